import io
import json

import pytest

from neurocore_model.host.link_file import LinkFormatError, read_header
from neurocore_model.protocol.spikes import Detector, SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import Codec, Spatial, StreamSettings

from .streams import framed_header, header_of

HEADER = header_of(StreamSettings(2), SpikeSettings((SpikeMode.EPOCHS, SpikeMode.RAW)))
FIELDS = json.loads(HEADER.to_bytes()[14:-4])


def with_fields(**changes):
    return framed_header(json.dumps(FIELDS | changes).encode())


def with_codes(**changes):
    return framed_header(json.dumps(FIELDS | changes).encode(), version=2)


def with_spikes(**changes):
    return with_fields(spikes=FIELDS["spikes"] | changes)


def test_every_setting_comes_back():
    stream = StreamSettings(4, Codec.ADAPTIVE, Spatial.REFERENCE, 3, 32767, 2**32 - 1, 3)
    spikes = SpikeSettings(tuple(SpikeMode), Detector.ENERGY, False, 255, 0, 4, 100, 65535, 9)
    for header in (header_of(stream), header_of(stream, spikes)):
        assert read_header(io.BytesIO(header.to_bytes())) == header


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
    "version 4, and this release reads up to 3: install a newer": framed_header(b"{}", version=4),
    "codec is missing": framed_header(b"[]"),
    "not valid .*recursion": framed_header(b"[" * 500_000),
    "not valid .*utf-8": framed_header(b'"\xff"'),
    "codec 'zip' is unknown": with_fields(codec="zip"),
    "channels must be a whole number from 1 to 1024": with_fields(channels=10**9),
    "key_interval must be": with_fields(key_interval=True),
    "reference must be": with_fields(reference=1.5),
    "rate_hz must be a positive number": with_fields(rate_hz=float("nan")),
    "uv_per_code must be": with_fields(uv_per_code="2"),
    "too large": with_fields(rate_hz=10**400),
    "channel_names must be 2 strings": with_fields(channel_names=["a"]),
    "channel_names must be a list": with_fields(channel_names="ab"),
    "name has at most 256 characters": with_fields(channel_names=["a", "b" * 257]),
    "order must be a whole number from 2 to 3": with_fields(order=4),
    "uv_per_code must be a positive number from": with_fields(uv_per_code=1e300),
    "code_bits is missing": with_codes(),
    "code_bits must be a whole number from 1 to 16": with_codes(code_bits=0, lowest_code=0),
    "lowest_code must be 0 or minus half": with_codes(code_bits=10, lowest_code=-7),
    "spikes.modes is missing": with_fields(spikes=7),
    "spikes.modes must be 2 modes": with_spikes(modes=["raw"]),
    "spike mode 2 is unknown": with_spikes(modes=["raw", 2]),
    "spikes.window must be a whole number from 32 to 100": with_spikes(window=10**6),
    "spikes.rate_window must be": with_spikes(rate_window=0),
    "spikes.tracking must be a bool": with_spikes(tracking="no"),
    "spikes.uv_per_code must be": with_spikes(uv_per_code=-1),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(decode, cause):
    with pytest.raises(LinkFormatError, match=rf"link\.bin: .*{cause}"):
        decode(REFUSALS[cause])
