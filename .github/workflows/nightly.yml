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
      - run: make bench-driver
        if: always()
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: regress
          path: build/regress
  oldest-tools:
    # Its Icarus is 11, the oldest that we accept.
    runs-on: ubuntu-22.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: mamba-org/setup-micromamba@v2
        with:
          environment-name: oldest
          create-args: --channel conda-forge verilator=5.042
          init-shell: none
      # The environment has a Python of its own, so only Verilator goes on the path.
      - run: sudo ln -s "$MAMBA_ROOT_PREFIX/envs/oldest/bin/verilator" /usr/local/bin/verilator
      - run: make setup
      - run: .venv/bin/python -m pip install -r scripts/oldest-versions.txt
      - run: .venv/bin/neurocore doctor | grep -E '^Verilator +found +5\.042,'
      - run: make test-all
