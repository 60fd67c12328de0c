"""The TBCB loop against ngspice, cycle by cycle: where it settles, and where it never does."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from neurocore_model.analog import Electrode, ElectrodeArray, Stimulator, TbcbAnalog
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.reference.control.tbcb import Tbcb, TbcbTiming

from . import spice
from .comparison import Comparison, Floats, largest_difference

CYCLES = 12
TIMING = TbcbTiming(CYCLES, convert_ticks=6, tick_clocks=80)
CLOCK_PS, CYCLE_CLOCKS = 125_000, 8 * 80
#: The balancing current at `cb_level` 8.
CURRENT_A = 200e-6
#: The current that charges the netlist's ramp capacitor of 1 nF.
RAMP_A = 1.42e-6
WINDOW_V = 2e-3
#: A hundredth of the window's width. A time step of ngspice moves the smallest electrode by 9 µV.
TOLERANCE_UV = 40.0


class Case(NamedTuple):
    name: str
    c_dl_f: float
    start_v: float
    settles: bool
    mismatch: float = 0.0
    body_v: float = 0.0
    trim_ohm: float = 0.0

    @property
    def electrode(self) -> Electrode:
        return Electrode(self.c_dl_f, 1e3, 2e6)


CASES = (
    Case("settling on 880 nF", 880e-9, 60e-3, True),
    Case("settling with a mismatch", 880e-9, -45e-3, True, mismatch=0.2),
    Case("settling on 5 µF", 5e-6, 12e-3, True),
    Case("settling at a body of 20 V", 880e-9, 50e-3, True, body_v=20.0, trim_ohm=1e3),
    Case("the limit cycle on 600 nF", 600e-9, 40e-3, False),
    Case("the limit cycle on 470 nF", 470e-9, -30e-3, False),
)


def compare(folder: Path) -> Iterator[Comparison]:
    for number, case in enumerate(CASES):
        expected_v = _circuit_v(case, folder / f"tbcb-{number}.log")
        last_v = expected_v[-4:]
        cycles = np.all(np.abs(last_v) > WINDOW_V) and np.all(last_v[1:] * last_v[:-1] < 0)
        settled = np.all(np.abs(last_v) < WINDOW_V)
        # Two loops that both do nothing would agree as well.
        as_named = settled if case.settles else cycles
        difference_v = largest_difference(_model_v(case), expected_v) if as_named else np.inf
        yield Comparison(f"TBCB ({case.name})", "ngspice", 1e6 * difference_v, TOLERANCE_UV, "µV")


def _model_v(case: Case) -> Floats:
    """The double layer's voltage after each cycle, with the controller's reference model."""
    analog = TbcbAnalog(body_v=case.body_v, trim_ohm=case.trim_ohm)
    array = ElectrodeArray(1, case.electrode, Stimulator(case.mismatch), analog, 0, case.start_v)
    controller = Tbcb()
    controller.start(0, 1, TIMING)
    for clock in range(CYCLES * CYCLE_CLOCKS):
        now_ps: int | None = clock * CLOCK_PS
        next_ps = (clock + 1) * CLOCK_PS
        # A comparator ends the current between two clocks.
        while now_ps is not None and now_ps < next_ps:
            pins = controller.pins(*array.feedback(now_ps)[:2])._asdict()
            array.apply(
                now_ps, ControlOutputs(cb_level=8, **{f"cb_{pin}": pins[pin] for pin in pins})
            )
            now_ps = array.next_feedback_change_ps(now_ps)
        controller.rise(clock + 1, *array.feedback(next_ps)[:2])
    return np.array([array.probe(int(ps)).double_layer_v[0] for ps in _cycle_ends_ps()])


def _circuit_v(case: Case, log: Path) -> Floats:
    cell = case.electrode
    values = {
        "c_dl": cell.c_dl_f, "r_s": cell.r_s_ohm, "r_f": cell.r_f_ohm, "v_start": case.start_v,
        "v_body": case.body_v, "r_trim": case.trim_ohm, "cycles": CYCLES, "i_ramp": RAMP_A,
        "i_anodic": CURRENT_A * (1 + case.mismatch), "i_cathodic": CURRENT_A,
    }  # fmt: skip
    traces = spice.transient("tbcb.cir", [], values, log, _cycle_ends_ps() * 1e-12)
    return traces["layer"] - case.body_v


def _cycle_ends_ps() -> Floats:
    return np.arange(1.0, CYCLES + 1) * CYCLE_CLOCKS * CLOCK_PS
