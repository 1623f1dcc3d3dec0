#!/usr/bin/env bash
# Tries other systems from Linux. It needs Debian and root.
#
#   test-systems.sh engine    checks that the engine and the C library compile for Windows and macOS
#   test-systems.sh command   checks the command too, whose C dependencies need cross compilers
#   test-systems.sh wine      runs some of the engine's tests of files and collections under Wine, and then the command
set -euo pipefail
cd "$(dirname "$0")/../.."
source tools/dev/debian-rust.sh
windows=x86_64-pc-windows-gnu
both=(--target "$windows" --target aarch64-apple-darwin)

# Building a standard library is not yet stable.
export RUSTC_BOOTSTRAP=1 CARGO_BUILD_WARNINGS=deny
cross() { cargo "$1" --locked --config tools/unoptimised.toml -Zbuild-std -Zwarnings "${@:2}"; }

case ${1:-} in
engine)
  cross check "${both[@]}" -p nearfile -p nearfile-c
  ;;
command)
  need gcc-mingw-w64-x86-64
  # Zig's C compiler comes with the headers of macOS.
  python3 -m venv "$debian/zig"
  "$debian/zig/bin/pip" install --quiet cargo-zigbuild ziglang
  printf '#!/bin/sh\nPATH="%s:$PATH" exec cargo-zigbuild zig cc -- -target aarch64-macos "$@"\n' "$debian/zig/bin" >"$debian/cc"
  chmod +x "$debian/cc"
  CC_aarch64_apple_darwin=$debian/cc cross check "${both[@]}" -p nearfile-cli
  ;;
wine)
  need gcc-mingw-w64-x86-64 wine wine64
  # Cargo does not build the two objects that begin and end every program.
  objects=$debian/rust/usr/lib/rustlib/$windows/lib
  mkdir -p "$objects"
  for name in rsbegin rsend; do
    "$RUSTC" --target "$windows" --emit obj -o "$objects/$name.o" "$objects/../../src/rust/library/rtstartup/$name.rs"
  done
  # Rust asks for random bytes from a library that Wine 8 lacks, so this stands in for it.
  mkdir -p "$debian/libraries"
  x86_64-w64-mingw32-gcc -shared -o "$debian/libraries/bcryptprimitives.dll" -x c - -ladvapi32 <<'C'
unsigned char SystemFunction036(void *bytes, unsigned long count);
__declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
C
  export WINEPATH=$debian/libraries
  export WINEPREFIX=$debian/wine WINEDEBUG=-all CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
  cross test --target "$windows" -p nearfile --test library -- \
    files:: collections::one_writes collections::ids_are --skip threads_and_streaming
  cross build --target "$windows" -p nearfile-cli
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  cp examples/{cities.csv,landmarks.xlsx} "$work"
  cd "$work"
  nearfile() { wine "$CARGO_TARGET_DIR/$windows/debug/nearfile.exe" "$@"; }
  nearfile build cities.csv -o cities.near
  nearfile join landmarks.xlsx cities.near --select landmark,name | grep -x "Taj Mahal,Agra"
  # A reader that is waiting for its next query keeps its answers while the file is replaced.
  {
    printf 'lat,lon\n0,0\n'
    for _ in {1..600}; do [ -s answers.csv ] || sleep 0.1; done
    nearfile build landmarks.xlsx -o cities.near </dev/null >&2
    echo 27.175,78.042
  } | nearfile knn cities.near --queries - --select name >answers.csv
  grep -x Agra answers.csv
  nearfile knn cities.near --lat 27 --lon 78 --select landmark | grep -x "Taj Mahal"
  ;;
*)
  echo "give engine, command or wine" >&2
  exit 2
  ;;
esac
