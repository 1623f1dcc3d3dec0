#!/usr/bin/env bash
# Runs the example against the shared library, and every call from C++ against the static one.
set -euo pipefail
cd "$(dirname "$0")"
../cargo.sh build --lib --tests
source=$PWD
built=$(cd "${CARGO_TARGET_DIR:-../../target}/debug" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
flags=(-Wall -Wextra -Werror -pedantic "-I$source/include")
cc -std=c99 "${flags[@]}" "$source/examples/nearest.c" "-L$built" -lnearfile "-Wl,-rpath,$built" -o nearest
diff <(./nearest) <(printf '2 is 0 away\n1 is 5 away\n')
c++ -std=c++11 "${flags[@]}" "$source/tests/calls.cpp" "$built/libnearfile.a" -lpthread -ldl -lm -o calls
./calls
echo "the C and C++ programs passed"
