"""The electrode and its current source against ngspice."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neurocore_model.analog import Electrode, ElectrodeArray, Stimulator
from neurocore_model.protocol.pins import ControlOutputs

from . import spice
from .comparison import Comparison, Floats, largest_difference

#: The tolerance, relative to each trace's peak. The clamping diodes alone use a tenth of it.
TOLERANCE_PERCENT = 0.1
STEP_A, COMPLIANCE_V, DISCHARGE_OHM = 32e-6, 8.0, 100.0
EDGE_S = 1e-9
POINTS_IN_A_PHASE = 40


class Phase(NamedTuple):
    length_s: float
    #: Anodic is positive.
    current_a: float = 0.0
    discharge: bool = False


class Case(NamedTuple):
    name: str
    electrode: Electrode
    phases: Sequence[Phase]
    mismatch: float = 0.0


CASES = (
    Case(
        "a mismatched pulse",
        Electrode(880e-9, 1e3, 2e6),
        [Phase(200e-6, -480e-6), Phase(20e-6), Phase(200e-6, 480e-6), Phase(100e-6)],
        mismatch=0.2,
    ),
    Case("the leak", Electrode(100e-9, 1e3, 200e3), [Phase(5e-3, 32e-6), Phase(60e-3)]),
    Case(
        "a discharge",
        Electrode(220e-9, 400, 2e6),
        [Phase(100e-6, 992e-6), Phase(500e-6, discharge=True)],
    ),
    Case(
        "the compliance",
        Electrode(22e-9, 5e3, 500e3),
        [Phase(300e-6, 992e-6), Phase(600e-6, -992e-6), Phase(50e-6), Phase(100e-6, -992e-6)],
    ),
)


def compare(folder: Path) -> Iterator[Comparison]:
    for number, case in enumerate(CASES):
        edges_s = np.cumsum([0, *(phase.length_s for phase in case.phases)])
        # The traces are compared between the edges, where the current is defined.
        shares = (np.arange(POINTS_IN_A_PHASE) + 0.5) / POINTS_IN_A_PHASE
        times_s = np.ravel(edges_s[:-1, None] + np.outer(np.diff(edges_s), shares))
        expected = _circuit(case, edges_s, times_s, folder / f"electrode-{number}.log")
        worst = np.max(
            [
                largest_difference(model, circuit) / np.abs(circuit).max()
                for model, circuit in zip(_model(case, edges_s, times_s), expected, strict=True)
            ]
        )
        subject = f"The electrode ({case.name})"
        yield Comparison(subject, "ngspice", 100 * float(worst), TOLERANCE_PERCENT, "%")


def _model(case: Case, edges_s: Floats, times_s: Floats) -> Floats:
    """The model's current, electrode voltage and double-layer voltage."""
    array = driven_array(case, edges_s)
    return np.hstack([array.probe(round(time_s * 1e12))[:3] for time_s in times_s])


def driven_array(case: Case, edges_s: Floats) -> ElectrodeArray:
    array = ElectrodeArray(1, case.electrode, Stimulator(case.mismatch))
    for start_s, phase in zip(edges_s, case.phases, strict=False):
        pins = ControlOutputs(
            stim_code=round(abs(phase.current_a) / STEP_A),
            stim_anodic=int(phase.current_a > 0),
            stim_cathodic=int(phase.current_a < 0),
            stim_discharge=int(phase.discharge),
        )
        array.apply(round(start_s * 1e12), pins)
    return array


def _circuit(case: Case, edges_s: Floats, times_s: Floats, log: Path) -> list[Floats]:
    traces = spice.transient("electrode.cir", *bench(case, edges_s), log, times_s)
    return [traces[name] for name in ("vammeter#branch", "pad", "layer")]


def bench(case: Case, edges_s: Floats) -> tuple[list[str], dict[str, float]]:
    """The sources that drive a netlist, and the netlist's parameters."""

    def source(name: str, levels: Sequence[float]) -> str:
        corners = (
            f"{start_s + EDGE_S:.12g} {level:g} {end_s:.12g} {level:g}"
            for start_s, end_s, level in zip(edges_s, edges_s[1:], levels, strict=False)
        )
        return f"V{name} {name} 0 pwl(0 0 {' '.join(corners)})"

    currents_a = [p.current_a * (1 + case.mismatch * (p.current_a > 0)) for p in case.phases]
    lines = [source("drive", currents_a), source("close", [p.discharge for p in case.phases])]
    cell = case.electrode
    return lines, {
        "c_dl": cell.c_dl_f, "r_s": cell.r_s_ohm, "r_f": cell.r_f_ohm, "stop": float(edges_s[-1]),
        "compliance": COMPLIANCE_V, "r_discharge": DISCHARGE_OHM,
    }  # fmt: skip
