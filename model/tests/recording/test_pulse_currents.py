"""The pulses' currents in the description of a link file."""

import io
from dataclasses import replace

import numpy as np
import pytest

from neurocore_model.host.link_file import LinkFormatError, LinkHeader, read_header
from neurocore_model.host.pulse_currents import PulseCurrents
from neurocore_model.protocol.stream import StreamSettings

HEADER = LinkHeader(StreamSettings(1), 2000.0, 1.0, ("a",))


def stored(currents):
    data = replace(HEADER, pulse_currents=currents).to_bytes()
    assert data[:10] == HEADER.to_bytes()[:10], "older readers must still open the file"
    return read_header(io.BytesIO(data)).pulse_currents


def test_a_stamp_finds_its_own_pulse_whichever_others_were_lost():
    pulses = [(0.01, 1e-3), (0.0102, 2e-3), (0.02, 2e-3 + 1e-18), (0.03, 5e-4)]
    currents = stored(PulseCurrents.of(pulses, 2000.0))
    assert len(currents.changes) == 4
    stamps_s = np.array([0.0, 0.01, 0.0102, 0.03, 0.04]) + 1e-5
    np.testing.assert_allclose(currents.at(stamps_s, 2000.0), [np.nan, 1e-3, 2e-3, 5e-4, np.nan])


def test_currents_that_do_not_fit_are_unknown_and_never_wrong():
    times_s, peaks_a = 80_000 + np.arange(50_000) / 130, np.linspace(1.23456e-5, 9e-5, 50_000)
    found_a = stored(PulseCurrents.of(zip(times_s, peaks_a, strict=True), 2e3)).at(times_s, 2e3)
    known = np.isfinite(found_a)
    assert known[:30_000].all()
    assert not known[-1]
    np.testing.assert_allclose(found_a[known], peaks_a[known], rtol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [[[2, 1.0], [1, 1.0]], [[1, "1"]], [[1.5, 1.0]], [[1, -1.0]], [[1]], [3], [[2**60, 1]]],
)
def test_malformed_currents_are_refused(changes):
    with pytest.raises(ValueError, match="pairs of a rising clock"):
        PulseCurrents.parse(changes)


def test_a_header_with_malformed_currents_is_refused():
    with pytest.raises(LinkFormatError, match="pulse_currents"):
        stored(PulseCurrents(((5, 1.0), (1, 1.0))))
