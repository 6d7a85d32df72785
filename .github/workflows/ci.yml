# SPDX-License-Identifier: GPL-3.0-or-later
name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  debian-12:
    runs-on: ubuntu-latest
    container:
      image: debian:12
      # Tests that kill a program check that its workers end, and someone has to reap them.
      options: --init
    timeout-minutes: 40
    steps:
      # Without git the checkout is no repository, and the linters ask git for the files.
      - run: apt-get update && apt-get install -y --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
