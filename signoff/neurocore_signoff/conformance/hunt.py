"""Runs the conformance suite on a core that has many faults, each behind a switch."""

import multiprocessing
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from neurocore.integration.core import core_verilog
from neurocore.integration.verifying import Choice
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb import conformance
from neurocore_tb.conformance.identity import ports_of_build
from neurocore_tb.engines.pin_simulator import PinSimulator

from .. import programs

SEED = Choice().seed
Switch = Sequence[str]


def catching_cases(
    verilog: str, module: str, config: ChipConfig, off: Switch, switches: Sequence[Switch]
) -> list[str | None]:
    """For each switch's plusargs, a case that fails, or None. With `off`, all cases must pass."""
    wall_s = {}
    for verdict in conformance.run_cases(*_cores(verilog, module, config, off), config, SEED):
        if verdict.failure:
            raise programs.BenchFailedError(f"{verdict.case} fails with no fault switched on")
        wall_s[verdict.case] = verdict.wall_s
    # The cases spend much of their time in Python, so threads would not do.
    jobs, found = programs.jobs_at_once(), list[str | None]([None] * len(switches))
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        shares = (switches[first::jobs] for first in range(jobs))
        hunt = partial(_hunt, verilog, module, config, wall_s)
        for first, cases in enumerate(pool.map(hunt, shares)):
            found[first::jobs] = cases
    return found


def _hunt(
    verilog: str,
    module: str,
    config: ChipConfig,
    wall_s: dict[str, float],
    switches: Sequence[Switch],
) -> list[str | None]:
    """To save time, the cases that have caught the most for their time go first."""
    catches: Counter[str | None] = Counter()
    cases = []
    for switch in switches:
        order = sorted(wall_s, key=lambda case: wall_s[case] / (catches[case] + 0.5))
        cores = _cores(verilog, module, config, switch)
        verdicts = conformance.run_cases(*cores, config, SEED, order)
        cases.append(next((each.case for each in verdicts if each.failure), None))
        catches[cases[-1]] += 1
    return cases


def _cores(
    verilog: str, module: str, config: ChipConfig, switch: Switch
) -> tuple[PinSimulator, PinSimulator]:
    ports = ports_of_build(config)
    found = PinSimulator(verilog, module, ports, {})
    found.plusargs = switch
    return PinSimulator(core_verilog(config), "neurocore", ports, {}), found
