"""The analog world round the core: electrodes, tissue, stimulators and recorders.

Quantities are in SI units, and times in whole picoseconds. docs/analog-models.md is the manual.
"""

from .amplifier import Amplifier
from .brain import SyntheticBrain
from .electrode import Electrode
from .electrode_array import ElectrodeArray, Probe, StimMeans
from .modulator import STEP_CLOCKS
from .recorder import Recorded, Recorder, chain_delay_s, step_rate_hz
from .sources import SignalSource, Silence, Tone
from .stimulator import Stimulator
from .tbcb import TbcbAnalog
from .tissue import Tissue

__all__ = [
    "STEP_CLOCKS",
    "Amplifier",
    "Electrode",
    "ElectrodeArray",
    "Probe",
    "Recorded",
    "Recorder",
    "SignalSource",
    "Silence",
    "StimMeans",
    "Stimulator",
    "SyntheticBrain",
    "TbcbAnalog",
    "Tissue",
    "Tone",
    "chain_delay_s",
    "step_rate_hz",
]
