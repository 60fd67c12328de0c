"""Follows each recording that the chip begins, with amplifiers, scoreboards and a link file."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.fec import Corrections
from neurocore_model.protocol import registers
from neurocore_model.protocol.controller import Direction
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import INDEX_MODULUS

from ..seam import PS_PER_S, REPORT_DELAY_PS, Block, Observation
from .backlog import Backlog
from .electrode_side import ElectrodeSide
from .front_end import FrontEnd
from .host_bus import HostBus
from .link_checks import LinkChecks
from .link_files import LinkFile
from .oscillator import Oscillator
from .outcome import Clipping, Recorded, Take
from .plan import Plan, RecordPlan
from .record_checks import RecordChecks
from .recording_settings import RegisterValues, plan_of_registers
from .run_monitor import RunMonitor
from .signal_tape import SignalTapes


@dataclass
class Recording:
    """The time from a rise of `mod_run` to its fall."""

    plan: Plan
    checks: RecordChecks
    file: LinkFile
    started_ps: int
    #: The control outputs at the start, which set the amplifiers up.
    pins: ControlOutputs
    ended_ps: int | None = None
    input_excerpt_v: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 0)))


class RecordingSide:
    def __init__(
        self,
        plan: Plan,
        electrodes: ElectrodeSide,
        oscillator: Oscillator,
        bus: HostBus,
        folder: Path,
        backlog: Backlog,
        register: RegisterValues,
    ) -> None:
        self._plan, self._electrodes, self._oscillator = plan, electrodes, oscillator
        self._bus, self._folder, self._backlog, self._register = bus, folder, backlog, register
        self._tapes = SignalTapes(plan.record)
        self._pins = ControlOutputs()
        self._earlier_corrections = Corrections()
        self._by_checks: dict[RecordChecks, Recording] = {}
        self.files: list[LinkFile] = []
        self.recordings: list[Recording] = []
        #: None while `mod_run` is low.
        self.front_end: FrontEnd | None = None
        self._power_up()

    @property
    def packets_checked(self) -> int:
        return sum(each.checks.packets_checked for each in self.recordings)

    @property
    def file_start_s(self) -> float:
        """When the first sample of the latest link file began."""
        own = (each for each in self.recordings if each.file is self.files[-1])
        return next((each.started_ps / PS_PER_S for each in own), 0.0)

    def chip_was_reset(self, time_ps: int) -> None:
        """What the chip had not yet sent is lost, and so stays unchecked."""
        self.link.finish_receiving()
        self._earlier_corrections = self._earlier_corrections.plus(self.link.corrections)
        self._end_recording(time_ps)
        self._power_up()

    def advance(self, seen: Observation, *, single_steps: bool) -> Block | None:
        """The converters' next block, if one is due."""
        if self.front_end is None:
            return self._begin_recording(seen) if seen.mod_run else None
        block = self.front_end.advance(seen, single_steps)
        if not seen.mod_run:
            self._end_recording(seen.time_ps - REPORT_DELAY_PS)
        return block

    def pins_changed(self, time_ps: int, pins: ControlOutputs) -> None:
        self._pins = pins
        if self.front_end:
            self.front_end.pins_changed(time_ps, pins)

    def check_run(self, seen: Observation) -> None:
        run = bool(self._register(registers.REC_RUN))
        self._run_monitor.check(
            seen.time_ps, run=run, mod_run=seen.mod_run, lanes_are_empty=self.link.ended
        )

    def finish(self, time_ps: int) -> list[Take]:
        """Closes the link files, and describes each. A run without a recording has an empty one."""
        self._end_recording(time_ps)
        if not self.files:
            self.files.append(LinkFile(self._folder, 0, self._plan.record))
        self.close()
        return [self._take(file) for file in self.files]

    def close(self) -> None:
        for file in self.files:
            file.close()

    def _power_up(self) -> None:
        self.link = LinkChecks(self._plan, self._oscillator, self._bus, self._store)
        self._run_monitor = RunMonitor(self._plan.record.frame_ps)
        #: The first recording since the reset, which has started the chip's sample counter.
        self._counting_from: Recording | None = None

    def _begin_recording(self, seen: Observation) -> Block:
        time_ps = seen.time_ps - REPORT_DELAY_PS
        plan = plan_of_registers(self._plan, self._register)
        record = self._placed(plan.record, time_ps)
        # A live host must get the packets as they are, so its time base ends at a reset.
        is_new = self._plan.is_live and self._counting_from is None
        if is_new or not (self.files and self.files[-1].suits(record)):
            self.files.append(LinkFile(self._folder, len(self.files), record))
        source = self._tapes.opener(record.first_frame, record.stream.channels)
        plan = replace(plan, record=replace(record, open_source=source))
        checks = self.link.begin(plan, time_ps)
        recording = Recording(plan, checks, self.files[-1], time_ps, self._pins)
        if self._electrodes.phases and not self.recordings:
            self._electrodes.phases.zero_ps = time_ps
        self.recordings.append(recording)
        self._by_checks[checks] = recording
        self._counting_from = self._counting_from or recording
        self.front_end = FrontEnd(plan, self._electrodes, checks, self._backlog, self._pins)
        return self.front_end.start(seen)

    def _placed(self, record: RecordPlan, time_ps: int) -> RecordPlan:
        """`record`, with its place in the run and on the chip's sample counters."""
        if (origin := self._counting_from) is None:
            since_ps = time_ps - self.recordings[0].started_ps if self.recordings else 0
            # Two frames are a whole number of samples in a separate spike band too.
            pair = 1 + self._plan.config.has_spike_band
            return replace(record, first_frame=pair * round(since_ps / (pair * record.frame_ps)))
        frames, first = (time_ps - origin.started_ps) // record.frame_ps, origin.plan.record
        index, spikes = first.stream.first_sample, record.spikes
        if spikes:
            period = (index + record.spike_periods(frames)) % INDEX_MODULUS
            settings = replace(spikes.settings, first_sample=period)
            spikes = spikes._replace(header=replace(spikes.header, settings=settings))
        stream = replace(record.stream, first_sample=(index + frames) % INDEX_MODULUS)
        return replace(record, stream=stream, spikes=spikes, first_frame=first.first_frame + frames)

    def _end_recording(self, time_ps: int) -> None:
        if self.front_end:
            last = self.recordings[-1]
            last.ended_ps = time_ps
            if last.file.record.first_frame == last.plan.record.first_frame:
                last.input_excerpt_v = self.front_end.input_excerpt_v
        self.front_end = None

    def _store(self, packet: Packet, checks: RecordChecks) -> None:
        self._by_checks[checks].file.store(packet, checks.record)

    def _take(self, file: LinkFile) -> Take:
        record, own = file.record, [each for each in self.recordings if each.file is file]
        corrections = self._earlier_corrections.plus(self.link.corrections)
        if not own:
            return Take.empty(record, corrections)
        parts: Counter[SpikePart] = Counter()
        firings_s: list[float] = []
        turns: list[tuple[float, Direction]] = []
        frames = [((each.ended_ps or 0) - each.started_ps) // record.frame_ps for each in own]
        starts = [each.plan.record.first_frame - record.first_frame for each in own]
        for each, start in zip(own, starts, strict=True):
            parts.update(each.checks.spike_parts)
            start_s = start / record.band.sample_rate_hz
            firings_s += [start_s + time_s for time_s in each.checks.loop_firings_s]
            turns += [(start_s + time_s, direction) for time_s, direction in each.checks.turns]
        continuous, spike_band, shares = zip(
            *(each.checks.clip_monitor.clipping for each in own), strict=True
        )
        share = np.average(shares, weights=frames) if len(own) > 1 and any(frames) else shares[0]
        clipping = Clipping(np.max(continuous, axis=0), np.max(spike_band, axis=0), float(share))
        return Take(
            record=replace(record, frames=starts[-1] + frames[-1]),
            loop=own[0].plan.loop,
            start_s=own[0].started_ps / PS_PER_S,
            pins=own[0].pins,
            recordings=len(own),
            paused_frames=starts[-1] - sum(frames[:-1]),
            recorded=Recorded(clipping, dict(parts), tuple(firings_s), corrections, tuple(turns)),
            controller=own[0].plan.controller,
            input_excerpt_v=own[0].input_excerpt_v,
            start_frames=tuple(starts),
        )
