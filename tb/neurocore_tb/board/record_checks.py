"""Joins the references of one recording, and hands each its part of what the board sees."""

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.controller import Direction
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import INDEX_MODULUS, Flag, PacketKind
from neurocore_model.reference.marks import MarkTail

from .activity import ActivityMonitor
from .checks import CheckError
from .clip_monitor import ClipMonitor
from .controller_scoreboard import ControllerScoreboard
from .link_scoreboard import LaneScoreboard
from .loop_scoreboard import LoopScoreboard
from .plan import Plan
from .port_check import PortCheck
from .rec_clock import RecClock
from .recorders import FrameReference
from .spike_scoreboard import SpikeScoreboard


class RecordChecks:
    def __init__(
        self, plan: Plan, started_ps: int, activity: ActivityMonitor, port: PortCheck | None
    ) -> None:
        """`plan` describes this recording, with the chip's own index of its first sample."""
        settings, spikes = plan.record.stream, plan.record.spikes
        self.record, self._config = plan.record, plan.config
        self._activity, self._port = activity, port
        self._rec_clock = RecClock(plan)
        self._first_clock = self._rec_clock.rises_by(started_ps)
        self.frames = FrameReference(plan)
        self.lanes = [LaneScoreboard(plan, lane, started_ps) for lane in range(settings.lanes)]
        self._spikes = SpikeScoreboard(plan.config, spikes.settings) if spikes else None
        self._loop = loop = LoopScoreboard(plan) if plan.config.closed_loop else None
        self._controller = None
        if plan.config.controller:
            multiple = plan.config.clock_multiple
            self._controller = ControllerScoreboard(plan.controller, multiple, settings.order)
        self._tail = MarkTail(plan.record.tail_frames)
        self.clip_monitor = ClipMonitor(plan.record)
        activity.start(started_ps, loop.set_stimulating if loop else lambda clock, level: None)

    @property
    def ended(self) -> bool:
        return all(board.ended for board in self._packet_boards)

    @property
    def packets_checked(self) -> int:
        return sum(board.packets_checked for board in self._packet_boards)

    @property
    def spike_parts(self) -> dict[SpikePart, int]:
        return self._spikes.produced if self._spikes else {}

    @property
    def loop_firings_s(self) -> list[float]:
        return self._loop.firings_s if self._loop else []

    @property
    def turns(self) -> list[tuple[float, Direction]]:
        """Each change of the controller's direction, with its time from the first sample."""
        clock_hz = self._config.clock_multiple * self.record.band.modulator_hz
        turns = self._controller.turns if self._controller else []
        return [(clock / clock_hz, direction) for clock, direction in turns]

    @property
    def _packet_boards(self) -> list[LaneScoreboard | SpikeScoreboard]:
        return [*self.lanes, *([self._spikes] if self._spikes else [])]

    def began_by(self, packet: Packet) -> bool:
        """Whether the packet's index lies in this recording or after it."""
        first, spikes = self.record.stream.first_sample, self.record.spikes
        if packet.kind == PacketKind.SPIKES:
            if spikes is None:
                return False
            first = spikes.settings.first_sample
        return (packet.first_sample - first) % INDEX_MODULUS < INDEX_MODULUS // 2

    def sampled(self, given: NDArray[np.integer], spike_codes: NDArray[np.uint8] | None) -> None:
        """Takes the samples that the chip was given, and the codes of any separate spike band."""
        frames = self.frames.feed(given)
        if frames and frames.spike_codes is not None:
            spike_codes = frames.spike_codes
        if self._spikes and spike_codes is not None:
            detections = self._spikes.converted(spike_codes)
            if self._loop:
                self._loop.add_detections(detections)
        if frames:
            marks = self._activity.marks(len(frames.counts), self.record.stream.channels)
            marked = self._tail.extend(marks)
            marks.flags[frames.overloaded] |= Flag.OVERLOAD.value
            self.clip_monitor.marked(marks.flags, frames.spike_codes)
            for lane in self.lanes:
                lane.produce(frames.counts, marks)
            if self._loop and frames.codes is not None:
                self._loop.add_codes(frames.codes, marked)
            if self._controller and frames.codes is not None:
                self._controller.add_codes(frames.codes, marked)
            if self._port and frames.codes is not None:
                self._port.expect(frames.codes)

    def stopped(self) -> None:
        if self._spikes:
            self._spikes.stopped()

    def finish(self) -> None:
        """The last checks, once the recording has `ended`."""
        if self._loop:
            self._loop.finish()
        if self._controller:
            self._controller.finish()

    def observe_loop(self, time_ps: int, wake: bool, trigger: bool, direction: int) -> None:
        clock = self._rec_clock.rises_by(time_ps) - self._first_clock
        if self._loop:
            self._loop.observe(clock, (wake, trigger))
        if self._controller:
            self._controller.observe(clock, direction)

    def receive(self, packet: Packet, lane: int, name: str, *, for_spikes: bool) -> None:
        """Checks a packet of the serial output `name`, which may be a lane `for_spikes` alone."""
        if packet.kind < PacketKind.SPIKES and not for_spikes and lane < len(self.lanes):
            self.lanes[lane].receive(packet)
        elif (
            self._spikes
            and (packet.kind, packet.lane) == (PacketKind.SPIKES, lane)
            and for_spikes == self._config.spike_lane
        ):
            self._spikes.receive(packet)
        else:
            raise CheckError(
                f"{name} must not carry a {packet.kind.name} packet of lane {packet.lane}"
            )
