# Tests on Linux, macOS and Windows, and builds a wheel for each. docs/systems.md says what has been run.
name: systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - if: runner.os == 'Linux'
        run: tools/test.sh
      # The Python tests, and the tests of the command, use a POSIX shell and Linux's limits on memory.
      - if: runner.os != 'Linux'
        run: |
          cargo test --locked -p nearfile -p nearfile-http -p nearfile-tables
          cargo test --locked --config tools/unoptimised.toml -p nearfile --lib
      - if: runner.os == 'macOS'
        run: tools/c/test.sh

  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist --manifest-path tools/python/Cargo.toml
          manylinux: "2_28"
      - name: Install the wheel, and run a join with the command and with the package
        run: |
          python -m pip install dist/*.whl
          python tools/python/tests/installed.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist
