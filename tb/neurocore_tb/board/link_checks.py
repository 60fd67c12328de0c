"""Reads the recording side's outputs from one reset on, and hands each packet to its recording."""

from collections.abc import Callable
from functools import reduce

from neurocore_model.host.fec import Corrections
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind

from ..seam import Observation, watched_outputs
from .activity import ActivityMonitor
from .checks import CheckError, at
from .host_bus import HostBus
from .link_receiver import LinkReceiver
from .oscillator import Oscillator
from .plan import Plan
from .port_check import PortCheck
from .record_checks import RecordChecks


class LinkChecks:
    """A recording can begin while the last packets of the one before it are still on their way."""

    def __init__(
        self,
        plan: Plan,
        oscillator: Oscillator,
        bus: HostBus,
        store: Callable[[Packet, RecordChecks], None],
    ) -> None:
        """`store` gets each packet that the host hears, with its recording."""
        self._config, self._bus, self._store = plan.config, bus, store
        outputs = range(plan.config.serial_outputs)
        self._receivers = [LinkReceiver(plan, self._hear) for _ in outputs]
        self._port = PortCheck(plan) if watched_outputs(plan.config) else None
        self.activity = ActivityMonitor(plan, oscillator)
        self._recordings: list[RecordChecks] = []
        #: The recordings whose last packet has not been checked yet.
        self._unfinished: list[RecordChecks] = []
        self._observed_ps = 0
        self._loop_pins = False, False, 0

    @property
    def ended(self) -> bool:
        return not self._unfinished

    @property
    def corrections(self) -> Corrections:
        return reduce(Corrections.plus, (each.corrections for each in self._receivers))

    def begin(self, plan: Plan, time_ps: int) -> RecordChecks:
        checks = RecordChecks(plan, time_ps, self.activity, self._port)
        self._recordings.append(checks)
        self._unfinished.append(checks)
        return checks

    def finish_receiving(self) -> None:
        for receiver in self._receivers:
            receiver.finish()

    def finish(self) -> None:
        """The last checks, once all recordings have `ended`."""
        self.finish_receiving()
        if self._port and self._recordings:
            self._port.finish()

    def observe(self, seen: Observation, *, is_in_reach: bool, was_held: bool) -> None:
        """`was_held` is the level of `link_hold` since the last call."""
        if was_held:
            for lane in (lane for checks in self._unfinished for lane in checks.lanes):
                lane.was_held(seen.time_ps - self._observed_ps)
        self._observed_ps = seen.time_ps
        loop_pins = seen.loop_wake, seen.loop_trigger, seen.controller_direction
        if loop_pins != self._loop_pins:
            if not self._unfinished:
                raise CheckError(f"{at(seen.time_ps)}, the closed loop fired outside a recording")
            self._loop_pins = loop_pins
            self._unfinished[-1].observe_loop(seen.time_ps, *loop_pins)
        outputs = len(self._receivers)
        if self._port and seen.link_bytes[outputs]:
            self._port.observe(seen.link_bytes[outputs:])
        for output, data in enumerate(seen.link_bytes[:outputs]):
            if data:
                receiver = self._receivers[output]
                self._receive(output, receiver.observe(seen.time_ps, data, is_in_reach=is_in_reach))
        # The loop may fire in the last clock of a recording.
        while self._unfinished and self._unfinished[0].ended and not any(loop_pins):
            self._unfinished.pop(0).finish()

    def _recording_of(self, packet: Packet) -> RecordChecks:
        if not self._recordings:
            raise CheckError(f"the link carried a {packet.kind.name} packet before any recording")
        # Older recordings are left out, since the index of a long recording wraps.
        recent = self._recordings[-len(self._unfinished) - 1 :]
        return next((each for each in reversed(recent) if each.began_by(packet)), recent[-1])

    def _hear(self, packet: Packet) -> None:
        if packet.kind == PacketKind.REPLY:
            self._bus.hear_reply(packet)
        else:
            self._store(packet, self._recording_of(packet))

    def _receive(self, output: int, packets: list[Packet]) -> None:
        for_spikes, lane = divmod(output, self._config.lanes)
        name = f"{'spike lane' if for_spikes else 'lane'} {lane}"
        sent = self._receivers[output].sent
        if lane and sent.has_ones and all(lane >= len(each.lanes) for each in self._recordings):
            raise CheckError(f"{name} has no channel to send, but is not silent")
        if sent.deframer.rejected:
            raise CheckError(
                f"after {sum(each.packets_checked for each in self._recordings)} good packets, "
                f"{name} carried bits that are not a packet with a valid CRC"
            )
        for packet in packets:
            self._bus.check_packet(packet)
            if packet.kind == PacketKind.REPLY and output == 0 and self._config.wireless:
                self._bus.check_reply(packet)
            else:
                self._recording_of(packet).receive(packet, lane, name, for_spikes=bool(for_spikes))
