#!/usr/bin/env bash
# Builds the wheel as pip would, and tries it in an environment that has nothing else but NumPy.
set -euo pipefail
cd "$(dirname "$0")/../.."
venv=$PWD/target/wheel-venv
rm -rf target/wheel
python3 -m venv "$venv"
"$venv/bin/pip" install --quiet maturin
"$venv/bin/maturin" build --quiet --profile dev --compatibility off --auditwheel skip \
  --interpreter "$venv/bin/python" --manifest-path tools/python/Cargo.toml --out target/wheel
"$venv/bin/pip" install --quiet --force-reinstall target/wheel/*.whl
"$venv/bin/python" - <<'PYTHON'
import nearfile

assert len(nearfile.join("examples/landmarks.csv", "examples/cities.csv", k=2)) == 16
taj = nearfile.join({"lat": [27.175], "lon": [78.042]}, "examples/cities.csv")
assert taj["name"].tolist() == ["Agra"]
PYTHON
"$venv/bin/nearfile" join examples/landmarks.csv examples/cities.csv --select landmark,name | grep -x "Taj Mahal,Agra" >/dev/null
echo "the wheel passed"
