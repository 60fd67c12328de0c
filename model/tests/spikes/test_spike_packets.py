from dataclasses import replace

import numpy as np
import pytest

from neurocore_model.protocol.spikes import SpikeMode, SpikePart, SpikeSettings
from neurocore_model.reference.spike_packets import SpikePacketizer

OFF, RAW, EPOCHS, RATES = SpikeMode


def counting(periods, channels):
    return (np.arange(periods)[:, None] + 100 * np.arange(channels)).astype(np.uint8)


def flags(shape, *places):
    marked = np.zeros(shape, bool)
    for place in places:
        marked[place] = True
    return marked


def record(settings, codes, detections, lane=0, **dropped):
    lane = SpikePacketizer(settings, lane)
    packets = lane.start() + lane.feed(codes, detections, **dropped) + lane.stop()
    return [(p.variant, p.first_sample, p.frames, p.payload) for p in packets]


def test_epochs_have_a_preamble_a_serial_number_and_may_be_cut_short():
    settings = SpikeSettings((RATES, EPOCHS, EPOCHS), window=33, first_sample=2**32 - 20)
    detections = flags((60, 3), (16, 0), (16, 2), (27, 1), (27, 2), (59, 1))
    dropped = flags((60, 3), (27, 1))
    assert record(settings, counting(60, 3), detections, dropped_epochs=dropped) == [
        (SpikePart.START, 2**32 - 20, 0, b""),
        (SpikePart.EPOCH, 2**32 - 4, 33, bytes([0, 2, 0, 0, 0, 0, *range(200, 233), 0])),
        (SpikePart.EPOCH, 7, 33, bytes([0, 2, 0, 0, 0, 2, *range(211, 244), 0])),
        (SpikePart.EPOCH, 39, 1, bytes([0, 1, 0, 0, 0, 3, 143, 0])),
        (SpikePart.END, 40, 0, bytes([0, 0, 0, 4])),
    ]


def test_raw_packets_end_at_256_bytes_at_a_drop_and_at_the_end():
    codes, dropped = counting(200, 4), flags(200, slice(91, 100))
    settings = SpikeSettings((RAW, OFF, RAW, RAW))
    packets = record(settings, codes, flags((200, 4)), dropped_raw=dropped)
    assert packets[1:-1] == [
        (SpikePart.RAW, first, n, codes[first : first + n, [0, 2, 3]].tobytes() + bytes(n % 2))
        for first, n in ((0, 86), (86, 5), (100, 86), (186, 14))
    ]


def test_rates_stop_at_255_and_leave_out_an_unfinished_window():
    settings = SpikeSettings((OFF,) * 128 + (RATES, OFF, RATES, RATES), rate_window=300)
    detections = flags((1199, 132), (slice(None), 128), (299, 130), (600, 131), (1198, 131))
    dropped = flags(1199, 599)
    assert record(settings, counting(1199, 132), detections, 1, dropped_rates=dropped)[1:-1] == [
        (SpikePart.RATES, 0, 1, bytes([255, 1, 0, 0])),
        (SpikePart.RATES, 600, 1, bytes([255, 0, 1, 0])),
    ]


def test_blocks_do_not_matter():
    generator = np.random.default_rng(1)
    settings = SpikeSettings((RAW, EPOCHS, RATES, OFF) * 3, rate_window=7)
    codes = generator.integers(0, 256, (900, 12), np.uint8)
    detections, dropped = generator.random((900, 12)) < 0.02, generator.random(900) < 0.02
    detections[:16] = False

    def in_blocks(cuts):
        lane, packets = SpikePacketizer(settings), []
        for rows in np.split(np.arange(900), cuts):
            packets += lane.feed(codes[rows], detections[rows], dropped_raw=dropped[rows])
        return sorted(packets + lane.stop(), key=lambda packet: packet.variant)

    assert {packet.variant for packet in in_blocks([])} == {1, 2, 3, 4}
    assert in_blocks([]) == in_blocks(range(900)) == in_blocks([0, 5, 5, 130, 899])


def test_bad_input_is_refused():
    settings = SpikeSettings((EPOCHS,))
    with pytest.raises(ValueError, match="use no lane 1"):
        SpikePacketizer(settings, 1)
    with pytest.raises(ValueError, match="rate window must be 1 or more"):
        SpikePacketizer(replace(settings, rate_window=0))
    with pytest.raises(ValueError, match="dropped_raw must have the shape"):
        record(settings, counting(20, 1), flags((20, 1)), dropped_raw=flags(19))
    with pytest.raises(ValueError, match="before period 16"):
        record(settings, counting(20, 1), flags((20, 1), 15))
