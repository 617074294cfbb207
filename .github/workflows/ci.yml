name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    container:
      image: python:${{ matrix.python }}-bookworm # .ci/run installs Debian's packages.
      options: --init # Some tests wait for orphaned processes to be reaped.
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The released commit is installed from the history.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run
