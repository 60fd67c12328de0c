"""Runs the steps of the sign-off that are named, or all of them."""

import sys
from pathlib import Path

from .steps import STEPS, run_step

OUT = Path("build/signoff")


def main(names: list[str]) -> int:
    passed = True
    for name in names or STEPS:
        result, _ = run_step(name, OUT)
        for table in result.tables:
            print(f"\n{table.title}\n\n{table.markdown()}\n")
        for check in result.checks:
            print("ok    " if check.passed else "FAILED", f"{check.claim}: {check.evidence}")
        passed &= result.passed
    return not passed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
