#!/usr/bin/env bash
# Generates clients from the OpenAPI file, and uses them.   test.sh BINARY
# It needs Python and Node, and installs the generators under target/.
set -euo pipefail
binary=$(realpath "$1")
cd "$(dirname "$0")/../.."
here=$PWD/tests/openapi schema=$PWD/schemas/generated/openapi.json
mkdir -p target/openapi
cd target/openapi

python3 -m venv python
export PATH=$PWD/python/bin:$PATH
pip install --quiet --disable-pip-version-check openapi-python-client==0.29.1
# A part that it cannot generate is only a warning to it.
openapi-python-client generate --path "$schema" --meta none --output-path generated --overwrite --fail-on-warning
PYTHONPATH=$PWD python "$here/use_client.py" "$binary" "$schema"

npm install --prefix . --ignore-scripts --silent openapi-typescript@7.13.0 typescript@5.9.3
npx openapi-typescript "$schema" --output api.ts
cp "$here/use_types.ts" .
npx tsc --noEmit --strict --target es2022 --moduleResolution bundler --module esnext use_types.ts
echo "both generated clients work"
