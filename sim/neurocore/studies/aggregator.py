"""Sixteen of Yeager's chips on one link (Yeager 2014, the start of chapter 4 and section 4.1)."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.deframer import Deframer
from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import RATE_BITS
from neurocore_model.protocol.stream import MOST_AGGREGATED_CHIPS
from neurocore_model.uplinks.interface import Line, LineBits, Samples
from neurocore_model.uplinks.nrz import Wire

from ..planning import make_plan
from ..scenario import load_scenario
from .instruments.block_runs import simulator_of
from .instruments.harness import ExperimentError, link_file_of
from .instruments.tables import print_table
from .published.figure import Aside, Bench, Block, Figure, Kind
from .published.targets import Near

WINDOWS = 4
LINK_RATES_BPS = (800e3, 420e3, 320e3)
_KEYS = {
    "duration": WINDOWS * 26.2e-3, "signal.firing_rate": 50, "stim.pulses": 0, "spikes.raw": [],
    "spikes.epochs": [],
}  # fmt: skip
_CLOCKS_AT_ONCE = 1 << 18


class _Tap:
    """A wire's decoder that also keeps the wire's samples."""

    def __init__(self) -> None:
        self.pieces: list[Samples] = []

    def feed(self, samples: Samples) -> LineBits:
        self.pieces.append(samples)
        return np.unpackbits(samples)


@dataclass(frozen=True)
class _TappedWires(Wire):
    taps: list[_Tap] = field(default_factory=list)

    def pin_decoder(self) -> Line:
        self.taps.append(_Tap())
        return self.taps[-1]


class ChipRun(NamedTuple):
    header: LinkHeader
    clock_hz: float
    #: `spike_data` in each clock since the reset.
    lane: LineBits
    #: The spike counts that the chip's own wire delivered, as [windows, channels].
    counts: NDArray[np.integer]


class SharedLink(NamedTuple):
    #: The channels of which every count reached the host through the aggregator, and was right.
    whole_channels: int
    payload_bps: float
    framed_bps: float
    #: The time from the last bit on the chips' wires to the last bit on the link.
    delay_s: float


@cache
def run_chip(number: int) -> ChipRun:
    """One chip under all its scoreboards. No chip hears the aggregator, so each can run alone."""
    scenario = load_scenario("yeager-soc", _KEYS | {"seed": 1 + number})
    plan = make_plan(scenario, None, waves=False, note=lambda _: None)
    wires = _TappedWires(plan.uplink.keys)
    with link_file_of(replace(plan, uplink=wires), "native") as path:
        counts = _counts(path)
    lane = np.unpackbits(np.concatenate(wires.taps[-1].pieces))
    return ChipRun(plan.record.link_header, plan.lane_rate_bps, lane, counts)


def share_link(chips: Sequence[ChipRun], rate_bps: float) -> SharedLink:
    """Plays the chips' wires into the aggregator's Verilog, and decodes its link."""
    from neurocore_rtl.uplinks.aggregator import Aggregator

    block, clock_hz = simulator_of(Aggregator()), chips[0].clock_hz
    lanes = np.zeros(max(len(chip.lane) for chip in chips), np.uint16)
    for number, chip in enumerate(chips):
        lanes[: len(chip.lane)] |= chip.lane.astype(np.uint16) << number
    pieces: list[LineBits] = []
    # The link goes on until it has emptied the queues.
    while (start := len(pieces) * _CLOCKS_AT_ONCE) < len(lanes) or pieces[-1].any():
        levels = lanes[start : start + _CLOCKS_AT_ONCE]
        clocks = start + np.arange(_CLOCKS_AT_ONCE + 2)
        takes = np.diff(np.floor(clocks * rate_bps / clock_hz)) > 0
        levels = np.pad(levels, (0, _CLOCKS_AT_ONCE - len(levels)))
        shown = block.trace(_CLOCKS_AT_ONCE, lanes=levels, take=takes[:-1])["bit"]
        # An edge with `take` takes the bit that the edge before it has shown.
        pieces.append(shown[takes[1:]].astype(np.uint8))
    link = np.concatenate(pieces)
    table = Deframer(chips=len(chips)).scan(np.packbits(link).tobytes(), final=True)
    packets, whole_channels = table.packets(), 0
    for number, chip in enumerate(chips):
        own = [packets[row] for row in np.flatnonzero(table.rows["chip"] == number)]
        counts = _counts_in(chip.header, own)
        if counts.shape == chip.counts.shape:
            whole_channels += int((counts == chip.counts).all(axis=0).sum())
    if block["dropped"] and whole_channels == sum(chip.counts.shape[1] for chip in chips):
        raise ExperimentError("the aggregator counts a dropped packet that the host does not miss")
    spikes = chips[0].header.spikes
    assert spikes is not None
    seconds = len(chips[0].counts) * spikes.settings.rate_window / spikes.rate_hz
    rate_bits = sum(packet.link_bits for packet in packets if packet.payload)
    return SharedLink(
        whole_channels,
        sum(chip.counts.size for chip in chips) * RATE_BITS / seconds,
        rate_bits / seconds,
        np.flatnonzero(link)[-1] / rate_bps - np.flatnonzero(lanes)[-1] / clock_hz,
    )


def _counts(path: Path) -> NDArray[np.integer]:
    blocks = SpikeReader(LinkReader(path)).rate_blocks()
    counts = [np.where(block.valid, block.counts, -1) for block in blocks]
    return np.concatenate(counts) if counts else np.zeros((0, 0), int)


def _counts_in(header: LinkHeader, packets: Sequence[Packet]) -> NDArray[np.integer]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "link.bin")).open("wb") as file:
            writer = LinkWriter(file, header)
            for packet in packets:
                writer.write(packet)
        return _counts(path)


@cache
def _sixteen(rate_bps: float) -> SharedLink:
    return share_link([run_chip(number) for number in range(MOST_AGGREGATED_CHIPS)], rate_bps)


def print_tables(engine: str) -> None:
    """The wires are tapped within the process, so the chips run on the native engine."""
    rows = [
        (f"{bps / 1e3:g} kb/s", f"{link.whole_channels:,}", f"{1e3 * link.delay_s:.1f} ms")
        for bps, link in zip(LINK_RATES_BPS, map(_sixteen, LINK_RATES_BPS), strict=True)
    ]
    header = "Link", "Channels that arrive whole", "Delay of the last packet"
    print_table(f"Sixteen chips send {WINDOWS} windows of firing rates", header, rows)


def _usual(bench: Bench) -> SharedLink:
    return _sixteen(LINK_RATES_BPS[0])


BLOCK = Block(
    "Sixteen chips on one link",
    "Yeager 2014",
    "Sixteen builds of `yeager-soc` send four windows of firing rates through the aggregator, "
    "into a link of 800 kb/s. Each chip has its own synthetic brain, and runs on the native "
    "engine.",
    [
        Figure("channels that arrive", Near(1024, ""), Kind.INPUT,
               lambda bench: _usual(bench).whole_channels),
        Figure("data rate, as payload", Near(320e3, "b/s", share=0.1), Kind.FITTED,
               lambda bench: _usual(bench).payload_bps, fitted="a count of 8 bits",
               aside=Aside("framed", lambda bench: _usual(bench).framed_bps)),
    ],
)  # fmt: skip

TABLES = {"aggregator": print_tables}
