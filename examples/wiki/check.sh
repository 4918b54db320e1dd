#!/usr/bin/env bash
# Lints and types the wiki, and runs it against a tabulog binary and a PostgreSQL of its own.
# It shares the tools of the Python client's check. PYTHON picks the interpreter.
set -euo pipefail
binary=$(realpath -e "${1:?usage: check.sh BINARY}")
cd "$(dirname "$0")"
root=$(cd ../.. && pwd)
work=$root/target/python-client
bin=$work/venv/bin
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1
export PYTHONPATH=$root/client/python/src

step() { printf -- '-- %s (%ss)\n' "$1" "$SECONDS"; }

step "tools"
[ -x "$bin/pip" ] || "${PYTHON:-python3}" -m venv "$work/venv"
"$bin/pip" install --no-compile --requirement requirements.txt \
  --constraint "$root/client/python/requirements-check.txt" httpx mypy pytest ruff

step "format, lints and types"
"$bin/ruff" format --no-cache --check .
"$bin/ruff" check --no-cache .
"$bin/mypy" --cache-dir "$work/mypy-wiki" wiki tests

step "tests"
TABULOG_BINARY=$binary "$bin/pytest" -q -p no:cacheprovider
step "done"
