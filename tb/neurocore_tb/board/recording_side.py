"""The amplifiers and the scoreboards of the recording, which begin anew whenever the chip does."""

from collections import Counter
from dataclasses import replace
from functools import reduce
from typing import BinaryIO

import numpy as np

from neurocore_model.analog import ElectrodeArray
from neurocore_model.host.fec import Corrections
from neurocore_model.host.link_file import LinkWriter
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import INDEX_MODULUS, PacketKind

from .backlog import Backlog
from .front_end import FrontEnd
from .host_bus import HostBus
from .oscillator import Oscillator
from .outcome import Clipping, Recorded
from .plan import Plan
from .record_checks import RecordChecks


class RecordingSide:
    """`front_end` and `checks` belong to the time since the chip's last reset."""

    def __init__(
        self,
        plan: Plan,
        electrodes: ElectrodeArray,
        oscillator: Oscillator,
        bus: HostBus,
        link_file: BinaryIO,
        backlog: Backlog,
    ) -> None:
        self._backlog = backlog
        self._plan, self._electrodes, self._oscillator = plan, electrodes, oscillator
        self._bus, self._writer = bus, LinkWriter(link_file, plan.record.link_header)
        self._all: list[tuple[FrontEnd, RecordChecks]] = []
        self._begin()
        #: The front end that took the run's first sample.
        self.first = self.front_end

    def chip_was_reset(self) -> None:
        """What the chip had not yet sent is lost, and so stays unchecked."""
        self.checks.finish_receiving()
        self._begin()

    @property
    def packets_checked(self) -> int:
        return sum(checks.packets_checked for _, checks in self._all)

    @property
    def recorded(self) -> Recorded:
        each = [checks.recorded for _, checks in self._all]
        parts: Counter[SpikePart] = Counter()
        firings_s: list[float] = []
        for (front_end, _), recorded in zip(self._all, each, strict=True):
            parts.update(recorded.spike_parts)
            start_s = front_end.skipped_frames / self._plan.record.band.sample_rate_hz
            firings_s += [start_s + time_s for time_s in recorded.loop_firings_s]
        continuous, spike_band, shares = zip(*(one.clipping for one in each), strict=True)
        frames = [checks.clip_monitor.frames for _, checks in self._all]
        share = np.average(shares, weights=frames) if len(each) > 1 and any(frames) else shares[0]
        return Recorded(
            Clipping(np.max(continuous, axis=0), np.max(spike_band, axis=0), float(share)),
            dict(parts),
            tuple(firings_s),
            reduce(Corrections.plus, (one.corrections for one in each)),
        )

    def _begin(self) -> None:
        self.checks = RecordChecks(self._plan, self._oscillator, self._store, self._bus.check_reply)
        self.front_end = FrontEnd(self._plan, self._electrodes, self.checks, self._backlog)
        self._all.append((self.front_end, self.checks))

    def _store(self, packet: Packet) -> None:
        if packet.kind == PacketKind.REPLY:
            self._bus.hear_reply(packet)
            return
        if skipped := self.front_end.skipped_frames:
            # The chip counts from its reset, so the host puts the packets on the run's time base.
            record = self._plan.record
            if packet.kind == PacketKind.SPIKES and record.spikes:
                skipped = round(skipped * record.spikes.header.rate_hz / record.band.sample_rate_hz)
            packet = replace(packet, first_sample=(packet.first_sample + skipped) % INDEX_MODULUS)
        self._writer.write(packet)
