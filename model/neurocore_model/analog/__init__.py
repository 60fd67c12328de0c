"""The analog world round the core: electrodes, tissue, stimulators and recorders.

Quantities are in SI units, and times in whole picoseconds. docs/reference/analog-models.md is the
manual.
"""

from .amplifier import Amplifier
from .brain import SyntheticBrain
from .clock_monitor import ClockMonitor
from .electrode import Electrode
from .electrode_array import ElectrodeArray, Feedback, Probe, StimMeans
from .energy import AdiabaticRails, Energy, EnergyAccount
from .modulator import STEP_CLOCKS
from .recorder import Recorded, Recorder, chain_delay_s, step_rate_hz
from .safety_monitor import Finding, SafetyMonitor
from .sources import SignalSource, Silence, Tone
from .spike_recorder import SpikeRecorder
from .stimulator import Stimulator
from .tbcb import StuckComparator, TbcbAnalog
from .tissue import Tissue

__all__ = [
    "STEP_CLOCKS",
    "AdiabaticRails",
    "Amplifier",
    "ClockMonitor",
    "Electrode",
    "ElectrodeArray",
    "Energy",
    "EnergyAccount",
    "Feedback",
    "Finding",
    "Probe",
    "Recorded",
    "Recorder",
    "SafetyMonitor",
    "SignalSource",
    "Silence",
    "SpikeRecorder",
    "StimMeans",
    "Stimulator",
    "StuckComparator",
    "SyntheticBrain",
    "TbcbAnalog",
    "Tissue",
    "Tone",
    "chain_delay_s",
    "step_rate_hz",
]
