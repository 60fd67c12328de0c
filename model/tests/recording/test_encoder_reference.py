import numpy as np
import pytest
from hypothesis import given

from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings
from neurocore_model.reference.encoder import encode_frames, encode_group

from .streams import examples, random_counts, seeds, stream_settings


def group_text(*arguments):
    value, length = encode_group(*arguments)
    return f"{value:0{length}b}"


def frame_text(counts, stream):
    if stream.order == 3 and stream.codec == Codec.RAW:
        return "".join(f"{count:016b}" for count in counts)
    tops = counts >> 5 if stream.order == 3 else counts
    groups = "".join(
        group_text(tops[base : base + 16], stream.codec, stream.spatial, stream.reference)
        for base in range(0, stream.channels, 16)
    )
    return groups + "".join(f"{count % 32:05b}" for count in counts if stream.order == 3)


@pytest.mark.parametrize(
    ("counts", "spatial", "reference", "expected"),
    [
        ([512, 513, 510], Spatial.NONE, 0, "0 00 011 1000"),
        ([512, 513, 510], Spatial.ADJACENT, 0, "0 00 010 1011"),
        ([512, 513, 510], Spatial.REFERENCE, 0, "0 00 010 1001"),
        ([512, 513, 510], Spatial.ADJACENT, 1, "0 011 1011 1000"),
        ([512, 513, 510], Spatial.REFERENCE, 1, "0 011 1011 011"),
        ([512, 513, 510], Spatial.ADJACENT, 3, "0 00 010 1011"),
        ([528, 528], Spatial.ADJACENT, 0, "0 11100 01000010000 00"),
        # Code words of exactly 11 n bits stay; one bit more falls back.
        ([528, 518], Spatial.NONE, 0, "0 11100 01000010000 111011"),
        ([528, 519], Spatial.NONE, 1, "1 01000000111 01000010000"),
        ([0, 1024], Spatial.ADJACENT, 0, "1 00000000000 10000000000"),
    ],
)
def test_huffman_groups(counts, spatial, reference, expected):
    assert group_text(counts, Codec.HUFFMAN, spatial, reference) == expected.replace(" ", "")


def test_raw_groups_have_no_flag_and_ignore_the_reference():
    assert encode_group([1024, 5], Codec.RAW, Spatial.ADJACENT, 1) == (1024 << 11 | 5, 22)


@examples(100)
@given(stream_settings.filter(lambda stream: stream.codec != Codec.ADAPTIVE), seeds)
def test_the_fast_encoder_equals_the_plain_one(stream, seed):
    counts = random_counts(seed, 12, stream.channels, stream.order)
    bits, offsets = encode_frames(counts, stream)
    for frame, frame_bits in zip(counts, np.split(bits, offsets[1:-1]), strict=True):
        assert "".join(map(str, frame_bits.tolist())) == frame_text(frame, stream)


@pytest.mark.parametrize("spatial", Spatial)
def test_noise_after_silence_stays_within_the_worst_case(spatial):
    counts = np.full((400, 40), 512)
    counts[200:] = np.random.default_rng(2).integers(0, 1025, (200, 40))
    lengths = np.diff(encode_frames(counts, StreamSettings(40, spatial=spatial)).offsets)
    assert set(lengths[:200]) == {40 * 2 + 3}
    assert lengths.max() == 40 * 11 + 3


@pytest.mark.parametrize("count", [-1, 1025])
def test_impossible_counts_are_refused(count):
    with pytest.raises(ValueError, match="counts must be 0 to 1024"):
        encode_frames(np.array([[count]]), StreamSettings(1))
