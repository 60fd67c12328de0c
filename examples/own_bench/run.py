"""Runs the two benches of this folder on a core in Icarus: python run.py core.v"""

import argparse
import sys
import tempfile
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

#: The simulator finds them because they lie beside this script.
BENCHES = ["pulse_bench", "recording_bench"]


def passes(core: Path) -> bool:
    runner = get_runner("icarus")
    with tempfile.TemporaryDirectory() as folder:
        runner.build(
            sources=[core], hdl_toplevel="neurocore", build_dir=folder, timescale=("1ns", "1ps")
        )
        results = runner.test(
            test_module=BENCHES,
            hdl_toplevel="neurocore",
            # Left alone, cocotb rewrites the assertions of NumPy and Numba too, which is slow.
            extra_env={"COCOTB_REWRITE_ASSERTION_FILES": "*_bench.py"},
        )
        # Outside pytest the runner returns quietly when a test fails; only this file tells.
        tests, failed = get_results(results)
    return tests > 0 and failed == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("core", type=Path, help="from `neurocore generate`, edited or not")
    core = parser.parse_args().core
    if not core.is_file():
        parser.error(f"{core} is not a file. Write it with `neurocore generate`")
    sys.exit(0 if passes(core) else 1)
