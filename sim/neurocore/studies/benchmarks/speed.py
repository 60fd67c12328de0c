"""Prints the tables of docs/evidence/speed.md, which compare the engines' speed."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Annotated, TypeVar

import typer

from neurocore_tb.engines.exchange import LINK_FILE

from ..instruments.tables import print_table
from . import releases
from . import speed_trials as trials
from .speed_trials import TRAIN, Speed, Work
from .stepping import print_stepping

_Result = TypeVar("_Result")

ENGINES = ("icarus", "verilator", "native", "limit")
NAMES = ("cocotb on Icarus", "cocotb on Verilator", "native", "bare core")
HEADER = (
    "Channels",
    "Engine",
    "Simulated seconds per second",
    "Speed relative to Icarus",
    "Run time relative to the bare core",
    "Peak memory",
)
#: A shared machine's speed drifts, so the engines take turns, and the median counts.
REPEATS = 3
#: A sample must last for several reports of progress.
SHORTEST_SAMPLE_S = 4e-3
#: What users run, with the engine.
USUAL_WORK = {
    "`bidirectional` for 2 s with a 130 Hz train, native": (TRAIN, "native"),
    "`lfp`, native": (Work("lfp", {}), "native"),
    "`broadband`, native": (Work("broadband", {}), "native"),
    "`bidirectional` on cocotb and Verilator, which is `make sim`": (
        Work("bidirectional", {}),
        "verilator",
    ),
}
RELEASE_HEADER = (
    "Work", f"Release {releases.RELEASE}", "Now", "Ratio", "Bare core", "cocotb on Icarus",
)  # fmt: skip


def alone(trial: Callable[..., _Result], *arguments: object) -> _Result:
    print(
        trial.__name__, *(each for each in arguments if not isinstance(each, Path)), file=sys.stderr
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(trial, *arguments).result()


def icarus_from_samples(work: Work, running_share: float, folder: Path) -> Speed:
    """Estimates the least time that Icarus needs, since a whole run takes it minutes.

    The estimate weights two short runs without pulses: `spi_clk` runs in one, and is parked in one.
    """
    wall_s = 0.0
    for share, parked, frames in ((running_share, False, 10), (1 - running_share, True, 80)):
        duration_s = max(frames * trials.frame_s(work), SHORTEST_SAMPLE_S)
        short = work.but({"stim.pulses": 0, "host.park_clock": parked, "duration": duration_s})
        sample = alone(trials.mid_recording, short, "icarus", folder)
        wall_s += share / sample.rate
    return Speed(1.0, wall_s, sample.peak_bytes)


def measure_engines(channels: int, whole_icarus: bool, folder: Path) -> dict[str, Speed]:
    work = Work("bidirectional", {"record.channels": channels})
    for engine in ENGINES[:-1]:
        alone(trials.build, work, engine)
    # Storing the inputs also compiles any kernel that is not in the cache yet.
    running_share = alone(trials.store_inputs, work, folder)
    link = (folder / LINK_FILE).read_bytes()
    runs: dict[str, list[Speed]] = {engine: [] for engine in ENGINES}

    def run_whole(engine: str) -> None:
        runs[engine].append(alone(trials.whole_run, work, engine, folder))
        if (folder / LINK_FILE).read_bytes() != link:
            raise RuntimeError(f"{engine} gave link data that differs from the first run's")

    for _ in range(REPEATS):
        runs["limit"].append(alone(trials.limit, work, folder))
        run_whole("native")
        if not whole_icarus:
            runs["icarus"].append(icarus_from_samples(work, running_share, folder))
    for engine in ["verilator"] + ["icarus"] * whole_icarus:
        run_whole(engine)
    for engine, each in runs.items():
        print(engine, *(f"{1 / speed.rate:.2f} s" for speed in each), file=sys.stderr)
    return {
        engine: sorted(each, key=lambda speed: speed.rate)[len(each) // 2]
        for engine, each in runs.items()
    }


def _release_rows(folder: Path) -> Iterator[list[str]]:
    """Without the release, its column and the ratio are empty."""
    installations = [releases.install_release(folder / "release"), releases.this_checkout(folder)]

    def cells(figures: list[float | None], unit: str, *, is_a_rate: bool) -> list[str]:
        old, new = figures
        ratio = f"{new / old if is_a_rate else old / new:.2f}×" if old and new else ""
        return [*(f"{each:.3g}{unit}" if each else "" for each in figures), ratio]

    first_s = [each.first_run_s() if each else None for each in installations]
    for name, (work, engine) in USUAL_WORK.items():
        # The first round fills the caches.
        rounds = [
            [each.rate(work, engine) if each else 0.0 for each in installations]
            for _ in range(1 + REPEATS)
        ]
        rates: list[float | None] = [median(each) for each in zip(*rounds[1:], strict=True)]
        running_share = alone(trials.store_inputs, work, folder)
        limit = median(alone(trials.limit, work, folder).rate for _ in range(REPEATS))
        icarus = icarus_from_samples(work, running_share, folder).rate
        yield [name, *cells(rates, "", is_a_rate=True), f"{limit:.3g}", f"{icarus:.2g}"]
    first = cells(first_s, " s", is_a_rate=False)
    yield ["the first `make sim`, with an empty cache", *first, "", ""]


def _engine_rows(speeds: dict[int, dict[str, Speed]]) -> Iterator[list[str]]:
    for channels, each in speeds.items():
        for engine, name in zip(ENGINES, NAMES, strict=True):
            speed = each[engine]
            over = f"{speed.rate / each['icarus'].rate:,.0f}×"
            limit = f"{each['limit'].rate / speed.rate:,.2f}×"
            yield [f"{channels:,}", name, f"{speed.rate:.3g}", over, limit, _megabytes(speed)]


def _other_rows(speeds: dict[int, dict[str, Speed]], folder: Path) -> Iterator[tuple[str, str]]:
    if {128, 1024} <= set(speeds):
        ratio = speeds[128]["native"].rate / speeds[1024]["native"].rate
        name = "the native engine's run time for 1,024 channels, relative to 128 channels"
        yield name, f"{ratio:.1f}×"
    alone(trials.build, TRAIN, "native")
    longer = TRAIN.but({"duration": "20s", "stim.pulses": 2595})
    short, long = (alone(trials.command, each, folder) for each in (TRAIN, longer))
    yield (
        "the time of `neurocore run` for a 130 Hz train of 20 s, relative to one of 2 s",
        f"{long.wall_s / short.wall_s:.1f}×: {long.wall_s:.1f} s and {short.wall_s:.1f} s",
    )
    yield (
        "the peak memory of these two runs",
        f"{long.peak_bytes / short.peak_bytes:.2f}×: {_megabytes(long)} and {_megabytes(short)}",
    )
    for codec in ("raw", "huffman", "adaptive"):
        alone(trials.command, Work("broadband", {"record.codec": codec, "duration": 0.25}), folder)
        in_memory, to_file = (alone(trials.decoding, folder, each) for each in (False, True))
        yield (
            f"speed of the decoder on 128 broadband channels, {codec}",
            f"{in_memory.rate:.1f}× real time; {to_file.rate:.1f}× when writing `signals.npz`",
        )


def _megabytes(speed: Speed) -> str:
    return f"{speed.peak_bytes / 1e6:,.0f} MB"


def main(
    channels: Annotated[list[int] | None, typer.Option(help="16, 128 and 1,024 if unset.")] = None,
    whole_icarus: Annotated[bool, typer.Option(help="Run all of it in Icarus too.")] = False,
) -> None:
    """Compare the usual work with the first release, and run `bidirectional` on each engine."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table("Against the release", RELEASE_HEADER, list(_release_rows(folder)))
        speeds = {n: measure_engines(n, whole_icarus, folder) for n in channels or (16, 128, 1024)}
        print_table("Engines", HEADER, _engine_rows(speeds))
        # A command would warn of the files that the bare simulations have left in `folder`.
        scale_rows = list(_other_rows(speeds, folder / "commands"))
        print_table("Scale", ("Measure", "Result"), scale_rows)
    print_stepping()


if __name__ == "__main__":
    typer.run(main)
