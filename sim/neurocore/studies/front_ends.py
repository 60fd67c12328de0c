"""Prints the table of docs/blocks/front-ends.md, and plots the responses to an artifact."""

import math
import os
from pathlib import Path

from neurocore_model.front_ends import known

from ..results.report.drawing import CHIP_COLOUR, line, rows
from ..text.quantities import show
from .instruments.front_end_bench import SAMPLES, Artifact, FrontEndBench, channel_rate_bps
from .instruments.gates import gates_per_channel
from .instruments.real_recordings import open_cortex
from .instruments.tables import print_table, write_plots

CORTEX_S = 3.0
HEADER = (
    "Front end", "Band", "Peak SNDR", "Dynamic range", "Response to a 200 mV artifact",
    "Recovery", "Link rate per channel", "Gates per channel", "Fidelity on cortex",
)  # fmt: skip


def row(bench: FrontEndBench, artifact: Artifact, recordings: str | None) -> tuple[str, ...]:
    sndr_db, range_db = bench.sweep()
    recovery_s = artifact.recovery_s
    cortex = bench.fidelity(open_cortex(Path(recordings)), CORTEX_S) if recordings else None
    return (
        f"`{bench.name}`",
        " to ".join(show(hz, "Hz", 3) for hz in bench.band_hz),
        f"{sndr_db:.1f} dB",
        f"{range_db:.1f} dB",
        show(artifact.followed_v, "V", 3),
        show(recovery_s, "s", 2) if math.isfinite(recovery_s) else "none",
        show(channel_rate_bps(bench.record(None, SAMPLES / bench.rate_hz)), "b/s", 3),
        f"{gates_per_channel(bench.plan().config):,.0f}",
        "not run" if cortex is None else f"{100 * cortex:.1f} %",
    )


def print_tables(engine: str) -> None:
    benches = [FrontEndBench(name, engine) for name in known()]
    figure = rows([f"{name}, mV" for name in known()], "time from the pulse's start, ms")

    def measure(place: int, bench: FrontEndBench) -> tuple[str, ...]:
        artifact = bench.artifact()
        shown = artifact.time_s < 40e-3
        trace = line(artifact.time_s[shown] * 1e3, artifact.added_v[shown] * 1e3, "", CHIP_COLOUR)
        figure.add_trace(trace.update(showlegend=False), place, 1)
        return row(bench, artifact, os.environ.get("NEUROCORE_RECORDINGS"))

    print_table("The front ends", HEADER, (measure(*each) for each in enumerate(benches, 1)))
    write_plots("artifacts", figure)


TABLES = {"front-ends": print_tables}
