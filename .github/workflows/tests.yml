name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m pip install --editable ".[test]"
      - name: Run the main job as a user would
        run: surgecast run texas --out texas.zarr
      - run: python -m pytest --numprocesses=auto --dist=loadfile -m "not exhaustive"
        env:
          PYTHONUTF8: "1"  # The tests write their own files in the default encoding.
