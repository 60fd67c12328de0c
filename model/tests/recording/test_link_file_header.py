import io
import json
from pathlib import Path

import pytest

from neurocore_model.host.decoder import decode_all
from neurocore_model.host.link_file import LinkFormatError, LinkHeader, read_header
from neurocore_model.protocol.packet import crc32_bzip2
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings

from .streams import header_of

HEADER = header_of(StreamSettings(2))
FIELDS = json.loads(HEADER.to_bytes()[14:-4])


def framed(description, version=1):
    checked = b"\x89NCLNK\r\n" + version.to_bytes(2) + len(description).to_bytes(4) + description
    return checked + crc32_bzip2(checked).to_bytes(4)


def with_fields(**changes):
    return framed(json.dumps(FIELDS | changes).encode())


def test_a_version_1_file_still_opens():
    """Never write this sample again: it stands for the files that users have."""
    header, codes, valid, report = decode_all(Path(__file__).parents[1] / "samples/link-v1.bin")
    stream = StreamSettings(3, Codec.HUFFMAN, Spatial.ADJACENT, 1, 3, 2**32 - 2)
    assert header == LinkHeader(stream, 2000.0, 2.5, ("Fp1", "Cz", "µ3"))
    assert codes.tolist() == [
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
    assert valid.T.tolist() == [[1, 1, 1, 1, 0, 1, 0, 0, 1]] * 3
    assert (report.packets, report.lost_samples, report.paused_samples) == (8, 3, 6)
    assert report.complete


def test_unknown_keys_are_ignored():
    assert read_header(io.BytesIO(with_fields(added_later=[1]))) == HEADER


def test_every_flipped_bit_and_cut_in_the_header_is_refused():
    data = HEADER.to_bytes()
    flipped = [
        (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))
    ]
    for damaged in [*flipped, *(data[:length] for length in range(len(data)))]:
        with pytest.raises(LinkFormatError):
            read_header(io.BytesIO(damaged))


REFUSALS = {
    "it is empty": b"",
    "does not begin like a link file": b"time,uv\n0,1\n",
    "version 2, and this release reads up to 1: install a newer": framed(b"{}", version=2),
    "codec is missing": framed(b"[]"),
    "not valid .*recursion": framed(b"[" * 500_000),
    "not valid .*utf-8": framed(b'"\xff"'),
    "codec 'zip' is unknown": with_fields(codec="zip"),
    "channels must be a whole number from 1 to 1024": with_fields(channels=10**9),
    "key_interval must be": with_fields(key_interval=True),
    "reference must be": with_fields(reference=1.5),
    "rate_hz must be a positive number": with_fields(rate_hz=float("nan")),
    "uv_per_code must be": with_fields(uv_per_code="2"),
    "too large": with_fields(rate_hz=10**400),
    "channel_names must be 2 strings": with_fields(channel_names=["a"]),
    "channel_names must be a list": with_fields(channel_names="ab"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(decode, cause):
    with pytest.raises(LinkFormatError, match=rf"link\.bin: .*{cause}"):
        decode(REFUSALS[cause])
