# Builds the Python package for each system, and keeps the wheels as artifacts. It publishes nothing.
name: Wheels

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist
          manylinux: "2_28"
          rust-toolchain: stable
      - name: Try the command and the module
        run: |
          python -m pip install dist/*.whl
          surely query --file examples/shop/revenue.sql -d examples/shop
          python -c "import surely; assert len(surely.query('SELECT id, region FROM customers', 'examples/shop')) == 3"
      - name: Test
        if: runner.os == 'Linux'
        run: |
          python -m pip install duckdb pandas polars pyarrow pytest
          python -m pytest tests/python
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
