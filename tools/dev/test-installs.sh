#!/usr/bin/env bash
# Installs the last commit in each way that a user can, in an empty folder, and runs a join with each. Then it checks
# the licences of all that those builds depend on. The builds are not optimised, and share one folder to save time.
#
# Arguments name the parts to run: crates, cargo_git, wheel, sdist, pip_git and licences.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=$root/target/installs CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=0
quick=(--config "$root/tools/unoptimised.toml")
export MATURIN_PEP517_ARGS="--profile dev ${quick[*]@Q}"
cd "$work"
git clone --quiet "$root" source

joins() {
  "$1" join "$root/examples/landmarks.csv" "$root/examples/cities.csv" --select landmark,name | grep -x "Taj Mahal,Agra"
}

pip_installs() {
  python3 -m venv --clear venv
  venv/bin/pip install --quiet --no-cache-dir "$1"
  venv/bin/python "$root/tools/python/tests/installed.py"
}

maturin() {
  [ -d tools ] || { python3 -m venv tools && tools/bin/pip install --quiet maturin; }
  tools/bin/maturin "$@" --manifest-path source/tools/python/Cargo.toml --out dist
}

check_crates() {
  crates=(nearfile nearfile-http nearfile-tables nearfile-cli)
  rm -rf "$CARGO_TARGET_DIR/package"
  cargo package --quiet --locked --no-verify --manifest-path source/Cargo.toml "${crates[@]/#/-p}"
  patches=()
  for crate in "${crates[@]}"; do
    mkdir "$crate"
    tar -xzf "$CARGO_TARGET_DIR/package/$crate"-[0-9]*.crate --strip-components 1 -C "$crate"
    [ "$crate" = nearfile-cli ] || patches+=(--config "patch.crates-io.$crate.path='$work/$crate'")
  done
  cargo install --quiet --debug "${quick[@]}" --root crates --path nearfile-cli "${patches[@]}"
  joins crates/bin/nearfile
}

check_cargo_git() {
  cargo install --quiet --debug "${quick[@]}" --locked --root git --git "file://$work/source" nearfile-cli
  joins git/bin/nearfile
}

check_wheel() {
  maturin build --quiet --locked --profile dev "${quick[@]}"
  pip_installs dist/*.whl
}

check_sdist() {
  maturin sdist
  # Its files have old dates, so Cargo would take what it built from the clone for theirs.
  cargo clean --quiet --manifest-path source/Cargo.toml -p nearfile
  pip_installs dist/*.tar.gz
}

check_pip_git() {
  pip_installs "git+file://$work/source#subdirectory=tools/python"
}

check_licences() {
  permissive='MIT|MIT-0|Apache-2\.0|BSD-[23]-Clause|0BSD|ISC|Zlib|BSL-1\.0|Unlicense|CC0-1\.0|Unicode-3\.0|CDLA-Permissive-2\.0'
  cargo tree --locked --manifest-path source/Cargo.toml -p nearfile-python -p nearfile-c --target all -e normal \
    --prefix none --format '{l}|{p}' | sed 's/ (\*)$//' | sort -u >licences
  # A choice of licences passes if any does. Licences that apply together must each pass.
  python3 - "$permissive" <<'PYTHON'
import re, sys

def passes(terms):
    return all(any(re.fullmatch(sys.argv[1], term.strip("() ")) for term in re.split(" OR |/", part)) for part in terms.split(" AND "))

lines = open("licences").read().split("\n")
others = [line for line in lines if line and not passes(line.partition("|")[0])]
sys.exit("\n".join(others) or print(f"all {sum(map(bool, lines))} crates have permissive licences"))
PYTHON
}

[ $# -gt 0 ] || set -- crates cargo_git wheel sdist pip_git licences
for part in "$@"; do
  echo "== $part"
  "check_$part"
done
