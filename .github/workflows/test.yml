# The README's test command on three systems. This workflow has not yet been run: see "What is tested" in
# docs/guarantees.md for what has.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    steps:
      # Fixtures are compared byte for byte.
      - run: git config --global core.autocrlf false
      # Without a second loopback address, the tests that need two hosts are skipped.
      - if: runner.os == 'macOS'
        run: sudo ifconfig lo0 alias 127.0.0.2
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm install && npm test
