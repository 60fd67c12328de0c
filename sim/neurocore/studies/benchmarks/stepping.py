"""What it costs to advance a live chip in short steps, against the same run in one piece."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from statistics import median

from ... import api
from ..instruments.tables import print_table
from .speed_trials import TRAIN, Work

STEP_S, REPEATS = 0.01, 3
WORK = {
    "`bidirectional` with a 130 Hz train": TRAIN,
    "`lfp`": Work("lfp", {"duration": "4s"}),
    "`lfp`, 16 channels": Work("lfp", {"duration": "8s", "record.channels": 16}),
    "`spikes`": Work("spikes", {"duration": "1s"}),
    "`broadband`": Work("broadband", {"duration": "0.5s"}),
}
HEADER = ("Work", "`run`", "`Chip`, in steps of 10 ms", "Ratio")


def _rates(scenario: str, keys: Mapping[str, object], folder: str) -> tuple[float, float]:
    """Simulated seconds per second. The steps' time includes their decoding, and the run's not."""
    setup = api.configure(scenario, keys)
    summary = api.run(setup, folder, engine="native").summary
    with api.Chip(setup, folder) as chip:
        started_s = time.monotonic()
        chip.start_recording()
        if setup["stim.pulses"]:
            chip.start_train()
        for _ in range(round(setup["duration"] / STEP_S)):
            chip.advance(STEP_S)
        stepped = chip.time_s / (time.monotonic() - started_s)
    if not (summary["ok"] and chip.result.ok):
        raise RuntimeError(f"{scenario} has failed a check")
    return summary["chip_seconds"] / summary["wall_seconds"], stepped


def _rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, work in WORK.items():
            # The first round fills the caches.
            rounds = [_rates(*work, folder) for _ in range(1 + REPEATS)][1:]
            whole, stepped = (median(each) for each in zip(*rounds, strict=True))
            yield [name, f"{whole:.3g}", f"{stepped:.3g}", f"{stepped / whole:.2f}"]


def print_stepping() -> None:
    print_table("In steps", HEADER, list(_rows()))


if __name__ == "__main__":
    print_stepping()
