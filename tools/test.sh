#!/usr/bin/env bash
# Runs the tests. Cargo fetches what they need; arguments go to the test binaries.
set -euo pipefail
cd "$(dirname "$0")/.."
if ! command -v cargo >/dev/null; then
  echo "Rust 1.89 or later is needed; rustup installs it." >&2
  exit 1
fi
cargo test --locked -- "$@"
