import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
TEST = """
import os

def test_fails_on_one_seed():
    assert os.environ["NEUROCORE_SEED"] != "8"
"""


def test_regress_goes_through_all_seeds_and_says_how_to_repeat_a_failure(tmp_path):
    shutil.copy(ROOT / "conftest.py", tmp_path)
    (tmp_path / "test_seeds.py").write_text(TEST)
    done = subprocess.run(
        ["sh", ROOT / "scripts" / "regress.sh", "7", "3"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST": str(Path(sys.executable).with_name("pytest"))},
        capture_output=True,
        text=True,
    )
    *seeds, command = done.stdout.splitlines()
    assert [line.split()[3] for line in seeds] == ["passed", "failed", "passed"]
    assert command.endswith("SEED=8 .venv/bin/pytest test_seeds.py::test_fails_on_one_seed")
    assert done.returncode == 1
