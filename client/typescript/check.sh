#!/usr/bin/env bash
# Lints and tests the TypeScript client, and installs it in both ways. Usage: check.sh BINARY
set -euo pipefail
TABULOG=$(realpath "${1:?usage: check.sh BINARY}")
export TABULOG
cd "$(dirname "$0")"
package=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

step() { printf -- '-- %s (%ss)\n' "$1" "$SECONDS"; }

# Installs $2 into the new project $1, and there checks its types and runs the manual's examples.
use_installed() {
  local project=$scratch/$1
  mkdir "$project"
  echo '{"private": true}' > "$project/package.json"
  cp test/typed.mts "$project"
  (
    cd "$project"
    npm install --loglevel=error --prefer-offline --no-audit --no-fund "$2"
    test -f node_modules/tabulog/LICENSE-MIT
    "$package/node_modules/.bin/tsc" --noEmit --strict --skipDefaultLibCheck --target es2022 --module nodenext typed.mts
  )
  TABULOG_PROJECT=$project node --test-reporter=spec test/readme.test.js
}

step "Lints"
npm ci --ignore-scripts --loglevel=error --prefer-offline --no-audit --no-fund
npx biome ci --error-on-warnings .

step "Types, and the package"
# Packing runs tsc, which checks the source and builds what the tests import.
npm pack --loglevel=error --pack-destination "$scratch"
use_installed from-package "$scratch"/tabulog-*.tgz

step "From a git URL"
# A repository of the files as they are now, so that what is not committed yet is checked too.
git init --quiet "$scratch/repository"
(cd ../.. && git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -cT -) |
  tar -xC "$scratch/repository"
git -C "$scratch/repository" add --all
git -C "$scratch/repository" -c user.name=check -c user.email=check@example.invalid -c commit.gpgsign=false \
  commit --quiet --message "Snapshot"
use_installed from-git "git+file://$scratch/repository"

step "Tests"
npm test --silent
step "Done"
