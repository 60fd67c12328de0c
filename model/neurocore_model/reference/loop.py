"""When the closed loop fires; docs/blocks/closed-loop.md gives the arithmetic."""

import sys
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inlined_kernel, kernel
from ..protocol import loop
from ..protocol.spikes import CLOCK_MULTIPLE_STEP, period_clocks
from ..protocol.stream import DECIMATION_RATIO, codes_per_step
from .interpolation import Interpolator

_STATE_LIMIT = 1 << loop.STATE_BITS - 1
_LARGEST_OUTPUT = (1 << loop.BAND_BITS - 1) - 1


class Firing(NamedTuple):
    """The first clock in which each pin is high. Both fall a modulator clock after the trigger."""

    wake_clock: int
    trigger_clock: int


class BandPass:
    """The state-variable filter. A code of order 3 is 1 at its output, and one of order 2 is 32."""

    def __init__(self, frequency: int, damping: int, order: int = 2) -> None:
        self._coefficients = frequency, damping
        self._scale = (
            loop.FILTER_CODES_PER_STEP // codes_per_step(order) << loop.STATE_FRACTION_BITS
        )
        self._state = 0, 0

    def feed(self, codes: NDArray[np.integer], fraction_bits: int = 0) -> NDArray[np.int64]:
        _require_vector("codes", codes)
        values = codes.astype(np.int64) * (self._scale >> fraction_bits)
        self._state = _filter_in_place(values, *self._coefficients, *self._state)
        return values


class BandPower:
    """The loop's `input` for each code of one recording, with or without interpolation."""

    def __init__(self, settings: loop.LoopSettings, order: int = 2) -> None:
        self._band_pass = BandPass(settings.frequency, settings.damping, order)
        self._interpolator = Interpolator() if settings.interpolate else None
        self._last_output = 0

    def feed(
        self, codes: NDArray[np.integer], marked: NDArray[np.bool_] | None = None
    ) -> NDArray[np.int64]:
        """`marked` says which frames have the stimulation mark. None stands for no frame."""
        if self._interpolator is None:
            return self._band_pass.feed(codes) ** 2
        marked = np.zeros(len(codes), np.bool_) if marked is None else marked
        values, counts = self._interpolator.feed(codes, marked)
        outputs = self._band_pass.feed(values, loop.LINE_FRACTION_BITS)
        outputs = np.concatenate([[self._last_output], outputs])
        self._last_output = int(outputs[-1])
        return outputs[counts] ** 2


class LoopReference:
    """The loop in one recording, whose first clock is 0.

    It keeps only the input that `advance` has not yet passed, and ignores input from the source
    that is not chosen. Nothing fires once `mod_run` is low. If it is low from clock E on, the last
    call is `advance(E + 1)`.
    """

    def __init__(
        self,
        settings: loop.LoopSettings,
        clock_multiple: int,
        order: int = 2,
        first_period_clock: int = 0,
        *,
        has_spike_band: bool = True,
    ) -> None:
        """`first_period_clock` is half a sample period if a restart falls in the middle of one."""
        by_period = settings.source == loop.LoopSource.SPIKES and has_spike_band
        if by_period and clock_multiple % CLOCK_MULTIPLE_STEP:
            raise ValueError(
                f"spikes need a clock multiple in steps of {CLOCK_MULTIPLE_STEP}, "
                f"not {clock_multiple}"
            )
        self.settings = settings
        self._clock_multiple = clock_multiple
        self._band_power = BandPower(settings, order)
        # An input counts in the last clock of its period, or of the frame after its own.
        if by_period:
            self._input_spacing = period_clocks(clock_multiple)
            self._next_input_clock = first_period_clock + self._input_spacing - 1
        else:
            self._input_spacing = DECIMATION_RATIO * clock_multiple
            self._next_input_clock = 2 * self._input_spacing - 1
        self._input_clocks = np.zeros(0, np.int64)
        self._inputs = np.zeros(0, np.int64)
        self._stimulating = False
        self._changes: deque[tuple[int, bool]] = deque()
        # `_sum` and `_count` hold in clock `_clock`. `loop_wake` is high before `_wake_end`.
        self._clock, self._sum, self._count, self._wake_end = 0, 0, settings.hold_off, 0

    @property
    def known_clocks(self) -> int:
        """The highest `until_clock` that the input given so far allows."""
        if self.settings.source == loop.LoopSource.OFF:
            return sys.maxsize
        return self._next_input_clock + 1

    def add_codes(
        self, codes: NDArray[np.integer], marked: NDArray[np.bool_] | None = None
    ) -> None:
        """The watched channel's next codes, and which of their frames have the stimulation mark."""
        if self.settings.source == loop.LoopSource.BAND_POWER:
            self._add_inputs(self._band_power.feed(np.asarray(codes), marked))

    def add_detections(self, detections: NDArray[np.bool_]) -> None:
        """Whether the watched channel has a detection, for each of the next periods."""
        if self.settings.source == loop.LoopSource.SPIKES:
            _require_vector("detections", flags := np.asarray(detections, np.bool_))
            self._add_inputs(flags * np.int64(loop.SPIKE_WEIGHT))

    def set_stimulating(self, clock: int, level: bool) -> None:
        """Set `stimulating` to `level` from `clock` on. Call this before `advance` passes it."""
        earliest = self._changes[-1][0] if self._changes else self._clock
        if clock < earliest:
            raise ValueError(f"stimulating cannot change in clock {clock}: {earliest} has passed")
        self._changes.append((int(clock), bool(level)))

    def advance(self, until_clock: int) -> list[Firing]:
        """The firings not yet returned whose `wake_clock` is below `until_clock`."""
        if until_clock > self.known_clocks:
            raise ValueError(
                f"the input reaches to clock {self.known_clocks}, not {until_clock}: add more first"
            )
        firings = []
        last_clock = int(until_clock) - 1
        while self._changes and self._changes[0][0] <= last_clock:
            firings += self._run_to(self._changes[0][0])
            self._stimulating = self._changes.popleft()[1]
        return firings + self._run_to(last_clock)

    def _add_inputs(self, inputs: NDArray[np.int64]) -> None:
        places = np.flatnonzero(inputs)
        clocks = self._next_input_clock + places * self._input_spacing
        self._input_clocks = np.concatenate([self._input_clocks, clocks])
        self._inputs = np.concatenate([self._inputs, inputs[places]])
        self._next_input_clock += len(inputs) * self._input_spacing

    def _run_to(self, clock: int) -> list[Firing]:
        settings, multiple = self.settings, self._clock_multiple
        if settings.source == loop.LoopSource.OFF:
            self._clock = max(self._clock, clock)
        firings = []
        while self._clock < clock:
            waking = self._clock < self._wake_end
            self._clock, self._sum, self._count, used, fired = _run_until_firing(
                self._clock,
                min(clock, self._wake_end) if waking else clock,
                self._sum,
                self._count,
                waking or self._stimulating,
                self._input_clocks,
                self._inputs,
                DECIMATION_RATIO * multiple,
                settings.shift,
                settings.threshold,
                settings.hold_off,
            )
            self._input_clocks, self._inputs = self._input_clocks[used:], self._inputs[used:]
            if fired:
                trigger_clock = (self._clock // multiple + loop.WAKE_CLOCKS) * multiple
                self._wake_end = trigger_clock + multiple
                firings.append(Firing(self._clock, trigger_clock))
        return firings


def _require_vector(name: str, array: NDArray[np.generic]) -> None:
    if array.ndim != 1:
        raise ValueError(f"{name} must be those of one channel, not of shape {array.shape}")


@inlined_kernel
def _limit(value: int) -> int:
    return min(max(value, -_STATE_LIMIT), _STATE_LIMIT - 1)


@kernel
def _filter_in_place(
    values: NDArray[np.int64], frequency: int, damping: int, low: int, band: int
) -> tuple[int, int]:
    for frame in range(len(values)):
        low = _limit(low + (frequency * band >> loop.COEFFICIENT_FRACTION_BITS))
        out = _limit(damping * band >> loop.COEFFICIENT_FRACTION_BITS)
        high = _limit(values[frame] - low - out)
        band = _limit(band + (frequency * high >> loop.COEFFICIENT_FRACTION_BITS))
        values[frame] = min(max(out >> loop.STATE_FRACTION_BITS, -_LARGEST_OUTPUT), _LARGEST_OUTPUT)
    return low, band


@kernel
def _run_until_firing(
    clock: int,
    stop_clock: int,
    total: int,
    count: int,
    disturbed: bool,
    input_clocks: NDArray[np.int64],
    inputs: NDArray[np.int64],
    frame_clocks: int,
    shift: int,
    threshold: int,
    hold_off: int,
) -> tuple[int, int, int, int, bool]:
    """Gives the clock reached, its sum and count, the inputs used, and whether the loop fired."""
    used, fires = 0, False
    while clock < stop_clock and not fires:
        held = disturbed or count > 0
        fires = not held and total >> shift >= threshold
        frame_end = clock + frame_clocks - 1 - clock % frame_clocks
        input_clock = input_clocks[used] if used < len(inputs) else stop_clock
        if not fires:
            # Skipping edges is safe, since the next edge does all that they would do.
            clock = min(frame_end, input_clock, stop_clock - 1)
        if clock == frame_end:
            total += -total >> shift
            count = max(count - 1, 0)
        if clock == input_clock:
            total += inputs[used]
            used += 1
        if held:
            total = 0
        if disturbed:
            count = hold_off
        clock += 1
    return clock, total, count, used, fires
