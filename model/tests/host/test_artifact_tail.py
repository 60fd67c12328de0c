"""The rule for the marks' tail, against SciPy's Butterworth filter at the modulators' rate."""

import numpy as np
import pytest
from scipy import signal

from neurocore_model.analog import STEP_CLOCKS
from neurocore_model.front_ends.delta_sigma import DeltaSigma
from neurocore_model.front_ends.delta_sigma.modulator import MODULATOR_DELAY_CLOCKS
from neurocore_model.front_ends.interface import Request
from neurocore_model.host.artifact_tail import artifact_tail_s
from neurocore_model.protocol.block import NoKeys


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("lowpass", range(4))
def test_the_tail_ends_when_99_percent_of_the_energy_has_come(lowpass, order):
    mode = DeltaSigma(Request(NoKeys(), lfp=True, lowpass=lowpass, order=order)).mode
    clock_hz, frame_clocks = 64_000, 32
    late_clocks = STEP_CLOCKS + round(MODULATOR_DELAY_CLOCKS)
    times_s = []
    for pulse in ([1.0], [1.0, -1.0]):
        chain = signal.butter(2, mode.band_hz[1], fs=clock_hz)
        response = signal.lfilter(*chain, np.pad(pulse, (late_clocks, 2000)))
        for _ in range(order - 1):
            response = np.convolve(response, np.ones(frame_clocks))
        energy = np.cumsum(response**2)
        # A sample's time is the start of its frame.
        times_s.append((energy.searchsorted(0.99 * energy[-1]) - frame_clocks + 1) / clock_hz)
    assert artifact_tail_s(mode, order) == pytest.approx(max(times_s), rel=0.03)
