"""Prints the C library's size on three processors, and its instructions for each sample."""

import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import typer

from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import PacketKind
from neurocore_tb.tools import MissingToolError

from ...integration.driver import write_driver
from ..instruments.harness import small_plan
from ..instruments.tables import print_table
from .driver_rig import replay
from .driver_rig.replay import Job
from .driver_rig.streams import Sent, sent_in
from .driver_rig.targets import TARGETS, CrossBuild, build_for_host, macro_flags, run_on_host

CHANNELS = 32
CHUNK_BYTES = 256
ERROR_RATE, ERROR_SEED = 1e-3, 1
WHOLE = {"MAX_CHANNELS": CHANNELS}
LEAST = {"WITH_ADAPTIVE": 0, "WITH_SPIKES": 0}
MEMORY_PARTS = {
    "raw and Huffman": LEAST,
    "with the adaptive codec": {"WITH_SPIKES": 0},
    "with the spike path": {"WITH_ADAPTIVE": 0},
    "with both": {},
}
MEMORY_CHANNELS = (16, 32, 128, 1024)

_PLAIN = {
    "record.channels": CHANNELS, "stim.channels": 1, "duration": 0.5, "build.adaptive": True,
    "build.spikes": True,
}  # fmt: skip
_OTHER = _PLAIN | {"record.decimator_order": 3, "spikes.huffman": True, "link.fec": True}


class Case(NamedTuple):
    name: str
    job: Job
    samples: int


def _job(sent: Sent, data: bytes, has_fec: bool = False) -> Job:
    chunks = (data[first : first + CHUNK_BYTES] for first in range(0, len(data), CHUNK_BYTES))
    return Job(sent.header, tuple((0, chunk) for chunk in chunks), has_fec=has_fec)


def _packets_case(name: str, sent: Sent) -> Case:
    data = b"".join(packet.to_bytes() for packet in sent.packets)
    return Case(name, _job(sent, data), CHANNELS * sum(packet.frames for packet in sent.packets))


def _spikes_case(name: str, keys: Mapping[str, object], part: SpikePart) -> Case:
    sent = sent_in(small_plan("spikes", keys))
    packets = [packet for packet in sent.packets if packet.kind == PacketKind.SPIKES]
    rows = sum(packet.frames for packet in packets if packet.variant == part)
    data = b"".join(packet.to_bytes() for packet in packets)
    return Case(name, _job(sent, data), rows * (CHANNELS if part == SpikePart.RAW else 1))


def _with_errors(wire: bytes) -> bytes:
    wrong = np.random.default_rng(ERROR_SEED).random(8 * len(wire)) < ERROR_RATE
    return bytes(np.frombuffer(wire, np.uint8) ^ np.packbits(wrong))


def cases() -> Iterator[Case]:
    for order, keys in ((2, _PLAIN), (3, _OTHER)):
        for codec in ("raw", "Huffman", "adaptive"):
            sent = sent_in(small_plan("lfp", keys | {"record.codec": codec.lower()}))
            yield (case := _packets_case(f"{codec}, order {order}", sent))
            if codec != "Huffman":
                continue
            (wire,) = sent.wires
            lines = {"from the wire": wire}
            if has_fec := "link.fec" in keys:
                lines = {"with FEC": wire, "with FEC and errors": _with_errors(wire)}
            for name, line in lines.items():
                yield Case(f"{case.name}, {name}", _job(sent, line, has_fec), case.samples)
    yield _spikes_case("snippets", _PLAIN, SpikePart.EPOCH)
    yield _spikes_case("coded snippets", _OTHER, SpikePart.EPOCH)
    raw = {"spikes.mode": "raw", "duration": 0.04, "link.rate": "8Mb/s"}
    yield _spikes_case("raw spike samples", _PLAIN | raw, SpikePart.RAW)


def measure(case: Case, host: Path, builds: Sequence[CrossBuild]) -> list[tuple[float, int]]:
    """Each build's instructions for a sample, and its bytes of stack."""
    expected = run_on_host(host, case.job)
    report = replay.report_of(list(replay.records_of(expected))[-1])
    if not (report.is_complete or report.spikes_are_complete) or report.lost_samples:
        raise RuntimeError(f"{case.name}: the stream was not decoded whole: {report}")
    quiet, costs = replace(case.job, is_quiet=True), []
    for build in builds:
        if build.run(case.job) != expected:
            raise RuntimeError(f"{case.name}: {build.target.name} and this machine disagree")
        instructions, stack_bytes = build.cost(quiet)
        setting_up, _ = build.cost(replace(quiet, pieces=()))
        costs.append(((instructions - setting_up) / case.samples, stack_bytes))
    return costs


class _Bench:
    def __init__(self, folder: Path, optimization: str) -> None:
        self._folder, self._optimization = folder, f"-O{optimization}"
        self._library = folder / "library"
        write_driver(self._library)
        self._builds = self._cross_builds(WHOLE)
        self._names = [target.name for target in TARGETS]

    def print_flash(self) -> None:
        whole = [build.flash_bytes() for build in self._builds]
        least = [build.flash_bytes() for build in self._cross_builds(WHOLE | LEAST)]
        rows = {f"`{name}.c`": [sizes[name] for sizes in whole] for name in whole[0]}
        rows["all files"] = [sum(sizes.values()) for sizes in whole]
        rows["all files, without the adaptive codec and the spike path"] = [
            sum(sizes.values()) for sizes in least
        ]
        cells = ([name, *map("{:,}".format, sizes)] for name, sizes in rows.items())
        print_table("Bytes of code and constants", ["File", *self._names], cells)

    def print_memory(self) -> None:
        def size_of(c_type: str, macros: Mapping[str, int]) -> str:
            return f"{max(build.size_of(c_type) for build in self._cross_builds(macros)):,}"

        sizes = [{"MAX_CHANNELS": channels} for channels in MEMORY_CHANNELS]
        rows = (
            [name, *(size_of("neurocore_decoder", size | parts) for size in sizes)]
            for name, parts in MEMORY_PARTS.items()
        )
        header = ["Decoder", *(f"{channels:,} channels" for channels in MEMORY_CHANNELS)]
        print_table("Bytes of RAM", header, rows)
        line, fec = (size_of(name, WHOLE) for name in ("neurocore_deframer", "neurocore_fec"))
        print(f"\nA further line takes {line} bytes, and an FEC stage takes {fec}.")
        chip, bridge = (size_of(name, WHOLE) for name in ("neurocore_device", "neurocore_bridge"))
        print(f"A chip's handle takes {chip} bytes, and the bridge's port takes {bridge}.")

    def print_instructions(self) -> None:
        host = build_for_host(self._library, self._folder / "host", macro_flags(WHOLE))
        stacks: list[int] = []

        def rows() -> Iterator[list[str]]:
            for case in cases():
                costs = measure(case, host, self._builds)
                stacks.extend(stack_bytes for _, stack_bytes in costs)
                bits = 8 * sum(len(data) for _, data in case.job.pieces) / case.samples
                yield [case.name, f"{bits:.1f}", *(f"{each:,.0f}" for each, _ in costs)]

        print_table("Instructions for a sample", ["Stream", "Bits a sample", *self._names], rows())
        print(f"\nThe deepest stack was {max(stacks)} bytes. Every output equals this machine's.")

    def _cross_builds(self, macros: Mapping[str, int]) -> list[CrossBuild]:
        flags = [self._optimization, *macro_flags(macros)]
        return [
            CrossBuild(target, self._library, Path(tempfile.mkdtemp(dir=self._folder)), flags)
            for target in TARGETS
        ]


def main(
    optimization: Annotated[str, typer.Option("-O", help="The compilers' level: 2, 3 or s.")] = "2",
) -> None:
    """Measures the library that `neurocore driver` writes."""
    if optimization not in ("2", "3", "s"):
        raise typer.BadParameter("give 2, 3 or s", param_hint="-O")
    try:
        with tempfile.TemporaryDirectory() as folder:
            bench = _Bench(Path(folder), optimization)
            bench.print_flash()
            bench.print_memory()
            bench.print_instructions()
    except MissingToolError as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None


if __name__ == "__main__":
    typer.run(main)
