import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from neurocore_model.host import decoder, spike_decoder
from neurocore_model.host.link_file import LinkFormatError
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikePart, SpikeSettings
from neurocore_model.protocol.stream import PacketKind, StreamSettings

from .streams import examples, file_bytes
from .takes import Take, assert_spikes_add_up, assert_spikes_never_wrong, read_spikes, takes

START, EPOCH, RAW, RATES, END = SpikePart
MODES = (SpikeMode.EPOCHS, SpikeMode.RAW, SpikeMode.RATES, SpikeMode.EPOCHS, SpikeMode.RAW)
SPIKES = SpikeSettings(MODES, window=33, rate_window=60)
TAKE = Take(StreamSettings(5), SPIKES)
SOUND = TAKE.packets


def packet(part, position, frames=0, payload=b""):
    return Packet(PacketKind.SPIKES, 0, frames, position % 2**32, payload, part)


def epoch(position, serial, channel=0):
    return packet(EPOCH, position, 33, channel.to_bytes(2) + serial.to_bytes(4) + bytes(34))


def end(position, total):
    return packet(END, position, 0, total.to_bytes(4))


def index_of(part, number):
    roles = [(sent.kind, sent.variant) for sent in SOUND]
    return [n for n, role in enumerate(roles) if role == (PacketKind.SPIKES, part)][number]


def without(*indices):
    return [sent for index, sent in enumerate(SOUND) if index not in indices]


@pytest.fixture
def read(open_link):
    return lambda packets: read_spikes(open_link(TAKE.file_bytes(packets)))


@pytest.fixture
def read_epochs(open_link):
    """For streams of two channels in epochs mode."""
    spikes = replace(SPIKES, modes=(SpikeMode.EPOCHS,) * 2)
    return lambda packets: read_spikes(open_link(file_bytes(StreamSettings(2), packets, spikes)))


@examples(40)
@given(takes(drop_rates=[0.0]))
def test_round_trip(open_link, take):
    link = open_link(take.file_bytes())
    spikes = read_spikes(link)
    assert_spikes_never_wrong(spikes, take)
    assert_spikes_add_up(spikes, take)
    assert spikes.report.warnings == []
    list(link.blocks())
    assert link.report.warnings == []
    for report, is_spikes in ((spikes.report, True), (link.report, False)):
        own = [p.to_bytes() for p in take.packets if (p.kind == PacketKind.SPIKES) == is_spikes]
        assert (report.packets, report.link_bits) == (len(own), 8 * sum(map(len, own)))


def test_the_sizes_of_blocks_and_reads_change_nothing(read, monkeypatch):
    packets = without(*(index_of(RATES, n) for n in range(1, 6)), index_of(RAW, 1))
    whole = read(packets)
    monkeypatch.setattr(spike_decoder, "BLOCK_SAMPLES", 3)
    monkeypatch.setattr(spike_decoder, "BLOCK_EPOCHS", 3)
    monkeypatch.setattr(decoder, "_READ_BYTES", 100)
    np.testing.assert_equal(tuple(read(packets)), tuple(whole))


def test_time_goes_on_through_several_wraps(read_epochs):
    positions = [100 + turn * (2**30 - 7) + step for turn in range(10) for step in (0, 50)]
    packets = [packet(START, 0), *map(epoch, positions, range(20)), end(positions[-1] + 33, 20)]
    spikes = read_epochs(packets)
    assert list(spikes.epochs) == [(position, 0) for position in positions]
    assert spikes.report.warnings == []


def test_serial_numbers_wrap(read_epochs):
    # Two channels need this long to give out 2³² numbers.
    steps = range(1, 81)
    serials = [n for step in steps for n in (step * 54_000_000, step * 54_000_000 + 1)]
    positions = [n for step in steps for n in (step * 2**30, step * 2**30 + 50)]
    epochs = map(epoch, positions, [serial % 2**32 for serial in serials])
    total = serials[-1] + 3
    report = read_epochs([packet(START, 0), *epochs, end(positions[-1] + 99, total % 2**32)]).report
    assert (report.epochs, report.lost_epochs, report.complete) == (160, total - 160, True)


def test_the_total_in_end_counts_the_last_epochs(read_epochs):
    report = read_epochs([packet(START, 0), epoch(90, 1), epoch(200, 4), end(400, 7)]).report
    assert (report.epochs, report.lost_epochs, report.complete) == (2, 5, True)
    assert report.warnings == ["5 of 7 spike snippets were lost"]


@pytest.mark.parametrize(
    "bounds",
    [[(START, 0)], [(END, 0)], [(START, 1)], [(END, 1)], [(END, 0), (START, 1)]],
    ids=str,
)
def test_lost_starts_and_ends_cost_no_data_and_are_reported(read, bounds):
    spikes, sound = read(without(*(index_of(*bound) for bound in bounds))), read(SOUND)
    assert spikes.epochs == sound.epochs
    assert spikes.raw_valid.sum() == sound.raw_valid.sum()
    assert spikes.rates_valid.sum() == sound.rates_valid.sum()
    assert_spikes_never_wrong(spikes, TAKE)
    assert spikes.report.lost_epochs == 0
    assert "no proper start or end" in spikes.report.warnings[-1]


@pytest.mark.parametrize(("bound", "window"), [((END, 0), 7), ((START, 1), 8), ((END, 1), 12)])
def test_a_rate_window_lost_beside_a_lost_bound_keeps_its_time(read, bound, window):
    spikes = read(without(index_of(*bound), index_of(RATES, window)))
    assert spikes.rate_starts.tolist() == list(TAKE.rates)
    assert np.flatnonzero(~spikes.rates_valid).tolist() == [window]


def test_serial_numbers_that_start_again_show_a_lost_end_and_start(read_epochs):
    epochs = map(epoch, range(100, 700, 100), [0, 1, 2, 3, 1, 2])
    report = read_epochs([packet(START, 0), *epochs, end(700, 3)]).report
    assert (report.epochs, report.lost_epochs, report.complete) == (6, 1, False)


def test_a_recording_that_only_the_continuous_stream_shows_is_missed(read):
    first_end = index_of(END, 0)
    packets = [p for n, p in enumerate(SOUND) if n > first_end or p.kind != PacketKind.SPIKES]
    assert not read(packets).report.complete


def test_repeated_and_reordered_packets_cost_nothing(read):
    packets = list(SOUND)
    for part in (EPOCH, RAW, RATES):
        early, late = index_of(part, 1), index_of(part, -2)
        packets[early], packets[late] = packets[late], packets[early]
    packets.insert(index_of(END, 0), SOUND[index_of(START, 0)])
    packets += [SOUND[index_of(part, 0)] for part in (EPOCH, RAW, RATES, END)]
    spikes = read(packets)
    np.testing.assert_equal(spikes[:-1], read(SOUND)[:-1])
    assert (spikes.report.damaged_packets, spikes.report.complete) == (5, True)


def test_a_packet_that_is_far_too_late_is_lost(read_epochs):
    first, *others = (epoch(50 * (serial + 1), serial) for serial in range(70))
    report = read_epochs([packet(START, 0), *others, first, end(4000, 70)]).report
    assert (report.epochs, report.lost_epochs, report.damaged_packets) == (69, 1, 1)


@pytest.mark.parametrize("part", [EPOCH, RAW, RATES])
@pytest.mark.parametrize("shift", [-(2**30), 121, 10_000, 2**31 - 1000])
def test_one_wrong_index_costs_only_its_packet(read, part, shift):
    packets, index = list(SOUND), index_of(part, 2)
    packets[index] = replace(SOUND[index], first_sample=(SOUND[index].first_sample + shift) % 2**32)
    spikes = read(packets)
    np.testing.assert_equal(spikes[:-1], read(without(index))[:-1])
    assert_spikes_add_up(spikes, TAKE)
    assert spikes.report.damaged_packets == 1


@pytest.mark.parametrize("serial", [0, 3, 4, 2**31])
def test_one_wrong_serial_number_costs_only_its_epoch(read_epochs, serial):
    epochs = map(epoch, range(100, 600, 100), [0, 1, serial, 3, 4])
    report = read_epochs([packet(START, 0), *epochs, end(600, 5)]).report
    assert (report.epochs, report.lost_epochs, report.damaged_packets) == (4, 1, 1)


def test_of_two_packets_that_differ_at_one_place_neither_is_believed(read):
    index = index_of(RAW, 1)
    twin = replace(SOUND[index], payload=SOUND[index].payload[::-1])
    np.testing.assert_equal(read([*SOUND, twin])[:-1], read(without(index))[:-1])


@pytest.mark.parametrize(
    "nonsense",
    [
        replace(epoch(50, 0), lane=1),
        epoch(50, 0, channel=1),
        epoch(50, 0, channel=128),
        epoch(15, 0),
        replace(epoch(50, 0), frames=34),
        replace(epoch(50, 0), frames=32),
        packet(EPOCH, 50, 0, bytes(6)),
        packet(EPOCH, 50, 1, bytes(6) + b"\1\1"),
        packet(EPOCH, 50, 1),
        packet(RAW, 50, 4095, bytes(2)),
        packet(RAW, 50),
        packet(RATES, 0, 2, bytes(2)),
        packet(RATES, 0, 1, bytes(4)),
        packet(START, 50, 1),
        packet(END, 50),
    ],
)
def test_nonsense_with_a_good_crc_is_damage(read, nonsense):
    spikes = read([packet(START, 0), nonsense, end(200, 0)])
    assert (spikes.epochs, spikes.raw_valid.sum(), spikes.rates_valid.sum()) == ({}, 0, 0)
    assert (spikes.report.damaged_packets, spikes.report.complete) == (1, True)


@pytest.mark.parametrize("kept", [len(SOUND), index_of(RAW, -2)])
def test_decoding_stops_where_the_chip_was_reset(read, kept):
    after_reset = Take(TAKE.stream, SPIKES, seed=1, spans=[(0, 200)]).packets
    spikes = read(SOUND[:kept] + after_reset)
    np.testing.assert_equal(spikes[:-1], read(SOUND[:kept])[:-1])
    assert "counter starts again" in spikes.report.warnings[-1]


def test_an_absurd_end_does_not_stretch_the_time_base(read):
    spikes = read([packet(START, 0), packet(RAW, 0, 1, bytes(2)), end(2**31 - 1, 0)])
    assert (len(spikes.raw), spikes.report.complete) == (1, False)


@pytest.mark.parametrize("mode", [SpikeMode.RAW, SpikeMode.RATES])
def test_a_vast_gap_is_refused(open_link, mode):
    packets = [packet(START, 0), end(2**30, 0), packet(START, 2**30), end(2**30 + 9, 0)]
    data = file_bytes(StreamSettings(1), packets, SpikeSettings((mode,), rate_window=1))
    with pytest.raises(
        LinkFormatError, match=r"span 1073741833 spike samples .*max_empty_samples="
    ):
        SpikeReader(open_link(data))


def test_spikes_that_the_header_does_not_describe_are_reported(open_link):
    link = open_link(file_bytes(TAKE.stream, SOUND))
    assert all(block.valid.sum() == 5 * TAKE.recorded_frames for block in link.blocks())
    assert "the header has no spikes" in link.report.warnings[0]
    with pytest.raises(LinkFormatError, match="recorded without the spike path"):
        SpikeReader(link)


def test_memory_does_not_grow_with_the_file(open_link, monkeypatch):
    monkeypatch.setattr(spike_decoder, "BLOCK_SAMPLES", 1000)
    monkeypatch.setattr(spike_decoder, "BLOCK_EPOCHS", 100)
    monkeypatch.setattr(decoder, "_READ_BYTES", 10_000)
    peak_bytes = []
    for windows in (10, 400, 2000):  # the first so that compiling is not counted
        starts = range(0, 60 * windows, 60)
        # One variant after the other is the greatest possible skew.
        packets = [
            packet(START, 0),
            *(epoch(start + 20, start // 60) for start in starts),
            *(packet(RAW, start, 60, bytes(120)) for start in starts),
            *(packet(RATES, start, 1, bytes(2)) for start in starts),
            end(starts.stop, windows),
        ]
        link = open_link(TAKE.file_bytes(packets))
        tracemalloc.start()
        reader = SpikeReader(link)
        assert sum(len(block.codes) for block in reader.epochs()) == windows
        assert sum(block.valid.sum() for block in reader.raw_blocks()) == 120 * windows
        assert sum(block.valid.sum() for block in reader.rate_blocks()) == windows
        peak_bytes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peak_bytes[2] < 1.5 * peak_bytes[1]
