name: Nightly regression
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  regress:
    runs-on: ubuntu-latest
    timeout-minutes: 360
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Each night takes seeds that no other has had.
      - run: make regress SEEDS=10 FIRST_SEED=$((100 * GITHUB_RUN_NUMBER))
      - run: make test-all
        if: always()
      - run: make formal-all
        if: always()
      - run: make test-manual
        if: always()
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: regress
          path: build/regress
