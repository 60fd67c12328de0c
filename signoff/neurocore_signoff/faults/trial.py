"""Runs one train many times, each with a different flipped bit, and classifies the outcomes."""

import math
import random
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.pins import driving_sources
from neurocore_tb.bench.stim_rig import RigState, StimRig
from neurocore_tb.engines.control_simulator import ControlSimulator
from neurocore_tb.engines.errors import SimulatorError
from neurocore_tb.engines.flip_flops import FlipFlop, flip_flops
from neurocore_tb.seam import SPI_PERIOD_PS

from .pin_meter import LIMIT_REGISTERS, PinMeter
from .shared_load import Change, History, RefusedPinsError, SharedLoad
from .trains import Train

#: Each flip falls on one of this many clocks, which are spread over the pulse or the balancing.
INSTANTS = 12
#: The chip must be at rest after this many times the length of the planned train.
PATIENCE = 10
#: The pins are watched for this many clocks after `busy_o` has fallen.
TAIL_CLOCKS = 64


class Verdict(Enum):
    HARMLESS = "harmless"
    DETECTED = "detected"
    HARMFUL = "harmful"


class Outcome(NamedTuple):
    verdict: Verdict
    harm: str = ""
    #: An electrode's stimulation charge differed from the run without a flip.
    changed_charge: bool = False
    #: The run was ended during a discharge that a flipped setting has made very long.
    still_discharging: bool = False


class Flip(NamedTuple):
    flip_flop: FlipFlop
    #: "pulse" or "balancing".
    during: str
    #: The clock of the flip, counted from START_STIM.
    clock: int
    outcome: Outcome


class _Instant(NamedTuple):
    clock: int
    state: RigState
    history: History


class Trial:
    def __init__(self, train: Train, seed: int) -> None:
        self.train = train
        self._rng = random.Random(f"{train.name} {seed}")
        self._load = SharedLoad(train.electrodes, History())
        self._rig = rig = StimRig(ControlSimulator(train.verilog(), train.config, seed), self._load)
        if not all(map(rig.send, train.commands())):
            raise SimulatorError(f"{train.name}: the chip refuses the plan")
        built = registers.built(train.config)
        self._declared = {each: rig.read(each) for each in LIMIT_REGISTERS if each in built}
        rig.wait(rig.begin_sending(commands.start_stim()), until=lambda pins: pins.busy_o)
        self._start = _Instant(0, rig.save(), self._load.history)
        self._start_clock = rig.clock
        self._outcomes: dict[History, Outcome] = {}

        self._finish()
        changes = self._load.history.changes()
        self._planned_nc = PinMeter(train, self._declared, changes).delivered_nc
        #: The outcome without a flip. The other outcomes mean nothing unless this one is harmless.
        self.unflipped = self._outcome()
        self._instants = {
            during: list(self._spread_over(start_ps, end_ps))
            for during, (start_ps, end_ps) in _first_pass(changes).items()
        }

    @property
    def flip_flops(self) -> list[FlipFlop]:
        return [each for storage in self._rig.core.storage for each in flip_flops(storage)]

    def flip(self, flip_flop: FlipFlop) -> Iterator[Flip]:
        """Flips the bit in two runs: during the first pulse, and during the balancing after it."""
        for during, instants in self._instants.items():
            instant = self._rng.choice(instants)
            self._restore(instant)
            self._rig.core.flip(flip_flop)
            try:
                self._finish()
                outcome = self._outcome()
            except RefusedPinsError as error:
                outcome = Outcome(Verdict.HARMFUL, str(error))
            yield Flip(flip_flop, during, instant.clock, outcome)

    def _restore(self, instant: _Instant) -> None:
        self._load = SharedLoad(self.train.electrodes, instant.history)
        self._rig.restore(instant.state, self._load)

    def _spread_over(self, start_ps: int, end_ps: int) -> Iterator[_Instant]:
        first, last = (
            time_ps // SPI_PERIOD_PS - self._start_clock for time_ps in (start_ps, end_ps)
        )
        for part in range(INSTANTS):
            clock = first + 1 + int((part + self._rng.random()) * (last - first) / INSTANTS)
            self._restore(self._start)
            self._rig.wait(clock)
            yield _Instant(clock, self._rig.save(), self._load.history)

    def _finish(self) -> None:
        """Runs until the chip stays at rest. A flip of `busy_o` itself must not end the run."""
        rig, plan = self._rig, self.train.plan
        end_clock = self._start_clock + PATIENCE * plan.passes * plan.period_clocks
        while rig.wait_for_rest(max(0, end_clock - rig.clock)):
            if not rig.wait(TAIL_CLOCKS, until=lambda pins: pins.busy_o):
                break

    def _outcome(self) -> Outcome:
        history = self._load.history
        if history not in self._outcomes:
            self._outcomes[history] = self._judge(history.changes())
        return self._outcomes[history]

    def _judge(self, changes: list[Change]) -> Outcome:
        end_ps, pins = self._rig.core.now_ps, self._rig.pins
        meter = PinMeter(self.train, self._declared, [*changes, (end_ps, pins)])
        pulsed = sum(1 << source.electrode for source in self.train.plan.sources)
        discharging = bool(pins.busy_o and pins.fault_o and not pulsed & ~pins.stim_discharge)
        harms = [
            f"{each.quantity} is {each.value:.3g} {each.unit} on electrode {each.electrode}"
            for each in self._load.electrodes().findings(end_ps)
            if each.violated
        ]
        harms += [meter.broken] if meter.broken else []
        harms += ["current is left on"] if driving_sources(pins) else []
        harms += ["the chip does not come to rest"] if pins.busy_o and not discharging else []
        if harms:
            return Outcome(Verdict.HARMFUL, harms[0])
        if any(each.fault_o for _, each in changes):
            return Outcome(Verdict.DETECTED, still_discharging=discharging)
        delivered_nc, planned_nc = meter.delivered_nc, self._planned_nc
        changed = any(
            not math.isclose(delivered_nc.get(key, 0), planned_nc.get(key, 0), rel_tol=1e-9)
            for key in {*delivered_nc, *planned_nc}
        )
        return Outcome(Verdict.HARMLESS, changed_charge=changed)


def _first_pass(changes: list[Change]) -> dict[str, tuple[int, int]]:
    """The start and end times of the first pass's pulse, and of its balancing."""
    start_ps = next(time_ps for time_ps, pins in changes if driving_sources(pins))
    later = [change for change in changes if change[0] > start_ps]
    balance_ps = next(time_ps for time_ps, pins in later if pins.cb_enable | pins.stim_discharge)
    end_ps = next(time_ps for time_ps, pins in later if not pins.wait_o)
    return {"pulse": (start_ps, balance_ps), "balancing": (balance_ps, end_ps)}
