#!/usr/bin/env bash
# Makes the virtual environment of the tests under target/, with all that they need but the package itself.
set -euo pipefail
cd "$(dirname "$0")/../.."
python3 -m venv target/venv
target/venv/bin/python - <<'PYTHON' | target/venv/bin/pip install --quiet --no-compile --requirement /dev/stdin
import tomllib

project = tomllib.load(open("tools/python/pyproject.toml", "rb"))["project"]
needed = project["dependencies"] + sum(project["optional-dependencies"].values(), [])
print("\n".join(name for name in needed if not name.startswith("nearfile")))
PYTHON
