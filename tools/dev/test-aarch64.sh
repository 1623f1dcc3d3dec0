#!/usr/bin/env bash
# Builds the library for 64-bit ARM and runs its tests under QEMU, NEON kernels included. It needs Debian and root.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tools/dev/debian-rust.sh
need qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
# The native tests have the debug assertions, which would take several times as long here.
quick=profile.dev.package.nearfile
cargo test --locked --config "$quick.opt-level=1" --config "$quick.debug-assertions=false" \
  -p nearfile --test library --target aarch64-unknown-linux-gnu -- "$@"
