#!/usr/bin/env bash
# Runs a Cargo command on every package that is tested. With the same packages each time, Cargo picks
# the same features and compiles nothing twice.
set -euo pipefail
cd "$(dirname "$0")/.."
export PYO3_BUILD_EXTENSION_MODULE=1
exec cargo "$1" --locked --workspace --exclude nearfile-benches --exclude nearfile-surface "${@:2}"
