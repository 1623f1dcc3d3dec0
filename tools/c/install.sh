#!/usr/bin/env bash
# Usage: install.sh PREFIX [BUILT]
# Puts the header, both libraries and the pkg-config file under PREFIX, and under any DESTDIR before that.
# BUILT is the folder that Cargo built them in. Without it, they are first built for release.
set -euo pipefail
prefix=${1:?give the folder to install in, such as /usr/local}
[[ $prefix == /* ]] || prefix=$PWD/$prefix
here=$(cd "$(dirname "$0")" && pwd)
built=${2:-}
if [ -z "$built" ]; then
  built=${CARGO_TARGET_DIR:-$here/../../target}/release
  cargo build --locked --release --manifest-path "$here/Cargo.toml"
fi

if [ "$(uname)" = Darwin ]; then
  plain=libnearfile.dylib named=libnearfile.1.dylib private="-framework CoreFoundation -framework IOKit"
else
  plain=libnearfile.so named=libnearfile.so.1 private="-lpthread -ldl -lm"
fi
root=${DESTDIR:-}$prefix
mkdir -p "$root/include" "$root/lib/pkgconfig"
install -m 644 "$here/include/nearfile.h" "$root/include"
install -m 644 "$built/libnearfile.a" "$root/lib"
install -m 755 "$built/$plain" "$root/lib/$named"
ln -sf "$named" "$root/lib/$plain"

version=$(sed -n 's/^version = "\(.*\)"$/\1/p' "$here/../../Cargo.toml")
cat >"$root/lib/pkgconfig/nearfile.pc" <<FILE
prefix=$prefix
libdir=\${prefix}/lib
includedir=\${prefix}/include

Name: nearfile
Description: Exact nearest-neighbour and range queries, straight from a memory-mapped file
Version: $version
Cflags: -I"\${includedir}"
Libs: -L"\${libdir}" -lnearfile
Libs.private: $private
FILE
