"""Measurements of the COOK link. The switch is always driven by the generated Verilog."""

from functools import cache
from typing import NamedTuple

import numpy as np

from neurocore_model.links.cook import Circuit, Link
from neurocore_model.links.cook.code import MASK, SHORT, frame_key
from neurocore_model.links.cook.tanks import (
    PRIMARY_A,
    SECONDARY_V,
    SOURCE_V,
    Floats,
    Tanks,
)
from neurocore_model.links.line import LineBits, Samples
from neurocore_model.protocol.cook import (
    FRAME_SLOTS,
    PREAMBLE_SLOTS,
    SLOT_CYCLES,
    Mode,
    frame_bits,
    frame_cycles,
)
from neurocore_tb.engines.block_simulator import BlockSimulator

from .block_runs import simulator_of
from .harness import ExperimentError

#: The loads that take 1 and 10 mW from a peak of 1.2 V, and one that takes almost nothing.
LOAD_1_MW_OHM, LOAD_10_MW_OHM, LIGHT_LOAD_OHM = 720.0, 72.0, 10e3
#: After the last frame: the modulator's lead, and the receiver's look ahead.
_TAIL_SLOTS = 16
_RECOVERY_CYCLES = 16


class Sent(NamedTuple):
    mode: Mode
    bits: LineBits
    samples: Samples
    #: The cycles in which the block took a bit.
    takes: Samples


class Power(NamedTuple):
    #: The generator's peak.
    drive_v: float
    load_w: float
    #: Into the primary tank, so without the generator's own loss.
    primary_w: float


@cache
def _simulator() -> BlockSimulator:
    from neurocore_rtl.link.cook import CookUplink

    return simulator_of(CookUplink())


def send(mode: Mode, bits: LineBits) -> Sent:
    """`bits` fills whole frames."""
    block = _simulator()
    block.clock(cook_mode=mode)
    block.reset()
    block.feed("bit", "take", bits)
    frames = len(bits) // frame_bits(mode)
    pins = block.trace(frames * frame_cycles(mode) + _TAIL_SLOTS * SLOT_CYCLES[mode])
    samples = pins["cook_short"] * SHORT | pins["cook_mask"] * MASK
    return Sent(mode, bits, samples.astype(np.uint8), pins["take"].astype(np.uint8))


def send_random(mode: Mode, least_bits: int) -> Sent:
    count = -(-least_bits // frame_bits(mode)) * frame_bits(mode)
    return send(mode, np.random.default_rng(1).integers(0, 2, count, np.uint8))


def error_rate(sent: Sent, circuit: Circuit, noise_v: float = 0.0) -> float | None:
    """None if the receiver has lost a frame or its lock."""
    link = Link(sent.mode, circuit, noise_v, seed=1)
    received = link.feed(sent.samples)
    if len(received) != len(sent.bits) or link.receiver.locks != 1:
        return None
    return float(np.mean(received != sent.bits))


def errors(sent: Sent, circuit: Circuit) -> float:
    """Without noise."""
    rate = error_rate(sent, circuit)
    if rate is None:
        raise ExperimentError(
            f"the COOK receiver lost its lock at a coupling of {circuit.coupling}"
        )
    return round(rate * len(sent.bits))


def power(samples: Samples, circuit: Circuit) -> Power:
    tanks = Tanks(circuit)
    waves = tanks.waves(samples, points=16)
    primary_a = waves[..., PRIMARY_A]
    terminal_v = waves[..., SOURCE_V] - circuit.source_ohm * primary_a
    load_w = np.mean(waves[..., SECONDARY_V] ** 2) / circuit.load_ohm
    return Power(tanks.drive_v, float(load_w), float(np.mean(terminal_v * primary_a)))


def idle_power(circuit: Circuit) -> Power:
    return power(np.zeros(1, np.uint8), circuit)


@cache
def lone_short() -> Samples:
    """From a short on, which data that cancels the scrambler leaves alone in its frame."""
    bits = frame_key(Mode.BINARY).copy()
    bits[len(bits) // 2] ^= 1
    data = send(Mode.BINARY, bits).samples[2 * PREAMBLE_SLOTS : FRAME_SLOTS]
    return data[np.argmax(data & SHORT) :][: 1 + _RECOVERY_CYCLES]


def recovery(circuit: Circuit) -> Floats:
    """The secondary's peak in each cycle after a lone short, over its idle peak."""
    waves = Tanks(circuit).waves(lone_short(), points=128)
    return np.asarray(waves[1:, :, SECONDARY_V].max(axis=1) / circuit.tank_v)
