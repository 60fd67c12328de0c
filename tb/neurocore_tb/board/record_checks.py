"""Joins the references of the recording side, and hands each its part of what the board sees."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.fec import Corrections
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import Flag, PacketKind

from ..seam import Observation, watched_outputs
from .activity import ActivityMonitor
from .checks import CheckError, at
from .clip_monitor import ClipMonitor
from .link_receiver import LinkReceiver
from .link_scoreboard import LaneScoreboard
from .loop_scoreboard import LoopScoreboard
from .oscillator import Oscillator
from .outcome import Recorded
from .plan import Plan
from .rec_clock import RecClock
from .recorders import FrameReference
from .spike_scoreboard import SpikeScoreboard


class RecordChecks:
    def __init__(
        self,
        plan: Plan,
        oscillator: Oscillator,
        store: Callable[[Packet], None],
        check_reply: Callable[[Packet], None],
    ) -> None:
        """`store` gets what the host hears, and `check_reply` each REPLY that the chip sends."""
        self._check_reply = check_reply
        settings, spikes = plan.record.stream, plan.record.spikes
        self._config = plan.config
        self._rec_clock = RecClock(plan)
        self._first_clock: int | None = None
        self.frames = FrameReference(plan)
        self._receivers = [LinkReceiver(plan, store) for _ in range(plan.config.serial_outputs)]
        self._lanes = [LaneScoreboard(plan, lane) for lane in range(settings.lanes)]
        self._spikes = SpikeScoreboard(plan.config, spikes.settings) if spikes else None
        self._loop = LoopScoreboard(plan) if plan.config.closed_loop else None
        self._watched, self._port = watched_outputs(plan.config), None
        if self._watched:
            self._port = plan.record.front_end.board_port(self._watched, plan.config.clock_multiple)
        self.activity = ActivityMonitor(plan, oscillator)
        self.clip_monitor = ClipMonitor(plan.record)

    @property
    def ended(self) -> bool:
        return all(board.ended for board in self._packet_boards)

    @property
    def packets_checked(self) -> int:
        return sum(board.packets_checked for board in self._packet_boards)

    @property
    def recorded(self) -> Recorded:
        return Recorded(
            self.clip_monitor.clipping,
            self._spikes.produced if self._spikes else {},
            tuple(self._loop.firings_s) if self._loop else (),
            reduce(Corrections.plus, (each.corrections for each in self._receivers)),
        )

    @property
    def _packet_boards(self) -> list[LaneScoreboard | SpikeScoreboard]:
        return [*self._lanes, *([self._spikes] if self._spikes else [])]

    def started(self, time_ps: int) -> None:
        self._first_clock = self._rec_clock.rises_by(time_ps)
        for lane in self._lanes:
            lane.started_ps = time_ps
        loop = self._loop
        self.activity.start(time_ps, loop.set_stimulating if loop else lambda clock, level: None)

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
            marks = self.activity.marks(len(frames.counts))
            marks.flags[frames.overloaded] |= Flag.OVERLOAD.value
            self.clip_monitor.marked(marks.flags, frames.spike_codes)
            for lane in self._lanes:
                lane.produce(frames.counts, marks)
            if self._loop and frames.codes is not None:
                self._loop.add_codes(frames.codes)
            if self._port and frames.codes is not None:
                with _as_check():
                    self._port.expect(frames.codes)

    def stopped(self) -> None:
        if self._spikes:
            self._spikes.stopped()

    def finish_receiving(self) -> None:
        for receiver in self._receivers:
            receiver.finish()

    def finish(self) -> None:
        self.finish_receiving()
        if self._loop:
            self._loop.finish()
        if self._port:
            with _as_check():
                self._port.finish()

    def observe(self, seen: Observation, *, is_in_reach: bool) -> None:
        loop_pins = seen.loop_wake, seen.loop_trigger
        if self._loop and self._first_clock is not None:
            self._loop.observe(
                self._rec_clock.rises_by(seen.time_ps) - self._first_clock, loop_pins
            )
        elif any(loop_pins):
            raise CheckError(f"{at(seen.time_ps)}, the closed loop fired outside a recording")
        outputs = self._config.serial_outputs
        if self._port and seen.link_bytes[outputs]:
            bits = np.unpackbits([np.frombuffer(b, np.uint8) for b in seen.link_bytes[outputs:]], 1)
            pins = np.split(bits, np.cumsum([*self._watched.values()])[:-1])
            with _as_check():
                self._port.observe(dict(zip(self._watched, pins, strict=True)))
        for output, data in enumerate(seen.link_bytes[:outputs]):
            if data:
                receiver = self._receivers[output]
                self._receive(output, receiver.observe(seen.time_ps, data, is_in_reach=is_in_reach))

    def _receive(self, output: int, packets: list[Packet]) -> None:
        for_spikes, lane = divmod(output, self._config.lanes)
        name = f"{'spike lane' if for_spikes else 'lane'} {lane}"
        sent = self._receivers[output].sent
        if lane >= len(self._lanes) and sent.has_ones:
            raise CheckError(f"{name} has no channel to send, but is not silent")
        if sent.deframer.rejected:
            raise CheckError(
                f"after {self.packets_checked} good packets, {name} carried bits that are "
                "not a packet with a valid CRC"
            )
        for packet in packets:
            if packet.kind == PacketKind.REPLY and output == 0 and self._config.wireless:
                self._check_reply(packet)
            elif packet.kind < PacketKind.SPIKES and not for_spikes:
                self._lanes[lane].receive(packet)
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


@contextmanager
def _as_check() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CheckError(str(error)) from None
