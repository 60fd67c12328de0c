"""The conformance suite: a core must match the generated core of its build, pin by pin.

docs/guide/verify.md describes the cases. Each case also requires that its stimulus has reached what
the case is named after, so that no case can pass by doing nothing.
"""

import random
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from neurocore_model.protocol.config import ChipConfig

from ..engines.errors import CoreStoppedError
from ..engines.pin_simulator import PinSimulator
from . import amplitudes, blocks, bus, controller, guards, recording, trains
from .host import Host
from .rig import Mismatch, Rig

Case = Callable[[Host], None]


class Verdict(NamedTuple):
    case: str
    wall_s: float
    ticks: int
    #: None if the case has passed.
    failure: Mismatch | CoreStoppedError | None


def cases_of(config: ChipConfig) -> dict[str, Case]:
    families = (bus, recording, trains, amplitudes, controller, guards, blocks)
    return {name: case for family in families for name, case in family.cases(config)}


def run_cases(
    expected: PinSimulator,
    found: PinSimulator,
    config: ChipConfig,
    seed: int,
    order: Sequence[str] = (),
) -> Iterator[Verdict]:
    """Each case powers both cores up anew, in different random states, so any order will do."""
    cases = cases_of(config)
    for name in order or cases:
        started_s, failure = time.monotonic(), None
        rig = Rig(expected, found, random.Random(f"{seed} {name}"))
        try:
            rig.reset()
            cases[name](Host(rig, config))
        except (Mismatch, CoreStoppedError) as error:
            failure = error
        yield Verdict(name, time.monotonic() - started_s, rig.ticks, failure)
