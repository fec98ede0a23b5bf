# Builds a project that needs more memory than the runner has. Mosaic is a submodule of it.
name: build
on: push
permissions:
  contents: read
jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - name: Install Mosaic
        run: |
          third_party/mosaic/scripts/install-home "$RUNNER_TEMP/mosaic"
          echo "$RUNNER_TEMP/mosaic/bin" >>"$GITHUB_PATH"
      - run: mosaic run --swap-dir "$RUNNER_TEMP" -- make -j"$(nproc)"
