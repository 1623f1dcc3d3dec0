#!/usr/bin/env bash
# Builds the wheel as pip would, and tries it in an environment that has nothing else but NumPy.
# Then it checks that pip accepts the source distribution, short of building that too.
set -euo pipefail
cd "$(dirname "$0")/../.."
venv=$PWD/target/wheel-venv
rm -rf target/wheel
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet maturin
"$venv/bin/maturin" build --quiet --locked --profile dev --config "$PWD/tools/unoptimised.toml" \
  --compatibility off --auditwheel skip \
  --interpreter "$venv/bin/python" --manifest-path tools/python/Cargo.toml --out target/wheel
"$venv/bin/pip" install --quiet --force-reinstall target/wheel/*.whl
"$venv/bin/python" tools/python/tests/installed.py
"$venv/bin/maturin" sdist --manifest-path tools/python/Cargo.toml --out target/wheel
"$venv/bin/pip" install --quiet --dry-run --ignore-installed --no-deps target/wheel/*.tar.gz
