"""Works out from the stimulators' pins which frames the chip must mark, and how."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from neurocore_model.analog.numeric import set_bits
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.stream import DECIMATION_RATIO, Flag
from neurocore_model.reference.marks import Marks

from .oscillator import Oscillator
from .plan import Plan
from .rec_clock import RecClock

SYNCHRONIZER_STAGES = 2


class _Levels(NamedTuple):
    in_pass: bool = False
    current: bool = False
    blanked: int = 0


class _Change(NamedTuple):
    #: The period of `rec_clk` from which the recording side sees the change.
    clock: int
    stimulating: bool
    blanked: int
    pulse_toggle: bool


class ActivityMonitor:
    """Models the activity signals' crossing: one flip-flop on `spi_clk` and two on `rec_clk`."""

    def __init__(self, plan: Plan, oscillator: Oscillator) -> None:
        self._oscillator = oscillator
        self._rec_clock = RecClock(plan)
        self._blankable = (1 << plan.config.blankable_channels) - 1
        self._levels = _Levels()
        self._sampling_edge: int | None = None
        self._had_current = False
        self._changes: deque[_Change] = deque()
        self._latest = self._seen = _Change(0, False, 0, False)
        self._next_clock = 0

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        """Call this after `advance` for the same time."""
        blanked = (~pins.rec_connect | pins.rec_reset) & self._blankable
        levels = _Levels(bool(pins.wait_o), bool(pins.stim_anodic | pins.stim_cathodic), blanked)
        if levels != self._levels:
            self._levels = levels
            edges = self._oscillator.edges_by(time_ps)
            self._sampling_edge = edges + edges % 2

    def advance(self, time_ps: int) -> None:
        if self._sampling_edge is None:
            return
        sampled_ps = self._oscillator.time_of_edge(self._sampling_edge)
        if sampled_ps > time_ps:
            return
        self._sampling_edge = None
        in_pass, current, blanked = self._levels
        toggle = self._latest.pulse_toggle ^ (current and not self._had_current)
        self._had_current = in_pass and (current or self._had_current)
        clock = self._rec_clock.rises_by(sampled_ps) + SYNCHRONIZER_STAGES
        if self._changes and self._changes[-1].clock == clock:
            self._changes.pop()
        self._latest = _Change(clock, in_pass, blanked, toggle)
        self._changes.append(self._latest)

    def start(self, time_ps: int, on_stimulating: Callable[[int, bool], None]) -> None:
        """`on_stimulating` gets each level with its first clock, counted from this start."""
        self._first_clock = self._next_clock = self._rec_clock.rises_by(time_ps)
        self._on_stimulating = on_stimulating
        while self._changes and self._changes[0].clock < self._first_clock:
            self._seen = self._changes.popleft()
        on_stimulating(0, self._seen.stimulating)

    def marks(self, frames: int, channels: int) -> Marks:
        """Returns the marks of the next `frames` frames, which must be over, without overloads."""
        marks = Marks.none(frames, channels)
        frame_clocks = DECIMATION_RATIO * self._rec_clock.multiple
        first_clock, end_clock = self._next_clock, self._next_clock + frames * frame_clocks
        clock = self._next_clock
        while clock < end_clock:
            if self._changes and self._changes[0].clock == clock:
                before, self._seen = self._seen, self._changes.popleft()
                if self._seen.stimulating != before.stimulating:
                    self._on_stimulating(clock - self._first_clock, self._seen.stimulating)
                if self._seen.pulse_toggle != before.pulse_toggle:
                    frame, within = divmod(clock - first_clock, frame_clocks)
                    marks.pulses[frame] |= 1 << within // self._rec_clock.multiple
                    marks.flags[frame] |= Flag.STIMULATION.value
            until = min(self._changes[0].clock, end_clock) if self._changes else end_clock
            rows = marks.flags[
                (clock - first_clock) // frame_clocks : -((first_clock - until) // frame_clocks)
            ]
            if self._seen.stimulating:
                rows |= Flag.STIMULATION.value
            blanked = self._seen.blanked & (1 << channels) - 1
            rows[:, list(set_bits(blanked))] |= Flag.BLANKING.value
            clock = until
        self._next_clock = end_clock
        return marks
