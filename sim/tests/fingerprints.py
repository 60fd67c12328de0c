"""Writes the hashes of link.bin and of the control pins' trace for each scenario of the core.

A change that only moves code must leave samples/fingerprints.json as it is:

    python sim/tests/fingerprints.py sim/tests/samples/fingerprints.json && git diff --exit-code
"""

import hashlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import neurocore
from neurocore.scenario.loading import built_in_names
from neurocore_tb.board.control_scoreboard import ControlScoreboard


def fingerprint(scenario):
    trace, levels, check = hashlib.sha256(), {}, ControlScoreboard.check

    def check_and_trace(scoreboard, seen):
        # By name, so that neither the pins' order nor a new pin that stays low changes the hash.
        for pin, level in sorted(seen.control._asdict().items()):
            if level != levels.get(pin, 0):
                levels[pin] = level
                trace.update(f"{seen.time_ps} {pin} {level}\n".encode())
        check(scoreboard, seen)

    with (
        tempfile.TemporaryDirectory() as out,
        mock.patch.object(ControlScoreboard, "check", check_and_trace),
    ):
        result = neurocore.run(neurocore.configure(scenario), out, engine="native", strict=True)
        assert result.ok, (scenario, result.summary["failure"])
        assert levels, "no control pin was traced"
        link = hashlib.sha256((result.folder / "link.bin").read_bytes())
    return {"link.bin": link.hexdigest(), "control pins": trace.hexdigest()}


if __name__ == "__main__":
    scenarios = [name for name in built_in_names() if not neurocore.configure(name)["build.node"]]
    with ProcessPoolExecutor() as workers:
        found = dict(zip(scenarios, workers.map(fingerprint, scenarios), strict=True))
    Path(sys.argv[1]).write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")
