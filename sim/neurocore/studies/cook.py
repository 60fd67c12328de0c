"""Cyclic on-off keying (Ha 2019, chapter 7)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from plotly import graph_objects as go

from neurocore_model.protocol.blocks import cook
from neurocore_model.uplinks.cook import Circuit, Link, coupling_at
from neurocore_model.uplinks.cook.code import MASK, SHORT, frame_key
from neurocore_model.uplinks.cook.tanks import PRIMARY_A, SECONDARY_V, SOURCE_V, Floats, Tanks
from neurocore_model.uplinks.interface import LineBits, Samples

from ..results.report.drawing import COLOURS, add_to_rows, line, rows
from ..text.quantities import show
from .instruments.block_runs import shared_simulator
from .instruments.harness import ExperimentError
from .instruments.tables import print_table, write_plots
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, Near

#: The loads that take 1 and 10 mW from a peak of 1.2 V, and one that takes almost nothing.
LOAD_1_MW_OHM, LOAD_10_MW_OHM, LIGHT_LOAD_OHM = 720.0, 72.0, 10e3
#: Extra slots after the last frame, for the modulator's lead and the receiver's look-ahead.
_TAIL_SLOTS = 16
_RECOVERY_CYCLES = 16


class Sent(NamedTuple):
    mode: cook.Mode
    bits: LineBits
    samples: Samples
    #: The cycles in which the block took a bit.
    takes: Samples


class Power(NamedTuple):
    #: The generator's peak voltage.
    drive_v: float
    load_w: float
    #: The power into the primary tank, which leaves out the generator's own loss.
    primary_w: float


def send(mode: cook.Mode, bits: LineBits) -> Sent:
    """Runs the block's Verilog on `bits`, which must fill whole frames."""
    block = shared_simulator("cook")
    block.clock(cook_mode=mode)
    block.reset()
    block.feed("bit", "take", bits)
    frames = len(bits) // cook.frame_bits(mode)
    pins = block.trace(frames * cook.frame_cycles(mode) + _TAIL_SLOTS * cook.SLOT_CYCLES[mode])
    samples = pins["cook_short"] * SHORT | pins["cook_mask"] * MASK
    return Sent(mode, bits, samples.astype(np.uint8), pins["take"].astype(np.uint8))


@cache
def send_random(mode: cook.Mode, least_bits: int = 10**6) -> Sent:
    count = -(-least_bits // cook.frame_bits(mode)) * cook.frame_bits(mode)
    return send(mode, np.random.default_rng(1).integers(0, 2, count, np.uint8))


def error_rate(sent: Sent, circuit: Circuit, noise_v: float = 0.0) -> float | None:
    """The bit error rate, or None if the receiver has lost a frame or its lock."""
    link = Link(sent.mode, circuit, noise_v, seed=1)
    received = link.feed(sent.samples)
    if len(received) != len(sent.bits) or link.receiver.locks != 1:
        return None
    return float(np.mean(received != sent.bits))


def errors(sent: Sent, circuit: Circuit) -> float:
    """The number of wrong bits on a link without noise."""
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
    """The samples from a lone short on. Data that cancels the scrambler leaves no other short."""
    bits = frame_key(cook.Mode.BINARY).copy()
    bits[len(bits) // 2] ^= 1
    data = send(cook.Mode.BINARY, bits).samples[2 * cook.PREAMBLE_SLOTS : cook.FRAME_SLOTS]
    return data[np.argmax(data & SHORT) :][: 1 + _RECOVERY_CYCLES]


def recovery(circuit: Circuit) -> Floats:
    """The secondary's peak in each cycle after a lone short, relative to its idle peak."""
    waves = Tanks(circuit).waves(lone_short(), points=128)
    return np.asarray(waves[1:, :, SECONDARY_V].max(axis=1) / circuit.tank_v)


DISTANCES_CM = (1, 2, 3, 3.5, 4, 5)
NOISES_V = (0.04, 0.08)
FRAMES_OF_COOK = 512
NAMES = {
    cook.Mode.QUATERNARY: "Quaternary",
    cook.Mode.BINARY: "Binary",
    cook.Mode.LOAD_SHIFT: "Load shift",
}


def _circuits() -> list[Circuit]:
    return [Circuit(coupling_at(cm / 100)) for cm in DISTANCES_CM]


def print_errors(sends: list[Sent], figure: go.Figure) -> None:
    header, columns = ["Distance"], []
    for noise_v in NOISES_V:
        for sent in sends:
            rates = [error_rate(sent, circuit, noise_v) for circuit in _circuits()]
            header.append(f"{NAMES[sent.mode]}, {show(noise_v, 'V')}")
            columns.append([_rate_text(rate) for rate in rates])
            if noise_v == max(NOISES_V):
                drawn = [rate or np.nan for rate in rates]
                trace = line(DISTANCES_CM, drawn, "", COLOURS[sent.mode], mode="lines+markers")
                figure.add_trace(trace.update(showlegend=False), 1, 1)
    counts = ", ".join(f"{len(sent.bits):,}" for sent in sends)
    distances = [f"{cm:g} cm" for cm in DISTANCES_CM]
    print_table(f"Bit error rates, of {counts} bits", header, zip(distances, *columns, strict=True))


def _rate_text(rate: float | None) -> str:
    if rate is None:
        return "loses lock"
    return f"{rate:.1e}" if rate else "0"


def print_power(sends: list[Sent], figure: go.Figure) -> None:
    table, delivered_w = [], []
    for cm, circuit in zip(DISTANCES_CM, _circuits(), strict=True):
        idle = idle_power(circuit)
        frames = (sent.samples[: 8 * cook.FRAME_SLOTS] for sent in sends)
        delivered_w.append([power(samples, circuit).load_w for samples in frames])
        link = f"{circuit.coupling:.3f}", f"{idle.drive_v:.2f} V"
        efficiency = f"{100 * idle.load_w / idle.primary_w:.0f} %"
        table.append(
            (f"{cm:g} cm", *link, efficiency, *(f"{1e3 * w:.2f}" for w in delivered_w[-1]))
        )
    for sent, watts in zip(sends, np.transpose(delivered_w), strict=True):
        figure.add_trace(
            line(DISTANCES_CM, 1e3 * watts, NAMES[sent.mode], COLOURS[sent.mode]), 2, 1
        )
    header = ("Distance", "Coupling", "Generator", "Idle efficiency", *NAMES.values())
    print_table("Delivered power in mW, where the idle link delivers 1 mW", header, table)


def timing_rows() -> Iterator[tuple[str, ...]]:
    for cm in (1, 5):
        for load_ohm in (LOAD_10_MW_OHM, LOAD_1_MW_OHM, LIGHT_LOAD_OHM):
            good = Circuit(coupling_at(cm / 100), load_ohm)
            peaks = (recovery(each) for each in (good, replace(good, late_cycles=0.25)))
            cells = (f"{100 * peak[0]:.0f} %, {100 * peak[4]:.0f} %" for peak in peaks)
            yield f"{cm} cm", show(load_ohm, "Ω"), *cells


def waves_figure(sent: Sent) -> go.Figure:
    figure = rows(["secondary, V", "primary coil, V"], "carrier cycles")
    samples = sent.samples[cook.PREAMBLE_SLOTS :][:64]
    for colour, (name, late) in enumerate((("at the zero crossing", 0), ("at the peak", 0.25))):
        tanks = Tanks(Circuit(coupling_at(0.035), LIGHT_LOAD_OHM, late_cycles=late))
        waves = np.concatenate(list(tanks.waves(samples)))
        cycles = np.linspace(0, len(samples), len(waves), endpoint=False)
        curves = ((cycles, waves[:, SECONDARY_V]), (cycles, waves @ tanks.coil_probe))
        add_to_rows(figure, curves, f"shorts {name}, 3.5 cm, 10 kΩ", COLOURS[colour])
    return figure


def print_tables(engine: str) -> None:
    """The block is simulated alone, so it runs in Verilator whatever `engine` is."""
    cycles = FRAMES_OF_COOK * cook.FRAME_SLOTS
    sends = [send_random(m, cycles // cook.frame_cycles(m) * cook.frame_bits(m)) for m in cook.Mode]
    titles = [f"bit error rate at {show(max(NOISES_V), 'V')}", "delivered, mW"]
    reach = rows(titles, "distance, cm", 240).update_yaxes(type="log", row=1)
    print_errors(sends, reach)
    print_power(sends, reach)
    header = ("Distance", "Load", "Short at the zero crossing", "Short at the peak")
    print_table("The tank in the first and fifth cycle after a short", header, timing_rows())
    write_plots("cook", reach, waves_figure(sends[0]))


MODES = (cook.Mode.QUATERNARY, cook.Mode.BINARY)
#: Ha's mean gap of 4.33 cycles ends in this cycle after a short.
FIFTH_CYCLE = 4


def _prototype(distance_m: float, load_w: float) -> Circuit:
    circuit = Circuit(coupling_at(distance_m))
    return replace(circuit, load_ohm=circuit.tank_v**2 / 2 / load_w)


def rates_bps(bench: Bench) -> list[float]:
    between = slice(cook.PREAMBLE_SLOTS, cook.FRAME_SLOTS)
    return [cook.CARRIER_HZ * float(send_random(mode).takes[between].mean()) for mode in MODES]


def rectification(bench: Bench) -> list[float]:
    return [100 * float(np.mean(send_random(mode).samples & SHORT == 0)) for mode in MODES]


def wrong_bits(bench: Bench) -> float:
    conditions = ((0.01, 11.5e-3), (0.01, 1e-4), (0.01, 1e-3), (0.02, 1e-3), (0.035, 1e-3))
    sent = send_random(cook.Mode.QUATERNARY)
    return sum(errors(sent, _prototype(*condition)) for condition in conditions)


def decision_gap_v(bench: Bench) -> float:
    """The least rise of the primary's peak in a shorted cycle, less the largest in any other."""
    samples, points = send_random(cook.Mode.QUATERNARY).samples[: 4 * cook.FRAME_SLOTS], 64
    tanks = Tanks(_prototype(0.01, 10e-3))
    coil_v = np.abs(tanks.waves(samples, points) @ tanks.coil_probe).ravel()
    # Each row is centred on the end of a cycle, where the peak shows the whole short.
    ends_v = coil_v[points // 2 : -points // 2].reshape(-1, points)[:, points // 4 : -points // 4]
    rises_v, shorted = np.diff(ends_v.max(axis=1)), samples[1:-1] & SHORT != 0
    return float(rises_v[shorted].min() - rises_v[~shorted].max())


def lowest_peak(bench: Bench) -> float:
    """The lowest peak in percent, in Ha's figure 7.5 with the prototype's Q for the primary."""
    radians_per_s, primary_h, secondary_h = 2 * np.pi * cook.CARRIER_HZ, 3e-6, 470e-9
    circuit = Circuit(
        0.15, load_ohm=1e3, source_ohm=0, primary_h=primary_h, secondary_h=secondary_h,
        primary_ohm=radians_per_s * primary_h / 75.85,
    )  # fmt: skip
    coils = (replace(circuit, secondary_ohm=radians_per_s * secondary_h / q) for q in (10, 30, 100))
    return 100 * min(float(recovery(each)[FIFTH_CYCLE:].min()) for each in coils)


def timing_gain(distance_m: float, load_ohm: float) -> float:
    circuit = Circuit(coupling_at(distance_m), load_ohm)
    good, bad = (recovery(replace(circuit, late_cycles=late))[0] for late in (0, 0.25))
    return float(good / bad)


def power_kept(*loads_w: float) -> list[float]:
    samples = send_random(cook.Mode.QUATERNARY).samples[: 4 * cook.FRAME_SLOTS]
    circuits = [_prototype(0.01, load_w) for load_w in loads_w]
    return [100 * power(samples, c).load_w / idle_power(c).load_w for c in circuits]


def efficiency(bench: Bench) -> float:
    idle = idle_power(Circuit(coupling_at(0.01), load_ohm=100))
    return 100 * idle.load_w / idle.primary_w


BLOCK = Block(
    "Cyclic on-off keying",
    "Ha 2019",
    "The Verilog sends a million random bits and drives the switch of Ha's coils. A resistor "
    "stands for the rectifier. Ha gives no noise, so there is none, and no error rate is compared. "
    "The rates are those between the preambles, which take 3.1 %; all else includes them. Good "
    "timing is a short at the zero crossing and bad timing one at the peak.",
    [
        Figure("rate, quaternary and binary", Near((6.78e6, 3.39e6), "b/s", share=0.001),
               Kind.INPUT, rates_bps),
        Figure("wrong bits at 6.78 Mb/s, to 11.5 mW and to 3.5 cm", Near(0, ""), Kind.PREDICTED,
               wrong_bits),
        Figure("cycles left to rectify, quaternary and binary", Near((81.25, 87.5), "%", by=0.25),
               Kind.INPUT, rectification),
        Figure("gap between the decisions at 1 cm and 10 mW", Near(0.68, "V", share=0.1),
               Kind.PREDICTED, decision_gap_v,
               after_look="the peak at the end of each cycle, and not the peak in its middle",
               differs="Ha gives neither the coupling nor the generator's voltage and resistance, "
               "and the gap scales with the primary's swing", cause=Cause.OMISSION),
        Figure("the tank from the fifth cycle after a short on, for a Q of 10 to 100",
               AtLeast(95, "%"), Kind.PREDICTED, lowest_peak,
               after_look="that the tank must also stay recovered",
               differs="Ha does not give the generator's resistance, and we took none, as his "
               "analysis does. The tank then passes 95 % in time, overshoots, and dips again, "
               "since the two tanks beat. A generator of 50 Ω damps the beat",
               cause=Cause.OMISSION),
        Figure("the tank after good over bad timing, at 5 cm and 10 kΩ",
               AtLeast(2, "×", words="the energy is kept"), Kind.PREDICTED,
               lambda bench: timing_gain(0.05, LIGHT_LOAD_OHM),
               after_look="the weak coupling and the light load. At 1 cm and 10 mW the primary "
               "refills the tank at once, and the timing makes no difference"),
        Figure("power with data over idle, at 1 and 11.5 mW", AtLeast(81.25, "%"), Kind.PREDICTED,
               lambda bench: power_kept(1e-3, 11.5e-3)),
        Figure("the same at 0.1 and 0.5 mW", AtLeast(100, "%"), Kind.PREDICTED,
               lambda bench: power_kept(1e-4, 5e-4)),
        Figure("the coils' efficiency at 1 cm and 100 Ω", Near(89.2, "%", by=3), Kind.PREDICTED,
               efficiency, uses_verilog=False,
               differs="Ha puts the load across the parallel tank, and finds it best near 100 Ω. "
               "With his coils, a load in that place is best near 650 Ω. He does not give the "
               "coupling, and ours is that of thin rings", cause=Cause.CONFLICT),
    ],
)  # fmt: skip

TABLES = {"cook": print_tables}
