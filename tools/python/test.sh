#!/usr/bin/env bash
# Puts the package into a virtual environment under target/, and runs its tests and examples.
# It shares the build of the Rust tests; test-wheel.sh builds the wheel itself.
set -euo pipefail
cd "$(dirname "$0")/../.."
venv=$PWD/target/venv
tools/python/make-venv.sh
tools/cargo.sh build --lib --tests
package=$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("platlib"))')/nearfile
rm -rf "$package"
cp -R tools/python/nearfile "$package"
for library in "${CARGO_TARGET_DIR:-target}"/debug/lib_native.{so,dylib}; do
  if [ -f "$library" ]; then cp "$library" "$package/_native.abi3.so"; fi
done
"$venv/bin/pytest" --quiet --numprocesses 2 tools/python/tests "$@"
"$venv/bin/python" -m pytest --quiet -p no:cacheprovider format-spec
"$venv/bin/pytest" --quiet -p no:cacheprovider --doctest-modules --pyargs nearfile
"$venv/bin/python" tools/dev/transcript/check.py
