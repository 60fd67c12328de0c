"""Prints the tables of docs/evidence/speed.md, which compare the engines' speed."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from neurocore_tb.engines.exchange import LINK_FILE

from ..instruments.tables import print_table
from . import speed_trials as trials
from .speed_trials import Keys, Speed

_Result = TypeVar("_Result")

ENGINES = ("icarus", "verilator", "native", "limit")
NAMES = ("cocotb on Icarus", "cocotb on Verilator", "native", "bare core")
HEADER = (
    "Channels",
    "Engine",
    "Simulated seconds per second",
    "Speed relative to Icarus",
    "Run time relative to the bare Verilated core",
    "Peak memory",
)
#: A shared machine's speed drifts, so the engines take turns, and the median counts.
REPEATS = 3


def alone(trial: Callable[..., _Result], *arguments: object) -> _Result:
    print(
        trial.__name__, *(each for each in arguments if not isinstance(each, Path)), file=sys.stderr
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(trial, *arguments).result()


def icarus_from_samples(keys: Keys, running_share: float, folder: Path) -> Speed:
    """Estimates the least time that Icarus needs, since a whole run takes it 6 to 20 minutes.

    The estimate weights two short runs without pulses: `spi_clk` runs in one, and is parked in one.
    """
    wall_s = 0.0
    for share, parked, duration_s in (
        (running_share, False, 5e-3),
        (1 - running_share, True, 0.04),
    ):
        short = {**keys, "stim.pulses": 0, "host.park_clock": parked, "duration": duration_s}
        sample = alone(trials.mid_recording, short, "icarus", folder)
        wall_s += share / sample.rate
    return Speed(1.0, wall_s, sample.peak_bytes)


def measure_engines(channels: int, whole_icarus: bool, folder: Path) -> dict[str, Speed]:
    keys = {"record.channels": channels}
    for engine in ENGINES[:-1]:
        alone(trials.build, keys, engine)
    # Storing the inputs also compiles any kernel that is not in the cache yet.
    running_share = alone(trials.store_inputs, keys, folder)
    link = (folder / LINK_FILE).read_bytes()
    runs: dict[str, list[Speed]] = {engine: [] for engine in ENGINES}

    def run_whole(engine: str) -> None:
        runs[engine].append(alone(trials.whole_run, keys, engine, folder))
        if (folder / LINK_FILE).read_bytes() != link:
            raise RuntimeError(f"{engine} gave link data that differs from the first run's")

    for _ in range(REPEATS):
        runs["limit"].append(alone(trials.limit, keys, folder))
        run_whole("native")
        if not whole_icarus:
            runs["icarus"].append(icarus_from_samples(keys, running_share, folder))
    for engine in ["verilator"] + ["icarus"] * whole_icarus:
        run_whole(engine)
    for engine, each in runs.items():
        print(engine, *(f"{1 / speed.rate:.2f} s" for speed in each), file=sys.stderr)
    return {
        engine: sorted(each, key=lambda speed: speed.rate)[len(each) // 2]
        for engine, each in runs.items()
    }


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
    alone(trials.build, {}, "native")
    short, long = (alone(trials.command, "bidirectional", {"duration": s}, folder) for s in (1, 10))
    yield (
        "peak memory of `neurocore run` for a 10 s run, relative to a 1 s run",
        f"{long.peak_bytes / short.peak_bytes:.2f}×: {_megabytes(long)} and {_megabytes(short)}",
    )
    yield "speed of the whole `neurocore run` command for 10 s", f"{long.rate:.2f} of real time"
    for codec in ("raw", "huffman", "adaptive"):
        alone(trials.command, "broadband", {"record.codec": codec, "duration": 0.25}, folder)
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
    """Run `bidirectional` on each engine."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        speeds = {n: measure_engines(n, whole_icarus, folder) for n in channels or (16, 128, 1024)}
        print_table("Engines", HEADER, _engine_rows(speeds))
        print_table("Scale", ("Measure", "Result"), list(_other_rows(speeds, folder)))


if __name__ == "__main__":
    typer.run(main)
