"""Writes small link files of every kind, for the tests of the exports."""

import numpy as np

from neurocore_model.host.contacts import Contacts
from neurocore_model.host.link_file import LinkHeader, LinkWriter, SpikeHeader
from neurocore_model.host.pulse_currents import PulseCurrents
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import COUNT_IDLE, Codec, Flag, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from neurocore_model.reference.spike_packets import SpikePacketizer

RATE_HZ, SPIKE_RATE_HZ = 2000.0, 25_000
#: The least that an archive asks for.
DETAILS = {
    "subject": {"id": "R7", "species": "Rattus norvegicus", "sex": "F", "age": "P90D"},
    "session": {"start_time": "2024-03-18T14:30:05+01:00"},
}


def write_link(
    path, frames=200, channels=4, pulses=None, lost=(), modes=None, spikes=(), contacts=None
):
    """`pulses` maps frames to currents, `lost` lists the frames that the even lanes drop, and
    `spikes` lists (period, channel)."""
    stream, pulses = StreamSettings(channels, Codec.RAW), pulses or {}
    marks = Marks.none(frames, channels)
    marks.flags[list(pulses)], marks.pulses[list(pulses)] = Flag.STIMULATION, 1
    counts = COUNT_IDLE + np.resize([1, 2, -3], (channels, frames)).T
    sent, spike_header = [], None
    for lane in range(stream.lanes):
        sender = Packetizer(stream, lane)
        dropped = np.isin(np.arange(frames), lost) & (lane % 2 == 0)
        sent += sender.start(0) + sender.feed(counts, dropped, marks) + sender.stop()
    if modes:
        chosen = tuple(SpikeMode[mode.upper()] for mode in modes)
        settings = SpikeSettings(chosen, window=32, rate_window=500)
        shape = int(frames * SPIKE_RATE_HZ / RATE_HZ), channels
        detections = np.zeros(shape, bool)
        for period, channel in spikes:
            detections[period, channel] = True
        sender, spike_header = SpikePacketizer(settings, 0), SpikeHeader(settings, 4.0)
        sent += sender.start() + sender.feed(np.full(shape, 130, np.uint8), detections)
        sent += sender.stop()
    header = LinkHeader(
        stream,
        RATE_HZ,
        2.5,
        tuple(f"ch{channel}" for channel in range(channels)),
        spike_header,
        pulse_currents=PulseCurrents.of(((at / RATE_HZ, a) for at, a in pulses.items()), RATE_HZ),
        contacts=contacts or Contacts(),
    )
    with path.open("wb") as file:
        writer = LinkWriter(file, header)
        for packet in sent:
            writer.write(packet)
    return path
