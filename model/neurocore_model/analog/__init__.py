"""The analog world round the core: electrodes, tissue, stimulators and recorders.

Quantities are in SI units, and times in whole picoseconds. docs/reference/analog-models.md is the
manual.
"""

from .amplifier import Amplifier
from .brain import SyntheticBrain
from .clock_monitor import ClockMonitor
from .electrode import Electrode
from .electrode_array import ElectrodeArray, Feedback, Probe
from .pieces import StimMeans
from .recorder import STEP_CLOCKS, Recorded, Recorder, step_rate_hz
from .safety_monitor import Finding, SafetyMonitor
from .sources import SignalSource, Silence, Tone
from .stimulator import Stimulator
from .tbcb import StuckComparator, TbcbAnalog
from .tissue import Tissue

__all__ = [
    "STEP_CLOCKS",
    "Amplifier",
    "ClockMonitor",
    "Electrode",
    "ElectrodeArray",
    "Feedback",
    "Finding",
    "Probe",
    "Recorded",
    "Recorder",
    "SafetyMonitor",
    "SignalSource",
    "Silence",
    "StimMeans",
    "Stimulator",
    "StuckComparator",
    "SyntheticBrain",
    "TbcbAnalog",
    "Tissue",
    "Tone",
    "step_rate_hz",
]
