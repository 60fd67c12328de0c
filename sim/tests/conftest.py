import io
import json
import os
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from neurocore.cli import application as cli

#: One build serves nearly all tests: 32 recording channels, of which 20 are sent.
SMALL_BUILD = {"record.channels": 20, "stim.channels": 4}


class Finished:
    """A command that has ended, and the folder that it wrote to."""

    def __init__(self, status, stdout, stderr, out):
        self.status = status
        self.stdout = stdout
        # Whether a run has to compile depends on the tests before it, so those lines are apart.
        lines = stderr.splitlines(keepends=True)
        self.compiled = [line for line in lines if line.startswith("compiling ")]
        self.stderr = "".join(line for line in lines if line not in self.compiled)
        self.out = out

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def signals(self):
        with np.load(self.out / "signals.npz") as arrays:
            return dict(arrays)

    @property
    def kinds(self):
        return [warning["kind"] for warning in self.summary["warnings"]]

    def warning(self, kind):
        """The text of the only warning of this kind."""
        assert self.kinds.count(kind) == 1, self.stdout
        return self.summary["warnings"][self.kinds.index(kind)]["text"]

    def passed(self):
        assert self.status == 0, self.stdout + self.stderr
        assert self.summary["ok"]
        return self


@pytest.fixture(scope="session")
def neurocore():
    """The command, in this process: loading the models anew would take most of a short run."""

    def command(*arguments, out=None):
        with (
            mock.patch.object(sys, "argv", ["neurocore", *map(str, arguments)]),
            mock.patch.object(signal, "signal"),
            mock.patch.object(sys, "unraisablehook", sys.unraisablehook),
            redirect_stdout(io.StringIO()) as stdout,
            redirect_stderr(io.StringIO()) as stderr,
            pytest.raises(SystemExit) as ended,
        ):
            cli.main()
        return Finished(ended.value.code, stdout.getvalue(), stderr.getvalue(), out)

    return command


@pytest.fixture(scope="session")
def run(neurocore, tmp_path_factory):
    """`neurocore run` on the small build, and on the native engine unless `flags` name one."""

    def command(scenario, *flags, keys=None, out=None):
        out = out or tmp_path_factory.mktemp("run")
        settings = [f"--set={key}={value}" for key, value in (SMALL_BUILD | (keys or {})).items()]
        return neurocore(
            "run", scenario, "--out", out, "--engine=native", *flags, *settings, out=out
        )

    return command


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("NEUROCORE_RECORDINGS")
    if not folder:
        pytest.skip("NEUROCORE_RECORDINGS does not name a folder of real recordings")
    return Path(folder)
