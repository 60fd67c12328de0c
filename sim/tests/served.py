"""Runs `neurocore serve` on the small build, in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


class Served:
    def __init__(self, folder, scenario, *flags):
        # The path of a socket is limited to about 100 bytes.
        self._short = tempfile.TemporaryDirectory()
        self.socket, self.out = Path(self._short.name, "chip"), folder / "served"
        sizes = ["--set", "record.channels=20", "--set", "stim.channels=4"]
        places = ["--socket", self.socket, "--out", self.out]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "neurocore", "serve", scenario, *places, *sizes, *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        assert self.process.stdout.readline().startswith("Listening"), self.process.stderr.read()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.process.kill()
            self.wait()
        self._short.cleanup()

    def wait(self):
        self.stdout, self.stderr = self.process.communicate(timeout=120)
        assert "Traceback" not in self.stderr, self.stderr
        return self.process.returncode

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())
