#!/usr/bin/env bash
# Lints, types, builds, installs and tests the Python client against a tabulog binary.
# PYTHON picks the interpreter. The install from git takes what is committed.
set -euo pipefail
binary=$(realpath -e "${1:?usage: check.sh BINARY}")
cd "$(dirname "$0")"
root=$(cd ../.. && pwd)
work=$root/target/python-client
bin=$work/venv/bin
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1
unset PYTHONPATH

step() { printf -- '-- %s (%ss)\n' "$1" "$SECONDS"; }

step "tools"
"${PYTHON:-python3}" -m venv "$work/venv"
"$bin/pip" install --no-compile --requirement requirements-check.txt

step "format, lints and types"
"$bin/ruff" format --no-cache --check src tests
"$bin/ruff" check --no-cache src tests
"$bin/mypy" --strict --cache-dir "$work/mypy" src

step "install from git, with no extra"
rm -rf "$work/bare" "$work/dist"
"$bin/python" -m venv --without-pip "$work/bare"
"$bin/pip" --python "$work/bare/bin/python" install --no-compile "git+file://$root#subdirectory=client/python"
TABULOG_BINARY=$binary "$work/bare/bin/python" tests/bare_install.py

step "install from the wheel"
"$bin/pip" wheel --no-deps --no-build-isolation --wheel-dir "$work/dist" .
wheel=$(echo "$work"/dist/tabulog-*.whl)
"$bin/pip" install --no-deps --force-reinstall "$wheel"
"$bin/pip" install "${wheel}[arrow]"

step "tests"
TABULOG_BINARY=$binary "$bin/pytest" -q -p no:cacheprovider
step "done"
