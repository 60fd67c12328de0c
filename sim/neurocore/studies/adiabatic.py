"""The adiabatic stimulator (Ha 2019, chapter 4)."""

from dataclasses import replace
from functools import cache

from neurocore_model.stimulators.adiabatic import Adiabatic, AdiabaticRails, Energy
from neurocore_tb.board.plan import Plan

from .instruments.harness import outcome_of, small_plan
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import Near


def _energy(bench: Bench, plan: Plan) -> Energy:
    energy = outcome_of(plan, bench.engine).energy
    assert energy is not None
    return Energy(**energy)


def _worked_example(bench: Bench, shape: str) -> Energy:
    keys = {
        "stim.shape": shape, "stim.current": 50e-6, "stim.phase": 1e-3, "stim.compliance": 6,
        "electrode.c_dl": 10e-9, "electrode.r_s": 1e3,
    }  # fmt: skip
    rails = AdiabaticRails(headroom_v=0.5, return_v=1.0)
    return _energy(bench, replace(small_plan("adiabatic", keys), stimulator_model=Adiabatic(rails)))


@cache
def _triphasic(bench: Bench) -> Energy:
    return _energy(bench, small_plan("adiabatic", {}))


def energies_j(bench: Bench) -> tuple[float, ...]:
    energy = _triphasic(bench)
    return energy.provided_j, energy.wasted_j, energy.replenished_j


def efficiency_factors(bench: Bench) -> tuple[float, ...]:
    energy = _triphasic(bench)
    return energy.efficiency_factor_without_replenishing, energy.efficiency_factor


_CHOSEN = "phases of 0.375, 0.75 and 0.375 ms, and a headroom of 0.2 V"

BLOCK = Block(
    "Adiabatic stimulator",
    "Ha 2019",
    "Ha's worked example is 50 µA for 1 ms into 10 nF and 1 kΩ; it is arithmetic, so 1 % is "
    "allowed. The other rows are one triphasic pulse of the scenario `adiabatic`, against his "
    "measurements.",
    [
        Figure(
            "example: energy taken",
            Near(152.5e-9, "J", share=0.01),
            Kind.PREDICTED,
            lambda bench: _worked_example(bench, "monophasic").net_j,
        ),
        Figure(
            "example: replenished",
            Near(35.1e-9, "J", share=0.01),
            Kind.PREDICTED,
            lambda bench: _worked_example(bench, "rectangular").replenished_j,
            differs="Ha's equation 4.3 adds the drop on R_S to the electrode's voltage. The "
            "current has turned by then, so the circuit subtracts it. The equation itself gives "
            "35.5 nJ",
            cause=Cause.CONFLICT,
        ),
        Figure(
            "provided, wasted, replenished",
            Near((144e-9, 18.1e-9, 27.9e-9), "J", share=0.05),
            Kind.FITTED,
            energies_j,
            fitted=_CHOSEN,
        ),
        Figure(
            "efficiency factor, without and with replenishing",
            Near((4.99, 6.02), "", share=0.05),
            Kind.FITTED,
            efficiency_factors,
            fitted="the same",
            differs="Ha's factors imply that fixed rails take 808 nJ, and his definition of those "
            "rails gives 559 nJ",
            cause=Cause.CONFLICT,
        ),
        Figure(
            "charge returned",
            Near(63.1, "%", share=0.05),
            Kind.FITTED,
            lambda bench: 100 * _triphasic(bench).charge_returned,
            fitted="the same",
            differs="Ha measured it at the supply, and does not say how much charge the rails "
            "take for themselves. Ours take none",
            cause=Cause.OMISSION,
        ),
    ],
)
