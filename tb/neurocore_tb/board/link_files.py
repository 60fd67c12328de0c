"""Stores the packets that reach the host. Recordings with the same settings share a file."""

from dataclasses import replace
from pathlib import Path

from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import INDEX_MODULUS, PacketKind

from .plan import RecordPlan


def numbered(name: str, number: int) -> str:
    """The name of a run's file for the settings with this number, which counts from 0."""
    stem, _, suffix = name.partition(".")
    return f"{stem}-{number + 1}.{suffix}" if number else name


class LinkFile:
    """The file's time 0 is the first sample of `record`."""

    NAME = "link.bin"

    def __init__(self, folder: Path, number: int, record: RecordPlan) -> None:
        self.record = record
        self.path = folder / numbered(self.NAME, number)
        self._file = self.path.open("wb")
        self._writer = LinkWriter(self._file, record.link_header)
        self.flush, self.close = self._file.flush, self._file.close

    def suits(self, record: RecordPlan) -> bool:
        return _from_zero(record.link_header) == _from_zero(self.record.link_header)

    def store(self, packet: Packet, record: RecordPlan) -> None:
        """After a reset the chip counts anew, so the packets are put on the file's time base."""
        own = self.record
        if packet.kind == PacketKind.SPIKES and own.spikes and record.spikes:
            periods = own.spike_periods(record.first_frame) - own.spike_periods(own.first_frame)
            shift = own.spikes.settings.first_sample + periods - record.spikes.settings.first_sample
        else:
            frames = record.first_frame - own.first_frame
            shift = own.stream.first_sample + frames - record.stream.first_sample
        if shift % INDEX_MODULUS:
            packet = replace(packet, first_sample=(packet.first_sample + shift) % INDEX_MODULUS)
        self._writer.write(packet)


def _from_zero(header: LinkHeader) -> LinkHeader:
    spikes = header.spikes
    if spikes:
        spikes = replace(spikes, settings=replace(spikes.settings, first_sample=0))
    return replace(header, settings=replace(header.settings, first_sample=0), spikes=spikes)
