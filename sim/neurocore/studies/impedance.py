"""Impedance estimation (Haas 2019, section 3.4)."""

import math

from neurocore_model.host.decoder import LinkReader

from ..results.stim_results import measure_impedances
from .instruments.harness import ExperimentError, simulated, small_plan, small_scenario
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import AtMost

R_S_OHM, C_DL_F = 1e3, 290e-9
_KEYS = {"duration": 8e-3, "stim.electrodes": 0, "electrode.r_s": R_S_OHM, "electrode.c_dl": C_DL_F}


def errors_db(bench: Bench) -> tuple[float, float]:
    scenario, plan = small_scenario("impedance", _KEYS), small_plan("impedance", _KEYS)
    with simulated(plan, bench.engine) as (outcome, path):
        measurements = measure_impedances(scenario, plan, outcome, LinkReader(path))
    found = measurements[0].found if measurements else None
    if not (found and found.r_s_ohm and found.c_dl_f):
        raise ExperimentError("the host could not fit the electrode")
    r_s_db, c_dl_db = (
        abs(20 * math.log10(ratio)) for ratio in (found.r_s_ohm / R_S_OHM, found.c_dl_f / C_DL_F)
    )
    return r_s_db, c_dl_db


BLOCK = Block(
    "Impedance",
    "Haas 2019",
    "The scenario `impedance`, with noise and a current mismatch of 2.8 %.",
    [Figure("errors of 1 kΩ and 290 nF", AtMost(1.2, "dB"), Kind.PREDICTED, errors_db)],
)
