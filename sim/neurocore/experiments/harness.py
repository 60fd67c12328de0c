"""Runs a plan without a report, by default on a build that is small enough for Icarus."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from neurocore_model.host.commands import Limits
from neurocore_model.host.limits import LARGEST_LIMIT
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines import exchange
from neurocore_tb.engines.simulate import build_simulator

from ..core import core_verilog
from ..planning import make_plan
from ..scenario import load_scenario

ELECTRODES = 4
WIDEST_LIMITS = Limits(LARGEST_LIMIT, LARGEST_LIMIT, LARGEST_LIMIT, 0)
_KEYS = {
    "record.channels": 20, "stim.channels": ELECTRODES, "duration": "1 ms", "stim.pulses": 1,
    "electrode.material": "dummy",
}  # fmt: skip


def small_plan(scenario: str, keys: Mapping[str, object]) -> Plan:
    """One pulse into a dummy load, unless `keys` say otherwise."""
    loaded = load_scenario(scenario, _KEYS | dict(keys))
    return make_plan(loaded, None, waves=False, note=lambda _: None)


def with_electrodes(plan: Plan, **values: Sequence[float]) -> Plan:
    """Each keyword is a field of `Electrode`, with a value for each electrode."""
    electrodes = (
        replace(electrode, **{name: each[number] for name, each in values.items()})
        for number, electrode in enumerate(plan.electrodes)
    )
    return replace(plan, electrodes=tuple(electrodes))


def outcome_of(plan: Plan, engine: str) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        return _simulate(plan, engine, Path(folder))


@contextmanager
def link_file_of(plan: Plan, engine: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        _simulate(plan, engine, Path(folder))
        yield Path(folder, exchange.LINK_FILE)


def _simulate(plan: Plan, engine: str, folder: Path) -> Outcome:
    simulator = build_simulator(plan, core_verilog(plan.config), engine)
    outcome = simulator(plan, folder, lambda _: None)
    if outcome.failure:
        raise RuntimeError(outcome.failure)
    return outcome
