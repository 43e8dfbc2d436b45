name: Release

# A tag publishes. A manual run only builds, tries and packs.
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  addon:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { platform: linux-x64-gnu, runner: ubuntu-24.04, image: "node:20-buster-slim" }
          - { platform: linux-arm64-gnu, runner: ubuntu-24.04-arm, image: "node:20-buster-slim" }
          - { platform: linux-x64-musl, runner: ubuntu-24.04, image: "node:20-alpine" }
          - { platform: linux-arm64-musl, runner: ubuntu-24.04-arm, image: "node:20-alpine" }
          - { platform: darwin-x64, runner: macos-15-intel }
          - { platform: darwin-arm64, runner: macos-15 }
          - { platform: win32-x64-msvc, runner: windows-2025 }
          - { platform: win32-arm64-msvc, runner: windows-11-arm }
    runs-on: ${{ matrix.runner }}
    env:
      TESTS: __test__/vectors.test.mjs __test__/serverless.test.mjs
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - if: runner.os == 'Linux'
        run: |
          python3 -m venv .venv
          .venv/bin/pip install -r scripts/release/requirements.txt
          echo "$PWD/.venv/bin" >> "$GITHUB_PATH"
      - if: endsWith(matrix.platform, 'musl')
        run: rustup target add "$(uname -m)-unknown-linux-musl"
      - run: node scripts/release/addon.mjs ${{ matrix.platform }}
      - run: node scripts/build.mjs --js && cp artifacts/*.node .
      - name: Try it on the oldest system that it is for
        if: matrix.image
        run: docker run --rm -v "$PWD:/src" -w /src ${{ matrix.image }} node --test $TESTS
      - name: Try it
        if: ${{ !matrix.image }}
        run: node --test $TESTS
      - uses: actions/upload-artifact@v4
        with:
          name: addon-${{ matrix.platform }}
          path: artifacts/*.node
          if-no-files-found: error

  publish:
    needs: addon
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - uses: actions/download-artifact@v5
        with:
          pattern: addon-*
          path: artifacts
          merge-multiple: true
      - run: rustup target add wasm32-unknown-unknown
      - run: node scripts/build.mjs --wasm && node scripts/release/pack.mjs
      - uses: actions/upload-artifact@v4
        with:
          name: packages
          path: artifacts/*.tgz
      - name: Publish, with the main package last so that its dependencies exist
        if: github.event_name == 'push'
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          version=$(node -p "require('./package.json').version")
          test "$GITHUB_REF_NAME" = "v$version"
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          [[ $version == *-* ]] && tag=next || tag=latest
          for tarball in artifacts/halyard-flags-[a-z]*.tgz "artifacts/halyard-flags-$version.tgz"; do
            # So that a run which failed halfway can be repeated.
            name=$(basename "$tarball" "-$version.tgz")
            [ -n "$(npm view "$name@$version" version 2>/dev/null)" ] || npm publish "./$tarball" --tag "$tag"
          done
