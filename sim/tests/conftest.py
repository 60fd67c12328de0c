import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

#: One build serves nearly all tests: 32 recording channels, of which 20 are sent.
SMALL_BUILD = {"record.channels": 20, "stim.channels": 4}
CACHE = Path(__file__).parents[2] / "build" / "cache"


class Finished:
    """A command that has ended, and the folder that it wrote to."""

    def __init__(self, process, out):
        self.status = process.returncode
        self.stdout = process.stdout
        self.stderr = process.stderr
        self.out = out

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def signals(self):
        with np.load(self.out / "signals.npz") as arrays:
            return dict(arrays)

    def passed(self):
        assert self.status == 0, self.stdout + self.stderr
        assert self.summary["ok"]
        return self


@pytest.fixture(scope="session", autouse=True)
def build_cache():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEUROCORE_CACHE", os.environ.get("NEUROCORE_CACHE", str(CACHE)))
        yield


@pytest.fixture(scope="session")
def neurocore():
    def command(*arguments, out=None):
        line = [sys.executable, "-m", "neurocore", *map(str, arguments)]
        return Finished(subprocess.run(line, capture_output=True, text=True, check=False), out)

    return command


@pytest.fixture(scope="session")
def run(neurocore, tmp_path_factory):
    """`neurocore run` on the small build."""

    def command(scenario, *flags, keys=None, out=None):
        out = out or tmp_path_factory.mktemp("run")
        settings = [f"--set={key}={value}" for key, value in (SMALL_BUILD | (keys or {})).items()]
        return neurocore("run", scenario, "--out", out, *flags, *settings, out=out)

    return command


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("NEUROCORE_RECORDINGS")
    if not folder:
        pytest.skip("NEUROCORE_RECORDINGS does not name a folder of real recordings")
    return Path(folder)
