import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings
from neurocore_model.reference.packets import Packetizer

from .streams import examples, random_counts, random_marks, record, seeds, stream_settings

SAMPLES, KEY, START, END = PacketKind.SAMPLES, PacketKind.KEY, PacketKind.START, PacketKind.END


def outline(packets):
    return [(packet.kind, packet.first_sample, packet.frames) for packet in packets]


def test_a_small_recording_across_the_counters_wrap():
    stream = StreamSettings(2, spatial=Spatial.NONE, key_interval=2, first_sample=2**32 - 1)
    assert record(stream, np.array([[513, 511], [514, 512], [512, 509]])) == [
        Packet(START, 0, 0, 2**32 - 1),
        Packet(
            KEY,
            0,
            2,
            2**32 - 1,
            bytes.fromhex("0000 0000") + (0b0_011_010_0_1001_00_00).to_bytes(2),
        ),
        Packet(KEY, 0, 1, 1, bytes.fromhex("0003 FFFF") + (0b0_00_1010 << 9).to_bytes(2)),
        Packet(END, 0, 0, 2),
    ]


def test_a_packet_ends_with_the_frame_that_fills_it():
    # Frames of 176 bits: 256 + 45 × 176 and 46 × 176 are both just short of 8,192.
    packets = record(StreamSettings(16, Codec.RAW, key_interval=100), np.zeros((101, 16), int))
    assert outline(packets[1:-1]) == [
        (KEY, 0, 46),
        (SAMPLES, 46, 47),
        (SAMPLES, 93, 7),
        (KEY, 100, 1),
    ]


def test_a_packet_that_is_exactly_full_ends():
    # Frames of 3 bits after a key of 16, two of them a bit longer: 16 + 2,724 × 3 + 4 = 8,192.
    counts = np.full((2730, 1), 512)
    counts[:2] = 514
    packets = record(StreamSettings(1, key_interval=4095), counts)
    assert outline(packets[1:-1]) == [(KEY, 0, 2724), (SAMPLES, 2724, 6)]


def test_dropped_frames_are_summed_and_restart_the_key_interval():
    dropped = np.isin(np.arange(12), [0, 3, 4, 11])
    packets = record(StreamSettings(1, key_interval=4), np.full((12, 1), 513), dropped=[dropped])
    assert outline(packets) == [(START, 0, 0), (KEY, 1, 2), (KEY, 5, 4), (KEY, 9, 2), (END, 12, 0)]
    assert [int.from_bytes(packet.payload[:2]) for packet in packets[1:-1]] == [1, 5, 9]


@examples(60)
@given(stream_settings, seeds, st.lists(st.integers(0, 200), max_size=8))
def test_packets_depend_on_neither_chunking_nor_an_earlier_recording(stream, seed, cuts):
    counts = random_counts(seed, 200, stream.channels, stream.order)
    marks = random_marks(seed, *counts.shape)
    dropped = np.random.default_rng(seed).random(200) < 0.02
    lane = stream.lanes - 1
    packetizer = Packetizer(stream, lane)
    packetizer.start(9)
    packetizer.feed(counts[:5])
    packetizer.stop()

    packets = packetizer.start(stream.first_sample)
    for frames in np.split(np.arange(200), sorted(cuts)):
        packets += packetizer.feed(counts[frames], dropped[frames], marks.frames(frames))
    packets += packetizer.stop()
    at_once = record(stream, counts, dropped=[dropped] * stream.lanes, marks=marks)
    assert packets == [packet for packet in at_once if packet.lane == lane]


def test_misuse_is_refused():
    with pytest.raises(ValueError, match="128 channels use no lane 1"):
        Packetizer(StreamSettings(128), lane=1)
    with pytest.raises(RuntimeError, match="call start first"):
        Packetizer(StreamSettings(1)).feed(np.zeros((1, 1), int))
