"""Prints the tables of docs/blocks/cook.md, and draws the link's waves and its reach."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from neurocore_model.links.cook import Circuit, coupling_at
from neurocore_model.links.cook.tanks import SECONDARY_V, Tanks
from neurocore_model.protocol.cook import (
    FRAME_SLOTS,
    PREAMBLE_SLOTS,
    Mode,
    frame_bits,
    frame_cycles,
)

from ..quantities import show
from ..report.drawing import COLOURS, add_to_rows, line, rows
from . import cook_trials as trials
from .plots import write_plots
from .tables import print_table

DISTANCES_CM = (1, 2, 3, 3.5, 4, 5)
NOISES_V = (0.04, 0.08)
FRAMES_OF_COOK = 512
NAMES = {Mode.QUATERNARY: "Quaternary", Mode.BINARY: "Binary", Mode.LOAD_SHIFT: "Load shift"}


def _circuits() -> list[Circuit]:
    return [Circuit(coupling_at(cm / 100)) for cm in DISTANCES_CM]


def print_errors(sends: list[trials.Sent], figure: Any) -> None:  # noqa: ANN401
    header, columns = ["Distance"], []
    for noise_v in NOISES_V:
        for sent in sends:
            rates = [trials.error_rate(sent, circuit, noise_v) for circuit in _circuits()]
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


def print_power(sends: list[trials.Sent], figure: Any) -> None:  # noqa: ANN401
    table, delivered_w = [], []
    for cm, circuit in zip(DISTANCES_CM, _circuits(), strict=True):
        idle = trials.idle_power(circuit)
        frames = (sent.samples[: 8 * FRAME_SLOTS] for sent in sends)
        delivered_w.append([trials.power(samples, circuit).load_w for samples in frames])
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
        for load_ohm in (trials.LOAD_10_MW_OHM, trials.LOAD_1_MW_OHM, trials.LIGHT_LOAD_OHM):
            good = Circuit(coupling_at(cm / 100), load_ohm)
            peaks = (trials.recovery(each) for each in (good, replace(good, late_cycles=0.25)))
            cells = (f"{100 * peak[0]:.0f} %, {100 * peak[4]:.0f} %" for peak in peaks)
            yield f"{cm} cm", show(load_ohm, "Ω"), *cells


def waves_figure(sent: trials.Sent) -> Any:  # noqa: ANN401
    figure = rows(["secondary, V", "primary coil, V"], "carrier cycles")
    samples = sent.samples[PREAMBLE_SLOTS:][:64]
    for colour, (name, late) in enumerate((("at the zero crossing", 0), ("at the peak", 0.25))):
        tanks = Tanks(Circuit(coupling_at(0.035), trials.LIGHT_LOAD_OHM, late_cycles=late))
        waves = np.concatenate(list(tanks.waves(samples)))
        cycles = np.linspace(0, len(samples), len(waves), endpoint=False)
        curves = ((cycles, waves[:, SECONDARY_V]), (cycles, waves @ tanks.coil_probe))
        add_to_rows(figure, curves, f"shorts {name}, 3.5 cm, 10 kΩ", COLOURS[colour])
    return figure


def print_topic(engine: str) -> None:
    """The block runs in Verilator, whatever the engine."""
    cycles = FRAMES_OF_COOK * FRAME_SLOTS
    sends = [trials.send_random(m, cycles // frame_cycles(m) * frame_bits(m)) for m in Mode]
    titles = [f"bit error rate at {show(max(NOISES_V), 'V')}", "delivered, mW"]
    reach = rows(titles, "distance, cm", 240).update_yaxes(type="log", row=1)
    print_errors(sends, reach)
    print_power(sends, reach)
    header = ("Distance", "Load", "Short at the zero crossing", "Short at the peak")
    print_table("The tank in the first and fifth cycle after a short", header, timing_rows())
    write_plots("cook", reach, waves_figure(sends[0]))
