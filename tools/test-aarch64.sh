#!/usr/bin/env bash
# Builds the library for 64-bit ARM and runs its tests under QEMU, NEON kernels included.
# It needs Debian and root. The Rust compiler is Debian's, unpacked under target/ and not installed,
# since that is the one for which Debian has an ARM standard library.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/target/aarch64
triple=aarch64-unknown-linux-gnu

if ! command -v qemu-aarch64 >/dev/null || ! command -v aarch64-linux-gnu-gcc >/dev/null; then
  apt-get update -qq
  apt-get install -y -qq --no-install-recommends qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
fi

if [ ! -d "$work/rust" ]; then
  mkdir -p "$work/lists/partial" "$work/debs"
  apt=(-o Dir::State::Lists="$work/lists" -o Dir::Cache="$work" -o APT::Architectures::=arm64 -o APT::Sandbox::User=root)
  apt-get "${apt[@]}" update -qq
  # The compiler's shared libraries have their versions in their names.
  depends() { apt-cache "${apt[@]}" depends "$1" | awk -v name="$2" '$1 == "Depends:" && $2 ~ name { print $2 }'; }
  runtime=$(depends libstd-rust-web-dev ^libstd-rust)
  # shellcheck disable=SC2046
  (cd "$work/debs" && apt-get "${apt[@]}" download -qq rustc-web libstd-rust-web-dev{,:arm64} "$runtime" $(depends "$runtime" '^libllvm'))
  apt-get install -y -qq --no-install-recommends libz3-4 libedit2 libxml2
  for deb in "$work"/debs/*.deb; do dpkg-deb -x "$deb" "$work/unpacking"; done
  mv "$work/unpacking" "$work/rust"
fi

export LD_LIBRARY_PATH=$work/rust/usr/lib:$work/rust/usr/lib/$(gcc -dumpmachine)
export RUSTC=$work/rust/usr/bin/rustc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
cargo test --locked -p nearfile --test library --target "$triple" --target-dir "$work" -- "$@"
