"""The C decoder against the Python decoder, on whole and on damaged streams."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model.tests.recording import damage, streams
from model.tests.recording.streams import examples, file_bytes, random_counts, record, seeds
from model.tests.recording.takes import Take

from neurocore.studies.benchmarks.driver_rig.replay import Kind
from neurocore_model.host import decoder
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.host.spike_source import REORDER_PACKETS
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikeMode, SpikePart, SpikeSettings
from neurocore_model.protocol.stream import LONGEST_KEY_INTERVAL, Codec, PacketKind, StreamSettings

from .c_decoder import USUAL_REORDER
from .varied_takes import varied_takes

SAMPLES = sorted(Path(streams.__file__).parents[1].glob("samples/link-*.bin"))
EVERYTHING = {"frames", "spikes", "rates", "lost rates"}
few_and_many = pytest.mark.parametrize("count", [30, pytest.param(300, marks=pytest.mark.nightly)])


def compared_in(count, c_decoder, spoil):
    """Counts the comparisons on so many streams. `spoil` makes a link file of each take."""
    compared = Counter()

    @examples(count)
    @given(varied_takes(), seeds)
    def compare(take, seed):
        compared.update(c_decoder.assert_equal(spoil(take, np.random.default_rng(seed)), seed))

    compare()
    print(compared)
    return compared


@pytest.mark.parametrize("path", SAMPLES, ids=os.path.basename)
def test_the_stored_samples(c_decoder, path):
    compared = +c_decoder.assert_equal(path.read_bytes())
    assert set(compared) == (EVERYTHING if path.stem in ("link-v1", "link-v3") else {"frames"})


@few_and_many
def test_flipped_dropped_and_added_bits_and_cuts(c_decoder, count):
    def spoil(take, rng):
        return damage.transmit(take, rng, rng.integers(6), cut=rng.random() < 0.3)[0]

    compared = compared_in(count, c_decoder, spoil)
    assert compared["frames"] == compared["spikes"] == compared["rates"] == count
    assert compared["lost rates"] > count / 2


@few_and_many
def test_dropped_packets(c_decoder, count):
    def spoil(take, rng):
        share = rng.choice([0.03, 0.3])
        return take.file_bytes([packet for packet in take.packets if rng.random() > share])

    compared = compared_in(count, c_decoder, spoil)
    assert compared["frames"] == compared["spikes"] == compared["rates"] == count


@few_and_many
def test_repeated_and_moved_packets(c_decoder, count):
    compared = compared_in(
        count, c_decoder, lambda take, rng: take.file_bytes(damage.rearranged(take.packets, rng))
    )
    assert compared["frames"] == count
    assert compared["spikes"] > count / 4


@few_and_many
def test_mutated_packets_with_a_good_crc(c_decoder, count):
    assert_equal_on_mutated_packets(c_decoder, count)


@pytest.mark.nightly
def test_the_longest_queue_puts_packets_in_order_as_python_does(c_decoder_with):
    assert_equal_on_mutated_packets(c_decoder_with(SPIKE_REORDER=REORDER_PACKETS), 300)


def assert_equal_on_mutated_packets(c_decoder, count):
    def spoil(take, rng):
        share, packets = rng.choice([0.02, 0.1, 0.5]), []
        for packet in take.packets:
            is_hit = rng.random() < share
            packets += [packet] * (not is_hit or rng.random() < 0.2)
            packets += [damage.mutated(packet, rng)] if is_hit else []
        return take.file_bytes(packets)

    compared = compared_in(count, c_decoder, spoil)
    assert compared["frames"] > count / 2
    assert compared["spikes"] > count / 8
    assert compared["retracted FRAME"]


wild_packets = st.builds(
    Packet,
    st.sampled_from(PacketKind),
    st.integers(0, 1),
    st.integers(0, 3),
    st.integers(0, 8) | st.sampled_from([2**27 + 9, 2**31 - 1, 2**32 - 1]),
    st.lists(st.sampled_from([b"\0\0", b"\0\1", b"\x40\0"]), max_size=3).map(b"".join),
    st.sampled_from([0, 0, 0, 1, 2, 3, 4, 5]),
)


@few_and_many
def test_short_packets_in_any_order(c_decoder, count):
    @examples(2 * count)
    @given(st.sampled_from(Codec), st.sampled_from(SpikeMode), st.lists(wild_packets, min_size=12))
    def compare(codec, mode, packets):
        spikes = SpikeSettings((mode,), rate_window=2)
        compared.update(
            c_decoder.assert_equal(file_bytes(StreamSettings(1, codec), packets, spikes))
        )

    compared = Counter()
    compare()
    assert compared["spikes"] > count / 2


@pytest.mark.parametrize("order", [2, 3])
def test_the_adaptive_codec_through_all_its_gears_and_to_its_rails(c_decoder, order):
    frame, channel = np.indices((2400, 10))
    tone = 512 + 500 * np.sin(frame * (0.02 + 0.3 * (channel // 2)))
    counts = np.where(channel == 9, 1024 * (frame // 3 % 2), tone) * 32 ** (order - 2)
    stream = StreamSettings(10, Codec.ADAPTIVE, key_interval=2300, order=order)
    data = file_bytes(stream, record(stream, counts.astype(np.int32)))
    assert c_decoder.decode(data).report.valid_samples == counts.size
    assert c_decoder.assert_equal(data)["frames"]


@pytest.mark.parametrize("frames", [LONGEST_KEY_INTERVAL, LONGEST_KEY_INTERVAL + 1])
def test_a_chain_ends_with_the_longest_key_interval(c_decoder, frames):
    packets = record(StreamSettings(1, key_interval=frames), np.full((frames, 1), 512, np.int32))
    data = file_bytes(StreamSettings(1), packets)
    delivered = c_decoder.decode(data)
    assert delivered.report.lost_samples == (frames if frames > LONGEST_KEY_INTERVAL else 0)
    assert c_decoder.assert_equal(data, delivered=delivered)["frames"]


STREAM = StreamSettings(4, key_interval=9)
TAKE = Take(STREAM, SpikeSettings(tuple(SpikeMode), window=32, rate_window=40), spans=[(0, 300)])


def places_of(part):
    role = PacketKind.SPIKES, part
    return [place for place, packet in enumerate(TAKE.packets) if damage.role(packet) == role]


def test_a_reset_ends_the_decoding(c_decoder):
    data = TAKE.file_bytes(TAKE.packets * 2)
    report = c_decoder.decode(data).report
    assert (report.counter_restarted, report.spike_counter_restarted) == (True, True)
    assert set(c_decoder.assert_equal(data)) >= EVERYTHING


def test_time_goes_on_through_wraps_of_the_counter(c_decoder):
    starts = [n * (2**31 - 99) for n in range(6)]
    counts = random_counts(1, 3, STREAM.channels)
    data = file_bytes(STREAM, [p for start in starts for p in record(STREAM, counts, start)])
    frames = c_decoder.decode(data).records[Kind.FRAME]
    assert [frame.position for frame in frames] == [s + n for s in starts for n in range(3)]


@pytest.mark.parametrize("part", [SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES])
@pytest.mark.parametrize("shift", [1, 2**21, 2**31 - 9999])
def test_a_spike_packet_with_a_wrong_index_is_retracted(c_decoder, part, shift):
    packets, place = list(TAKE.packets), places_of(part)[3]
    wrong = replace(packets[place], first_sample=packets[place].first_sample + shift)
    packets.insert(place + 1, wrong)
    # One packet that lies far ahead has overtaken the later packets, but only by one.
    compared = c_decoder.assert_equal(TAKE.file_bytes(packets))
    assert set(compared) >= EVERYTHING
    assert compared[f"retracted {Kind(part).name}"] == 1


@pytest.mark.parametrize("part", [SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES])
@pytest.mark.parametrize("overtaken", [USUAL_REORDER, USUAL_REORDER + 1])
def test_equality_ends_with_a_spike_packet_that_is_too_late(c_decoder, tmp_path, part, overtaken):
    packets, places = list(TAKE.packets), places_of(part)
    packets.insert(places[2 + overtaken], packets.pop(places[2]))
    (path := tmp_path / "link.bin").write_bytes(data := TAKE.file_bytes(packets))
    assert SpikeReader(decoder.LinkReader(path)).report.warnings == []
    report, is_late = c_decoder.decode(data).report, overtaken > USUAL_REORDER
    losses = report.lost_snippets, report.lost_raw_samples, report.lost_rate_windows
    assert (report.damaged_spike_packets, losses[part - 1] > 0) == (is_late, is_late)
    assert bool(c_decoder.assert_equal(data)["spikes"]) != is_late


def test_equality_ends_with_a_malformed_chain_across_two_of_pythons_reads(c_decoder, monkeypatch):
    stream = StreamSettings(64, key_interval=50)
    packets = record(stream, random_counts(5, 150, 64))
    whole, lossy = file_bytes(stream, packets), file_bytes(stream, packets[:2] + packets[3:])
    packets[2] = replace(packets[2], payload=packets[2].payload + bytes(2))
    malformed = file_bytes(stream, packets)
    assert c_decoder.assert_equal(malformed)["retracted FRAME"] == 1

    monkeypatch.setattr(decoder, "_READ_BYTES", 1500)
    assert c_decoder.assert_equal(whole)["frames"] == c_decoder.assert_equal(lossy)["frames"] == 1
    # Python now keeps the frames that came in its first read.
    with pytest.raises(AssertionError, match="shapes"):
        c_decoder.assert_equal(malformed)
