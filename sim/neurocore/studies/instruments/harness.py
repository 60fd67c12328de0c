"""Runs a plan without a report, by default on a build that is small enough for Icarus."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from neurocore_model.analog import SignalSource
from neurocore_model.host.commands import Limits
from neurocore_model.host.decoder import Decoded, decode_all
from neurocore_model.host.limits import LARGEST_LIMIT
from neurocore_model.host.stimulation import Stimulation
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import exchange
from neurocore_tb.engines.simulate import Simulator, build_simulator

from ...designs import design_of
from ...integration.core import core_verilog
from ...planning import make_plan
from ...recordings import Recording
from ...scenario import Scenario, load_scenario

ELECTRODES = 4
_KEYS = {
    "record.channels": 20, "stim.channels": ELECTRODES, "duration": "1 ms", "stim.pulses": 1,
    "electrode.material": "dummy",
}  # fmt: skip


class ExperimentError(RuntimeError):
    """A run failed one of its checks, or did not give what an experiment needs."""


def small_scenario(name: str, keys: Mapping[str, object]) -> Scenario:
    """Loads a scenario with one pulse into a dummy load, unless `keys` say otherwise."""
    return load_scenario(name, _KEYS | dict(keys))


def small_plan(
    scenario: str, keys: Mapping[str, object], recording: Recording | None = None
) -> Plan:
    return make_plan(small_scenario(scenario, keys), recording, waves=False, note=lambda _: None)


def with_electrodes(plan: Plan, **values: Sequence[float]) -> Plan:
    """Each keyword is a field of `Electrode`, with a value for each electrode."""
    electrodes = (
        replace(electrode, **{name: each[number] for name, each in values.items()})
        for number, electrode in enumerate(plan.electrodes)
    )
    return replace(plan, electrodes=tuple(electrodes))


def with_widest_limits(stimulation: Stimulation) -> Stimulation:
    """Widens the limits for pulses that were not planned. All guards stay on, with their timing."""
    assert stimulation.history is not None
    widest = dict.fromkeys(("anodic_swing_nc", "cathodic_swing_nc", "moved_nc"), LARGEST_LIMIT)
    limits = Limits(LARGEST_LIMIT, LARGEST_LIMIT, LARGEST_LIMIT, 0)
    return replace(stimulation, limits=limits, history=stimulation.history._replace(**widest))


def with_source(plan: Plan, open_source: Callable[[float], SignalSource]) -> Plan:
    return replace(plan, record=replace(plan.record, open_source=open_source))


@contextmanager
def simulated(
    plan: Plan, engine: str, simulator: Simulator | None = None
) -> Iterator[tuple[Outcome, Path]]:
    """Runs the plan, by default on its core, and yields its outcome and the link's file."""
    simulator = simulator or build_simulator(plan, core_verilog(plan.config), engine)
    with tempfile.TemporaryDirectory() as folder:
        outcome = simulator(plan, Path(folder), lambda _: None)
        if outcome.failure:
            raise ExperimentError(outcome.failure)
        yield outcome, Path(folder, exchange.LINK_FILE)


def outcome_of(plan: Plan, engine: str) -> Outcome:
    with simulated(plan, engine) as (outcome, _):
        return outcome


@contextmanager
def link_file_of(plan: Plan, engine: str) -> Iterator[Path]:
    with simulated(plan, engine) as (_, path):
        yield path


def decoded_of(plan: Plan, engine: str) -> Decoded:
    with link_file_of(plan, engine) as path:
        decoded = decode_all(path)
    if not decoded.valid.all():
        raise ExperimentError("the link lost samples")
    return decoded


def decoded_of_scenario(name: str, keys: Mapping[str, object], engine: str) -> Decoded:
    """Runs a scenario at its own size, whatever its design."""
    scenario = load_scenario(name, keys)
    design = design_of(scenario)
    plan = design.plan(scenario, None, waves=False, note=lambda _: None)
    verilog = design.verilog(scenario, scenario.record.channels)
    simulator = design.build_simulator(plan, verilog, engine, edited=False)
    with simulated(plan, engine, simulator) as (_, path):
        return decode_all(path)
