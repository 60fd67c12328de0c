"""Plays a pattern as firmware would: START_STIM for each train, and NEW_AMPL between passes."""

from collections.abc import Callable
from dataclasses import replace

from neurocore_model.host import commands
from neurocore_model.host.pattern import Pattern
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol import registers

from ..seam import SPI_PERIOD_PS
from .controls import Controls
from .host_bus import Action

#: Beside a word for each source, the host may have this many words to send for one pulse.
_FURTHER_WORDS = 12


class PatternPlayer:
    """Make it just before the first train starts. It plays all that follows that start.

    Trains are timed from the first train, so that no error adds up. Amplitudes follow the count
    of the pulses, so that a late pulse still has its own amplitude.
    """

    def __init__(
        self,
        chip: Controls,
        first: Stimulation,
        pattern: Pattern,
        start: Callable[[], Action[None]],
    ) -> None:
        self._chip, self._bus, self._pattern, self._start = chip, chip.bus, pattern, start
        self._monitor = chip.site.electrodes.pulses
        self._origin_ps, self._pulses_before = chip.bus.now_ps, len(self._monitor.pulses)
        #: What the chip holds.
        self._loaded = first
        self._steps = (
            (pulse, train)
            for train in pattern.trains()
            for pulse in (train.start, *pattern.changes(train))
            if pulse
        )
        self._next = next(self._steps, None)
        #: The pulses before the latest train, which the chip no longer counts.
        self.earlier_pulses = 0

    def play(self) -> Action[None]:
        """Returns when the last pulse needs no more commands, or when a train has ended early."""
        pattern, slowest = self._pattern, replace(self._loaded, passes=self._pattern.pulses)
        clocks = pattern.start_clocks(pattern.pulses) + slowest.longest_clocks
        return self.play_until(self._bus.now_ps + clocks * SPI_PERIOD_PS)

    def play_until(self, time_ps: int) -> Action[None]:
        """Like `play`, but leaves the bus free by `time_ps`. A later call goes on from there."""
        bus = self._bus
        last_ps = time_ps - bus.sending_ps(len(self._loaded.sources) + _FURTHER_WORDS)
        while self._next:
            pulse, train = self._next
            yield from self._wait_for_turn(pulse, train, last_ps)
            if bus.now_ps >= last_ps or self._begun < pulse or bus.pins.fault_o:
                return
            yield from self._set_amplitudes(pulse)
            if pulse == train.start:
                yield from self._set_passes(len(train))
                due_ps = self._origin_ps + self._pattern.start_clocks(pulse) * SPI_PERIOD_PS
                yield from self._chip.wait_until(min(due_ps, last_ps))
                if due_ps > last_ps or bus.pins.fault_o:
                    return
                yield from self._start()
                self.earlier_pulses = pulse
            self._next = next(self._steps, None)

    @property
    def _begun(self) -> int:
        return len(self._monitor.pulses) + self._monitor.in_pulse - self._pulses_before

    def _wait_for_turn(self, pulse: int, train: range, until_ps: int) -> Action[None]:
        """A train needs the chip at rest. An amplitude can go once the pulse before has begun."""
        bus, recording = self._bus, self._chip.recording

        def is_early() -> bool:
            return bool(bus.pins.busy_o) and (pulse == train.start or self._begun < pulse)

        while is_early() and bus.now_ps < until_ps:
            yield from bus.wait_while(is_early, min(until_ps, recording.stop_due_ps or until_ps))
            yield from recording.stop_if_due_by(bus.now_ps)

    def _set_amplitudes(self, pulse: int) -> Action[None]:
        sources = self._pattern.level_of(pulse).sources
        if sources != self._loaded.sources:
            self._loaded = replace(self._loaded, sources=sources)
            lcus = self._loaded.lcus(self._chip.plan.config)
            codes = {lcu: source.amplitude for lcu, source in lcus.items()}
            yield from self._chip.send(commands.new_amplitudes(self._chip.id, codes))

    def _set_passes(self, passes: int) -> Action[None]:
        if passes != self._loaded.passes:
            self._loaded = replace(self._loaded, passes=passes)
            yield from self._chip.write(registers.TRAIN_PASSES, passes=passes)
