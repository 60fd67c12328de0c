"""A pulse's artifact at the amplifier's output against ngspice."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neurocore_model.analog import Amplifier, Electrode, Silence, Tissue, step_rate_hz
from neurocore_model.front_ends.delta_sigma import ModulatorRecorder
from neurocore_model.protocol import nominal
from neurocore_model.protocol.pins import ControlOutputs

from . import spice
from .comparison import Comparison, Floats, largest_difference
from .electrode import Case, Phase, bench, driven_array

#: The tolerance, relative to the artifact's peak.
TOLERANCE_PERCENT = 3.0
#: Where the pulse begins, as shares of the model's step.
ALIGNMENTS = (0.0, 0.4, 0.92)
CORNERS_HZ = {nominal.LFP: 300.0, nominal.BROADBAND: 10.9e3}
STEPS = 60
_LEAD = Electrode(2e-6, 1e3, 2e6)
_PULSE = (Phase(60e-6, -992e-6), Phase(20e-6), Phase(60e-6, 992e-6))
#: Each case has its band, and the resistance between the current and the contact's voltage.
CASES = (
    (Case("in range", _LEAD, _PULSE), nominal.LFP, 1.0),
    (Case("clipped", _LEAD, _PULSE, mismatch=0.1), nominal.LFP, 200.0),
    (Case("clipped, broadband", _LEAD, _PULSE, mismatch=0.1), nominal.BROADBAND, 200.0),
    (
        Case(
            "a fast discharge", Electrode(22e-9, 1e3, 2e6), [_PULSE[0], Phase(3e-4, discharge=True)]
        ),
        nominal.LFP,
        20.0,
    ),
)


def compare(folder: Path) -> Iterator[Comparison]:
    for number, (case, band, transfer_ohm) in enumerate(CASES):
        step_s, shares = 1 / step_rate_hz(band), []
        for alignment in ALIGNMENTS:
            phases = [Phase((2 + alignment) * step_s), *case.phases, Phase(STEPS * step_s)]
            placed = case._replace(phases=phases)
            edges_s = np.cumsum([0, *(phase.length_s for phase in phases)])
            log = folder / f"artifact-{number}.log"
            expected_v = _circuit(placed, edges_s, band, transfer_ohm, log)
            found_v = _model(placed, edges_s, band, transfer_ohm)
            shares.append(largest_difference(found_v, expected_v) / np.abs(expected_v).max())
        subject = f"A pulse's artifact ({case.name})"
        yield Comparison(subject, "ngspice", 100 * float(np.max(shares)), TOLERANCE_PERCENT, "%")


def _model(case: Case, edges_s: Floats, band: nominal.Band, transfer_ohm: float) -> Floats:
    pins = ControlOutputs(afe_lfp_band=int(band.lfp), afe_lowpass=3, afe_gain=3)
    tissue = Tissue(1.0, 1 / (2 * math.pi * transfer_ohm))
    recorder = ModulatorRecorder(
        2, Silence(2), pins=pins, tissue=tissue, stim_channels=1, ideal=True
    )
    step_ps = round(1e12 / step_rate_hz(band))
    recorder.preview(STEPS, driven_array(case, edges_s).waveform(0, step_ps, STEPS))
    return recorder.commit(STEPS).amplifier_v[:, 1]


def _circuit(
    case: Case, edges_s: Floats, band: nominal.Band, transfer_ohm: float, log: Path
) -> Floats:
    lines, values = bench(case, edges_s)
    ohm = 1 / (2 * math.pi * CORNERS_HZ[band] * 1e-6)
    values |= {
        "transfer": transfer_ohm, "highpass": Amplifier.highpass_hz, "gain": band.gain(3),
        "swing": nominal.AMPLIFIER_SWING_V, "resistance": ohm * math.sqrt(2 if band.lfp else 1),
        "inductance": ohm**2 * 1e-6 if band.lfp else 1e-12,
    }  # fmt: skip
    # A step's output is the value in the step's middle.
    times_s = (np.arange(STEPS) + 0.5) / step_rate_hz(band)
    return spice.transient("artifact.cir", lines, values, log, times_s)["output"]
