"""The ASK downlink (Ha 2019, section 8.3)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neurocore_model.downlinks.ask import host as ask_host
from neurocore_model.downlinks.ask.channel import AskChannel
from neurocore_model.downlinks.ask.reference import selections
from neurocore_model.host import commands
from neurocore_model.protocol.blocks import ask
from neurocore_model.protocol.words import SPI_CLOCK_HZ, WORD_BITS

from ..results.report.drawing import CHIP_COLOUR, COLOURS, SECOND_COLOUR, TRUE_COLOUR, line, rows
from .instruments.block_runs import shared_simulator
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import AtLeast, Near

IDENTIFIER = 0xB38D
PACKAGES = 200
DEPTHS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
NOISES_V = (5e-3, 10e-3, 20e-3, 40e-3)
CLOCK_ERRORS = (-0.15, -0.12, -0.1, -0.05, 0, 0.05, 0.1, 0.15, 0.2)
JITTERS_S = (0, 100e-9, 200e-9)
QUALITIES = (25, 50, 100, 200)
LOW_CARRIER_HZ = 13.56e6
USUAL = AskChannel()


class Outcome(NamedTuple):
    lost_share: float
    #: Counts misplaced or corrupted words, and breaks. The chip's CRC guards against these.
    wrong_words: int


def pins(envelope: ask_host.Levels) -> list[ask_host.Levels]:
    """Resets the block, alone on its bus, and returns its `ask_csb` and `ask_data`."""
    block = shared_simulator("ask")
    block.reset()
    seen = block.trace(len(envelope), ask_envelope=envelope, ask_id=IDENTIFIER, csb_i=1)
    return [seen[name].astype(np.uint8) for name in ask.OUTPUTS]


def deliver(
    halves: Sequence[int], channel: AskChannel = USUAL, seed: int = 0, **errors: float
) -> list[int | None]:
    """Sends a frame through the circuit, and returns the words on the bus. None is a break."""
    keying = ask_host.keying(halves, seed=2 * seed, **errors)
    sent = selections(*pins(channel.receive(keying, 2 * seed + 1).envelope))
    return [each.bits if each.clocks == WORD_BITS else None for each in sent]


def outcome(channel: AskChannel = USUAL, **errors: float) -> Outcome:
    """Sends LIMITS commands with random values, each in a frame of its own."""
    lost = wrong = 0
    for seed, values in enumerate(np.random.default_rng(0).integers(1 << 16, size=(PACKAGES, 4))):
        words = commands.limits(commands.Limits(*values.tolist()))
        found = deliver(ask_host.frame(IDENTIFIER, words), channel, seed, **errors)
        lost += found != words
        wrong += sum([word] != words[place : place + 1] for place, word in enumerate(found))
    return Outcome(lost / PACKAGES, wrong)


def answered(difference: int, channel: AskChannel = USUAL, frames: int = 1) -> int:
    """Counts the frames that cause bus activity. `difference` flips bits of their identifier."""
    halves = ask_host.frame(IDENTIFIER ^ difference, commands.start_stim())
    seeds = range(difference * frames, (difference + 1) * frames)
    return sum(bool(deliver(halves, channel, seed)) for seed in seeds)


def print_tables(engine: str) -> None:
    """The block is simulated alone, so it runs in Verilator whatever `engine` is."""
    by_noise = {
        noise_v: [outcome(AskChannel(depth=depth, noise_v=noise_v)) for depth in DEPTHS]
        for noise_v in NOISES_V
    }
    by_jitter = {
        jitter_s: [outcome(clock_error=error, jitter_s=jitter_s) for error in CLOCK_ERRORS]
        for jitter_s in JITTERS_S
    }
    slow_tank = AskChannel(carrier_hz=LOW_CARRIER_HZ)
    by_quality = [outcome(replace(slow_tank, quality=quality)) for quality in QUALITIES]
    print_table(
        "Commands lost against the modulation depth",
        ["Noise", *(f"{100 * depth:g} %" for depth in DEPTHS)],
        ([f"{1e3 * noise_v:g} mV", *_lost(row)] for noise_v, row in by_noise.items()),
    )
    print_table(
        "Commands lost against the error of the host's clock",
        ["Jitter", *(f"{100 * error:+g} %" for error in CLOCK_ERRORS)],
        ([f"{1e9 * jitter_s:g} ns", *_lost(row)] for jitter_s, row in by_jitter.items()),
    )
    print_table(
        "Commands lost against the tank's Q",
        ["Carrier", *(f"Q = {quality}" for quality in QUALITIES)],
        [[f"{LOW_CARRIER_HZ / 1e6:g} MHz", *_lost(by_quality)]],
    )
    outcomes = [
        each for row in (*by_noise.values(), *by_jitter.values(), by_quality) for each in row
    ]
    wrong = sum(each.wrong_words for each in outcomes)
    print(f"\n{len(outcomes) * PACKAGES} frames put {wrong} wrong words on the bus.")
    print_table(
        "Frames that cause activity on the bus",
        ["Noise", "Right identifier, of 800 frames", "One wrong bit, of 800 frames"],
        (_identifier_row(noise_v) for noise_v in (5e-3, 40e-3, 60e-3)),
    )
    _draw(by_noise)


def _lost(row: list[Outcome]) -> list[str]:
    return [f"{100 * each.lost_share:g} %" for each in row]


def _identifier_row(noise_v: float) -> tuple[str, int, int]:
    channel = AskChannel(noise_v=noise_v)
    others = sum(answered(1 << bit, channel, 50) for bit in range(ask.ID_BITS))
    return f"{1e3 * noise_v:g} mV", answered(0, channel, 50 * ask.ID_BITS), others


def _draw(by_noise: dict[float, list[Outcome]]) -> None:
    halves = ask_host.frame(IDENTIFIER, commands.start_stim()) + ask_host.break_frame(IDENTIFIER)
    received = USUAL.receive(ask_host.keying(halves))
    csb, data = pins(received.envelope)
    time_us = np.arange(len(csb)) / SPI_CLOCK_HZ * 1e6
    figure = rows(["tank, V", "detector, V", "slicer", "bus"], "START_STIM and a break, µs")
    traces: list[tuple[int, str, ArrayLike, str]] = [
        (1, "amplitude", received.tank_v, TRUE_COLOUR),
        (2, "detector", received.detector_v, CHIP_COLOUR),
        (2, "its mean", received.mean_v, SECOND_COLOUR),
        (3, "ask_envelope", received.envelope, TRUE_COLOUR),
        (4, "ask_csb", csb, CHIP_COLOUR),
        (4, "ask_data", data, SECOND_COLOUR),
    ]
    for row, name, values, colour in traces:
        figure.add_trace(line(time_us, values, name, colour), row, 1)
    losses = rows(["commands lost, %"], "depth, %", 300).update_xaxes(type="log")
    for colour, (noise_v, outcomes) in zip(COLOURS, by_noise.items(), strict=True):
        lost = [100 * each.lost_share for each in outcomes]
        name = f"noise of {1e3 * noise_v:g} mV"
        losses.add_trace(line(100 * np.array(DEPTHS), lost, name, colour, mode="lines+markers"))
    write_plots("ask", figure, losses)


def identifier_bits(bench: Bench) -> int:
    return sum(answered(0) > answered(1 << bit) for bit in range(ask.ID_BITS))


def delivered_percent(bench: Bench) -> list[float]:
    outcomes = (outcome(clock_error=each, jitter_s=100e-9) for each in (-0.03, 0.03))
    return [100 * (1 - each.lost_share) for each in outcomes]


BLOCK = Block(
    "ASK downlink",
    "Ha 2019",
    "Ha gives the identifier's length and says that SPI words follow; the line code, the rate and "
    "the demodulator are ours. A bit of the identifier counts if changing it alone silences the "
    "bus. Each host sends 200 commands of six words, at a depth of 10 % with 5 mV of noise "
    "and 100 ns of jitter.",
    [
        Figure("bits of the identifier", Near(16, "bits"), Kind.INPUT, identifier_bits),
        Figure("commands that reach the bus, from a host 3 % slow and one 3 % fast",
               AtLeast(100, "%", words="SPI words follow"), Kind.INPUT, delivered_percent),
    ],
)  # fmt: skip

TABLES = {"ask": print_tables}
