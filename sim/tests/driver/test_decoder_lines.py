"""The C decoder on serial lines: error correction, replies, aggregators and early reports."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from model.tests.host.test_fec import encoded
from model.tests.recording.streams import bits_of, examples, header_of, seeds
from model.tests.recording.takes import Take

from neurocore.studies.benchmarks.driver_rig.replay import ASK_FOR_REPORT, Job, Kind
from neurocore_model.host.fec import FecDecoder
from neurocore_model.protocol import fec
from neurocore_model.protocol.packet import MAX_PAYLOAD_BYTES, Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikePart, SpikeSettings
from neurocore_model.protocol.stream import Codec, PacketKind, StreamSettings

from .c_decoder import chunks_of

STREAM = StreamSettings(132, key_interval=9)
TAKE = Take(STREAM, SpikeSettings(tuple(SpikeMode) * 33, window=32, rate_window=40))
HEADER = header_of(STREAM, TAKE.spikes)
ONE_CHANNEL = header_of(StreamSettings(1))


def line_of(packets, rng):
    """The packets with idle bits between them, so that they begin anywhere in a byte."""
    pieces = [np.r_[np.zeros(rng.integers(40), "u1"), bits_of(p.to_bytes())] for p in packets]
    return np.packbits(np.concatenate(pieces)).tobytes()


def test_each_lane_and_its_spikes_on_lines_of_their_own(c_decoder):
    rng, chunks = np.random.default_rng(1), []
    for line in range(4):
        for_spikes, lane = divmod(line, 2)
        own = [
            p for p in TAKE.packets if (p.kind == PacketKind.SPIKES, p.lane) == (for_spikes, lane)
        ]
        # A false header holds back the last packets of each line until the end.
        data = line_of(own[:-2], rng) + bytes.fromhex("EB90 23FF 0000") + line_of(own[-2:], rng)
        chunks.append([(line, data[n : n + 97]) for n in range(0, len(data), 97)])
    turns = rng.permutation(np.repeat(range(4), list(map(len, chunks))))
    delivered = c_decoder.play(Job(HEADER, tuple(chunks[turn].pop(0) for turn in turns)))
    assert delivered.report.damaged_packets == 4
    delivered.report = delivered.report._replace(damaged_packets=0)
    assert c_decoder.assert_equal(TAKE.file_bytes(), delivered=delivered)["lost rates"]


@pytest.mark.parametrize("shift", range(8))
def test_a_packet_is_delivered_with_its_last_byte(c_decoder, shift):
    longest = Packet(PacketKind.KEY, 0, 1, 0, b"\xff" * MAX_PAYLOAD_BYTES)
    bits = np.r_[np.zeros(shift, "u1"), bits_of(longest.to_bytes())]
    data, ask = np.packbits(bits).tobytes(), (ASK_FOR_REPORT, b"")
    job = Job(ONE_CHANNEL, ((0, data[:-1]), ask, (0, data[-1:]), ask))
    assert [report.packets for report in c_decoder.play(job).reports] == [0, 1, 1]


def test_a_report_in_mid_stream_shows_each_loss_at_once_and_invents_none(c_decoder):
    def reports_after_each(packets):
        pieces = (each for p in packets for each in ((0, p.to_bytes()), (ASK_FOR_REPORT, b"")))
        return c_decoder.play(Job(HEADER, tuple(pieces))).reports

    def losses(report):
        names = "lost_samples", "lost_snippets", "lost_raw_samples", "lost_rate_windows"
        return [getattr(report, name) > 0 for name in names]

    whole = reports_after_each(TAKE.packets)
    assert not any(any(losses(report)) or report.damaged_spike_packets for report in whole)
    assert whole[-2] == whole[-1]
    roles = (PacketKind.KEY, 0), *((PacketKind.SPIKES, part) for part in list(SpikePart)[1:4])
    for number, (kind, variant) in enumerate(roles):
        lost, following = [
            place
            for place, p in enumerate(TAKE.packets)
            if (p.kind, p.lane) == (kind, 0) and variant in (0, p.variant)
        ][1:3]
        reports = reports_after_each(TAKE.packets[:lost] + TAKE.packets[lost + 1 :])
        assert not any(losses(reports[lost - 1]))
        assert losses(reports[following - 1]) == [each == number for each in range(4)]


def test_the_starts_and_ends_of_recordings_are_told(c_decoder):
    told = c_decoder.decode(TAKE.file_bytes()).records[Kind.BOUNDARY]
    for lane in (0, 1):
        own = [(record.position, record.detail) for record in told if record.lane == lane]
        assert own == [(0, True), (40, False), (43, True), (70, False)]


def test_replies_are_delivered_and_the_missing_ones_counted(c_decoder):
    sent = [(250, 0x97DE), (251, 0xAC66), (255, 0), (0, 1), (2, 0xFFFF)]
    packets = [Packet(PacketKind.REPLY, 0, 0, count, word.to_bytes(2)) for count, word in sent]
    nonsense = [{"payload": b""}, {"frames": 1}, {"lane": 1}, {"first_sample": 256}, {"variant": 1}]
    packets += [replace(packets[0], **change) for change in nonsense]
    job = Job(ONE_CHANNEL, chunks_of(line_of(packets, np.random.default_rng(2)), 2))
    wired, wireless = (c_decoder.play(replace(job, has_replies=each)) for each in (False, True))
    assert [(record.position, record.detail) for record in wireless.records[Kind.REPLY]] == sent
    assert (wireless.report.lost_replies, wireless.report.damaged_packets) == (4, len(nonsense))
    assert (wired.records[Kind.REPLY], wired.report.damaged_packets) == ([], 1)


def test_one_chip_is_picked_from_an_aggregators_line(c_decoder):
    def stamped(packet, chip):
        data = packet.to_bytes()
        return data[:-4] + (int.from_bytes(data[-4:]) ^ chip * 0x1111_1111).to_bytes(4)

    other = replace(TAKE.packets[3], first_sample=999)
    line = b"".join(stamped(p, 11) + stamped(other, n % 11) for n, p in enumerate(TAKE.packets))
    job = Job(HEADER, chunks_of(line, 3), chips=12, chip=11)
    assert c_decoder.assert_equal(TAKE.file_bytes(), delivered=c_decoder.play(job))["lost rates"]
    assert c_decoder.play(replace(job, chips=11)).report.packets == 0


FEC_LINE = encoded(np.random.default_rng(4).integers(0, 2, 6 * fec.DATA_BITS, np.uint8))


@pytest.mark.parametrize("count", [40, pytest.param(300, marks=pytest.mark.nightly)])
def test_error_correction_equals_pythons(c_decoder, count):
    totals = np.zeros(3, int)

    @examples(count)
    @given(seeds)
    def compare(seed):
        rng = np.random.default_rng(seed)
        line = FEC_LINE[rng.choice([0, rng.integers(9000)]) :].copy()
        # At 0.7 %, about half of the codewords have too many wrong bytes.
        line ^= rng.random(len(line)) < rng.choice([0, 0.001, 0.007, 0.007, 0.1])
        for place in rng.integers(len(line), size=rng.integers(4)):
            lost, added = rng.choice([0, 1, 40, 300, 2320], 2)
            line = np.r_[line[:place], rng.integers(0, 2, added, np.uint8), line[place + lost :]]
        data, python = np.packbits(line).tobytes(), FecDecoder()
        expected = np.packbits(python.feed(bits_of(data))).tobytes()
        delivered = c_decoder.play(Job(ONE_CHANNEL, chunks_of(data, seed), has_fec=True))
        assert b"".join(record.data for record in delivered.records[Kind.MENDED]) == expected
        report = delivered.report
        counts = report.codewords, report.failed_codewords, report.corrected_bits
        assert counts == python.corrections
        totals[:] += counts

    compare()
    assert totals.all()


def test_a_small_decoder_takes_what_it_has_room_for_and_refuses_the_rest(c_decoder_with):
    small = c_decoder_with(MAX_CHANNELS=20, WITH_ADAPTIVE=0, WITH_SPIKES=0)
    take = Take(StreamSettings(20, order=3), SpikeSettings((SpikeMode.RAW,) * 20))
    body = take.file_bytes()[len(take.file_bytes([])) :]
    assert small.assert_equal(header_of(take.stream).to_bytes() + body)["frames"]
    for header, remedy in (
        (header_of(StreamSettings(21)), b"Raise NEUROCORE_MAX_CHANNELS"),
        (header_of(StreamSettings(20, Codec.ADAPTIVE)), b"NEUROCORE_WITH_ADAPTIVE=1"),
        (header_of(take.stream, take.spikes), b"NEUROCORE_WITH_SPIKES=1"),
    ):
        delivered = small.play(Job(header, ((0, body),)))
        assert remedy in delivered.records[Kind.REFUSAL][0].data
        report = delivered.report
        assert report.damaged_packets + report.damaged_spike_packets == len(take.packets)
        assert not report.is_complete
