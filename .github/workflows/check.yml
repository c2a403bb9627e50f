# docs/slicers.md says which of these jobs have really been run.
name: check
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read

jobs:
  # Debian 12 has the releases of the slicers that the tests are written for.
  linux:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
      - run: make standalone
      - uses: actions/upload-artifact@v4
        with:
          name: fragmark-linux
          path: dist/fragmark-*
          if-no-files-found: error

  # Here the tests that need a slicer or a print server skip.
  desktop:
    strategy:
      fail-fast: false
      matrix:
        system: [windows, macos]
    runs-on: ${{ matrix.system }}-latest
    timeout-minutes: 45
    env:
      OMP_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install -e ".[dev,standalone]"
      - run: python -m standalone.build
      - uses: actions/upload-artifact@v4
        with:
          name: fragmark-${{ matrix.system }}
          path: dist/fragmark-*
          if-no-files-found: error
      - run: python -m pytest -q -n 2
