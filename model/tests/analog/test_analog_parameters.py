"""Bad parameters are refused by name."""

from math import inf, nan

import pytest

from neurocore_model import analog
from neurocore_model.front_ends.delta_sigma import chain_delay_s
from neurocore_model.protocol.config import StimulatorKind
from neurocore_model.protocol.nominal import LFP
from neurocore_model.stimulators.adiabatic import AdiabaticRails

MULTIPOLAR = analog.Stimulator(kind=StimulatorKind.MULTIPOLAR)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: analog.Electrode(c_dl_f=0), "c_dl_f must be a finite number above 0, not 0"),
        (lambda: analog.Electrode(r_s_ohm=nan), "r_s_ohm"),
        (lambda: analog.Electrode(r_f_ohm=inf), "r_f_ohm"),
        (lambda: analog.Electrode(area_m2=-1), "area_m2"),
        (lambda: analog.Stimulator(mismatch=-1), "mismatch must be a finite number above -1"),
        (lambda: analog.Stimulator(mismatch_sigma=-0.1), "mismatch_sigma .* at least 0"),
        (lambda: analog.Stimulator(compliance_v=0), "compliance_v"),
        (lambda: analog.TbcbAnalog(attenuation=20), "attenuation must be at most 1"),
        (lambda: analog.TbcbAnalog(ramp_v_per_s=0), "ramp_v_per_s"),
        (lambda: analog.TbcbAnalog(body_v=-1), "body_v"),
        (lambda: analog.TbcbAnalog(trim_ohm=nan), "trim_ohm"),
        (lambda: analog.Stimulator(kind="adiabatic"), "kind must be a StimulatorKind"),
        (lambda: analog.Stimulator(dac_sigma=-1), "dac_sigma"),
        (lambda: analog.Stimulator(parasitic_c1=-1), "parasitic_c1"),
        (lambda: analog.ElectrodeArray(4, stimulator=MULTIPOLAR), "16 electrodes, not 4"),
        (lambda: AdiabaticRails(headroom_v=-1), "headroom_v"),
        (lambda: analog.ClockMonitor(0), "timeout_ps"),
        (lambda: analog.Tissue(columns=2.5), "columns must be a whole number"),
        (lambda: analog.Tissue(pitch_m=0), "pitch_m"),
        (lambda: analog.Amplifier(highpass_hz=0), "highpass_hz"),
        (lambda: analog.ElectrodeArray(0), "channels"),
        (lambda: analog.ElectrodeArray(1, seed=-1), "seed"),
        (lambda: analog.ElectrodeArray(2, [analog.Electrode()]), "as many electrodes, not 1"),
        (lambda: analog.ElectrodeArray(2, initial_v=9), "within the compliance of ±8 V"),
        (lambda: analog.ElectrodeArray(2, initial_v=[0, 0, 0]), "initial_v .* each of 2 channels"),
        (lambda: analog.ElectrodeArray(1).step_means(0, 0, 1), "step_ps"),
        (lambda: analog.Tone(1, 8000, 4000, 1), "below half the rate, 4000 Hz"),
        (lambda: analog.SyntheticBrain(1, 8000, neighbour_correlation=2), "at most 1"),
        (lambda: chain_delay_s(LFP, 4), "afe_lowpass must be 0, 1, 2 or 3"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
