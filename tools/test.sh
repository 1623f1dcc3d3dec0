#!/usr/bin/env bash
# Runs the Rust, C and Python tests. Cargo and pip fetch what they need; arguments go to Rust's.
set -euo pipefail
cd "$(dirname "$0")/.."
for tool in cargo cc c++ python3; do
  if ! command -v "$tool" >/dev/null; then
    echo "$tool is missing. Rust 1.89, C and C++ compilers and Python 3.11, or later, are needed." >&2
    exit 1
  fi
done
# From cold, incremental builds are only slower.
export CARGO_INCREMENTAL=${CARGO_INCREMENTAL:-0}
# Python's packages are fetched meanwhile.
tools/python/make-venv.sh &
fetching=$!
tools/cargo.sh test -- "$@"
cargo test --locked --config tools/unoptimised.toml -p nearfile --lib -- "$@"
tools/c/test.sh
wait "$fetching"
tools/python/test.sh
