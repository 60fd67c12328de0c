"""Time-based charge balancing and charge packs. Each mask holds a bit for each channel."""

from enum import Enum, auto
from typing import NamedTuple

from ...protocol.pins import CB_SHIFT_BITS
from .timebase import NEVER

MAX_SHIFT = (1 << CB_SHIFT_BITS) - 1


class TbcbTiming(NamedTuple):
    max_cycles: int
    convert_ticks: int
    tick_clocks: int


class TbcbPins(NamedTuple):
    """What the controller drives, before the gate of `halt`."""

    enable: int = 0
    reset: int = 0
    sample: int = 0
    convert: int = 0
    anodic: int = 0
    cathodic: int = 0


class _Phase(Enum):
    OFF = auto()
    RESET = auto()
    SAMPLE = auto()
    DETECT = auto()
    CORRECT = auto()
    TEST = auto()


class Tbcb:
    def __init__(self) -> None:
        self._timing = TbcbTiming(0, 0, 0)
        self._cycles_left = 0
        self._packs = self._tests_comparators = False
        self._channels = 0
        #: The names of the FAULT bits that explain the latest failed balancing.
        self.causes: tuple[str, ...] = ()
        # Both comparators at the latest rise, and at the one before.
        self._latest = self._synchronised = (0, 0)
        self.stop()

    def start(
        self,
        now: int,
        channels: int,
        timing: TbcbTiming,
        packs: bool = False,
        tests_comparators: bool = False,
    ) -> None:
        self._packs = packs
        self._tests_comparators = tests_comparators
        self._timing = timing
        self._cycles_left = timing.max_cycles
        self._channels = self._enabled = channels
        self._enter(_Phase.RESET, now)

    def stop(self) -> None:
        self._phase = _Phase.OFF
        self._phase_end = NEVER
        self._enabled = self._armed_anodic = self._armed_cathodic = 0
        #: The channels that the latest rise armed anodic, and cathodic.
        self.just_armed = (0, 0)

    def rise(self, now: int, cp1: int, cp2: int, over_budget: bool = False) -> int | None:
        """Run one rising edge. If balancing ends, return the channels that it has given up on."""
        cp1_seen, cp2_seen = self._synchronised
        self._synchronised, self._latest = self._latest, (cp1, cp2)
        if self._phase is _Phase.OFF:
            return None
        ending = self._phase if now == self._phase_end else None
        stuck = self._enabled & ~(cp1_seen & ~cp2_seen)
        if stuck and ending is _Phase.SAMPLE and self._tests_comparators:
            return self._end(stuck, "comparator", *["balance_charge"] * over_budget)
        if over_budget:
            timed_out = ending is _Phase.CORRECT and self._cycles_left == 1
            return self._end(self._enabled, "balance_charge", *["balance_timeout"] * timed_out)
        if self._all_balanced:
            if not self._tests_comparators:
                return self._end(0)
            self._enabled = self._channels
            self._enter(_Phase.TEST, now)
        self.just_armed = (0, 0)
        self._armed_anodic, self._armed_cathodic = self._flowing(cp1_seen, cp2_seen)
        if now != self._phase_end:
            return None
        match self._phase:
            case _Phase.RESET:
                self._enter(_Phase.SAMPLE, now)
            case _Phase.SAMPLE:
                self._enter(_Phase.DETECT, now)
            case _Phase.DETECT:
                self._armed_anodic = self._enabled & ~cp1_seen & ~cp2_seen
                self._armed_cathodic = self._enabled & cp1_seen & cp2_seen
                self.just_armed = (self._armed_anodic, self._armed_cathodic)
                self._enabled &= ~(cp1_seen & ~cp2_seen)
                self._enter(_Phase.CORRECT, now, self._timing.convert_ticks - 1)
            case _Phase.CORRECT:
                return self._end_cycle(now)
            case _Phase.TEST:
                return self._end(self._enabled & ~(~cp1_seen & cp2_seen), "comparator")
        return None

    @property
    def _all_balanced(self) -> bool:
        return not self._enabled and self._phase not in (_Phase.OFF, _Phase.TEST)

    @property
    def armed(self) -> int:
        return self._armed_anodic | self._armed_cathodic

    @property
    def is_attenuating(self) -> bool:
        """Whether the attenuator of at least one channel is connected to its electrode."""
        return bool(self._enabled) and self._phase in (_Phase.RESET, _Phase.SAMPLE)

    def _end(self, given_up: int, *causes: str) -> int:
        self.causes = causes
        self.stop()
        return given_up

    def _flowing(self, cp1: int, cp2: int) -> tuple[int, int]:
        """The armed channels whose comparators have not ended the current."""
        if self._packs:
            return self._armed_anodic, self._armed_cathodic
        return self._armed_anodic & ~cp1, self._armed_cathodic & cp2

    def _end_cycle(self, now: int) -> int | None:
        self._cycles_left -= 1
        if not self._cycles_left:
            return self._end(self._enabled, "balance_timeout")
        self._armed_anodic = self._armed_cathodic = 0
        self._enter(_Phase.RESET, now)
        return None

    def _enter(self, phase: _Phase, now: int, ticks: int = 1) -> None:
        self._phase = phase
        self._phase_end = now + ticks * self._timing.tick_clocks

    def due(self, now: int, cp1: int, cp2: int) -> int:
        """The first rise from `now` on that changes anything, if the comparators keep still."""
        stirring = (
            not self._latest == self._synchronised == (cp1, cp2)
            or self._flowing(cp1, cp2) != (self._armed_anodic, self._armed_cathodic)
            or self._all_balanced
        )
        return now if stirring else self._phase_end

    def pins(self, cp1: int, cp2: int) -> TbcbPins:
        return TbcbPins(
            self._enabled,
            int(self._phase is _Phase.RESET),
            int(self._phase in (_Phase.SAMPLE, _Phase.TEST)),
            int(self._phase in (_Phase.DETECT, _Phase.CORRECT, _Phase.TEST)),
            *self._flowing(cp1, cp2),
        )


class AdaptiveShifts:
    """Each channel's loop gain. It doubles until the first overshoot, and halves at each one."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self.start_train()
        self.start_balancing()

    def start_train(self) -> None:
        self._shifts = [MAX_SHIFT] * self._channels
        self.pins = _bus_of(self._shifts)

    def start_balancing(self) -> None:
        self._last_anodic = self._last_cathodic = self._overshot = 0

    def least(self, channels: int) -> int:
        return min(shift for n, shift in enumerate(self._shifts) if channels >> n & 1)

    def adapt(self, anodic: int, cathodic: int) -> None:
        """Adapt the gains of the channels that are being armed, anodic or cathodic."""
        reversed_now = anodic & self._last_cathodic | cathodic & self._last_anodic
        repeated = anodic & self._last_anodic | cathodic & self._last_cathodic
        too_weak = repeated & ~self._overshot
        self._overshot |= reversed_now
        self._last_anodic = self._last_anodic & ~cathodic | anodic
        self._last_cathodic = self._last_cathodic & ~anodic | cathodic
        for channel, shift in enumerate(self._shifts):
            change = (reversed_now >> channel & 1) - (too_weak >> channel & 1)
            self._shifts[channel] = max(0, min(shift + change, MAX_SHIFT))
        self.pins = _bus_of(self._shifts)


def _bus_of(shifts: list[int]) -> int:
    return sum(shift << CB_SHIFT_BITS * channel for channel, shift in enumerate(shifts) if shift)
