import io

import numpy as np
import pytest

from neurocore_model.host.link_file import LinkHeader, SpikeHeader, read_header
from neurocore_model.host.snippets import decoded_snippet
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.protocol.stream import StreamSettings
from neurocore_model.reference.spike_packets import coded_snippet

# The differences 0, 1 and −3, an escape with the code 200, and 0.
SAMPLES = bytes([128, 129, 126, 200, 200])
CODED = int("00" "011" "1010" "11100" "11001000" "00" + "0" * 8, 2).to_bytes(4)  # fmt: skip


def test_a_snippet_is_coded_as_the_manual_says():
    assert coded_snippet(SAMPLES) == CODED[:3]
    assert decoded_snippet(CODED, 5) == SAMPLES


@pytest.mark.parametrize("sigma", [0, 2, 10, 300])
def test_any_snippet_comes_back(sigma):
    rng = np.random.default_rng(sigma)
    for length in range(1, 101):
        samples = (128 + rng.normal(0, sigma, length)).clip(0, 255).astype(np.uint8).tobytes()
        coded = coded_snippet(samples)
        assert decoded_snippet(coded + bytes(len(coded) % 2), length) == samples


@pytest.mark.parametrize(
    ("coded", "samples"),
    [
        (CODED[:2], 5),
        (CODED + bytes(2), 5),
        (CODED[:3] + b"\1", 5),
        (b"", 1),
        (int("11100" "11111111" "011", 2).to_bytes(2), 2),
    ],
    ids=["cut short", "a word too long", "padding", "empty", "past the highest code"],
)  # fmt: skip
def test_a_payload_that_no_chip_sends_gives_no_samples(coded, samples):
    assert decoded_snippet(coded, samples) == b""


@pytest.mark.parametrize(("huffman", "version"), [(False, 1), (True, 3)])
def test_a_file_with_coded_snippets_has_a_version_that_older_readers_refuse(huffman, version):
    spikes = SpikeHeader(SpikeSettings((SpikeMode.EPOCHS,), huffman=huffman), 3.5)
    header = LinkHeader(StreamSettings(1), 2000.0, 2.5, ("0",), spikes)
    assert int.from_bytes(header.to_bytes()[8:10]) == version
    assert read_header(io.BytesIO(header.to_bytes())) == header
