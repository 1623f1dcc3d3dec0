#!/usr/bin/env bash
# Installs the library in a temporary folder. Runs C programs against the shared one, and every call from C++
# against the static one.
set -euo pipefail
cd "$(dirname "$0")"
../cargo.sh build --lib --tests
source=$PWD
built=$(cd "${CARGO_TARGET_DIR:-../../target}/debug" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"$source/install.sh" installed "$built"
export PKG_CONFIG_PATH=$scratch/installed/lib/pkgconfig
flags=(-Wall -Wextra -Werror -pedantic)
if command -v pkg-config >/dev/null; then
  read -ra shared < <(pkg-config --cflags --libs nearfile)
  read -ra system < <(pkg-config --static --libs nearfile | sed 's/.*-lnearfile//')
else
  echo "pkg-config is not installed, so nearfile.pc is not tested" >&2
  shared=(-Iinstalled/include -Linstalled/lib -lnearfile) system=(-lpthread -ldl -lm)
fi
for program in examples/nearest tests/fork; do
  cc -std=c99 "${flags[@]}" "$source/$program.c" "${shared[@]}" "-Wl,-rpath,$scratch/installed/lib" -o "${program#*/}"
done
c++ -std=c++11 "${flags[@]}" -Iinstalled/include "$source/tests/calls.cpp" installed/lib/libnearfile.a "${system[@]}" -o calls
# The programs must ask for the library by its versioned name.
rm -f installed/lib/libnearfile.{so,dylib}
diff <(./nearest) <(printf '2 is 0 away\n1 is 5 away\n')
./fork
./calls
echo "the C and C++ programs passed"
