# Builds and tests the single executable for each system, and drafts a release of them with their checksums.
# This workflow has not yet been run.
name: Executables

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: linux-x64 }
          - { os: ubuntu-24.04-arm, target: linux-arm64 }
          - { os: macos-15, target: macos-arm64 }
          - { os: macos-15-intel, target: macos-x64 }
          - { os: windows-2025, target: windows-x64, suffix: .exe }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install --yes redis-server p7zip-full zstd
      - run: npm ci
      # On macOS the build signs the file with codesign, ad hoc. It is not notarised.
      - run: npm run test:exe
      - if: runner.os == 'macOS'
        run: codesign --verify --strict --verbose build/rangefetch
      - name: Name the files for their system
        env:
          TARGET: ${{ matrix.target }}
          SUFFIX: ${{ matrix.suffix }}
        run: |
          mv "build/rangefetch$SUFFIX" "build/rangefetch-$TARGET$SUFFIX"
          mv build/LICENSES.txt "build/rangefetch-$TARGET.LICENSES.txt"
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: build/rangefetch-*
          if-no-files-found: error

  release:
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum rangefetch-* > SHA256SUMS
      # The LGPL wants 7-Zip's source offered beside the executables, so whoever publishes the draft attaches it.
      - env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes rangefetch-* SHA256SUMS
