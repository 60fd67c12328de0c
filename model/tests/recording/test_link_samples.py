"""Never write these samples again: they stand for the files that users have."""

from pathlib import Path

import numpy as np
import pytest

from neurocore_model.host.decoder import LinkReader, decode_all
from neurocore_model.host.link_file import LinkHeader, SpikeHeader
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings

from .takes import read_spikes

SAMPLES = Path(__file__).parents[1] / "samples"


def test_version_1_samples_and_marks():
    decoded = decode_all(SAMPLES / "link-v1.bin")
    stream = StreamSettings(3, Codec.HUFFMAN, Spatial.ADJACENT, 1, 3, 2**32 - 2)
    modes = SpikeMode.EPOCHS, SpikeMode.RAW, SpikeMode.RATES
    spikes = SpikeSettings(modes, tracking=False, window=32, rate_window=32, first_sample=2**32 - 2)
    names = "Fp1", "Cz", "µ3"
    assert decoded.header == LinkHeader(stream, 2000.0, 2.5, names, SpikeHeader(spikes, 4.0))
    assert decoded.codes.tolist() == [
        [1, 0, -2],
        [21, 20, 17],  # an escape
        [-491, 532, 17],  # a raw fall-back, after the counter's wrap
        [-490, 530, 20],  # a key frame
        [0, 0, 0],  # dropped
        [-485, 536, 27],
        [0, 0, 0],  # a pause
        [0, 0, 0],
        [-1, -1, 14],  # a second recording
    ]
    assert decoded.valid.T.tolist() == [[1, 1, 1, 1, 0, 1, 0, 0, 1]] * 3
    assert decoded.flags.tolist() == [[0, 0, 0], [1, 3, 1], [4, 4, 0]] + [[0, 0, 0]] * 6
    assert decoded.pulses.tolist() == [0, 0x8000_0004] + [0] * 7
    report = decoded.report
    assert (report.packets, report.lost_samples, report.paused_samples) == (9, 3, 6)
    assert report.complete


def test_version_1_spikes():
    spikes = read_spikes(LinkReader(SAMPLES / "link-v1.bin"))
    assert spikes.epochs == {(16, 0): list(range(32)), (48, 0): list(range(32, 59))}
    assert spikes.raw[:, 0].tolist() == [*range(100, 175), *[0] * 25, *range(100, 113)]
    assert (spikes.rate_starts.tolist(), spikes.rates.tolist()) == ([0, 32], [[0], [1]])
    assert spikes.report.warnings == []


def test_version_1_third_order():
    decoded = decode_all(SAMPLES / "link-v1-order3.bin")
    assert decoded.codes.tolist() == [[1, -33], [700, 650], [17084, -15734], [17000, -15700]]
    assert decoded.report.warnings == []


@pytest.mark.parametrize(("order", "scale"), [(2, 1), (3, 31)])
def test_version_1_adaptive_codec(order, scale):
    decoded = decode_all(SAMPLES / f"link-v1-adaptive{order}.bin")
    frame, channel = np.indices((120, 3))
    codes = frame**2 * (channel + 1) % 97 - 48 + 300 * (frame == 60)
    np.testing.assert_array_equal(decoded.codes, scale * codes)
    assert np.argwhere(decoded.flags).tolist() == [[30, 1]]
    assert (decoded.header.settings.codec, decoded.report.warnings) == (Codec.ADAPTIVE, [])


def test_version_2_codes_that_jump_by_more_than_half_their_range():
    decoded = decode_all(SAMPLES / "link-v2.bin")
    assert (decoded.header.settings.code_bits, decoded.header.rate_hz) == (10, 20_000)
    assert decoded.valid.all()
    assert decoded.codes[:6, 0].tolist() == [-2, 316, -348, 353, -326, 266]
    assert decoded.codes[-1].tolist() == [145, 138, -102]


def test_version_2_raw_codes_without_a_sign():
    decoded = decode_all(SAMPLES / "link-v2-unsigned.bin")
    assert decoded.valid.all()
    assert decoded.codes[:5, 1].tolist() == [23, 49, 54, 55, 56]
    assert decoded.codes[-1].tolist() == [15, 56, 30]


def test_version_3_spikes_at_the_rate_of_the_codes():
    # The chip recorded a tone of 1 kHz, and each snippet of 3 ms was followed by the next.
    decoded = decode_all(SAMPLES / "link-v3.bin")
    assert decoded.header.spikes.rate_hz == 20_000
    assert decoded.codes[:3].tolist() == [[1, -2], [8, 5], [13, 11]]
    spikes = read_spikes(LinkReader(SAMPLES / "link-v3.bin"))
    assert list(spikes.epochs) == [(16 + 60 * n, channel) for n in range(14) for channel in (0, 1)]
    assert spikes.epochs[16, 0][:6] == [128, 134, 138, 141, 145, 143]
    assert spikes.report.warnings == []
