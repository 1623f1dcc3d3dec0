#!/usr/bin/env bash
# Builds the package into a virtual environment under target/, and runs its tests and examples.
set -euo pipefail
cd "$(dirname "$0")/../.."
venv=$PWD/target/venv
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet maturin
rm -rf target/wheel
"$venv/bin/maturin" build --quiet --profile dev --compatibility off --auditwheel skip \
  --interpreter "$venv/bin/python" --manifest-path tools/python/Cargo.toml --out target/wheel
wheel=$(echo target/wheel/*.whl)
"$venv/bin/pip" install --quiet "$wheel[test]"
"$venv/bin/pip" install --quiet --force-reinstall --no-deps "$wheel"
"$venv/bin/pytest" --quiet tools/python/tests "$@"
"$venv/bin/python" -m pytest --quiet -p no:cacheprovider format-spec
"$venv/bin/pytest" --quiet -p no:cacheprovider --doctest-modules --pyargs nearfile
"$venv/bin/python" tools/transcript/check.py
