"""The bases of a user's own analog parts; docs/guide/own-parts.md is their manual."""

from .amplifier import AmplifierModel
from .electrode import ElectrodeModel
from .errors import PartError
from .signal import SignalModel

__all__ = ["AmplifierModel", "ElectrodeModel", "PartError", "SignalModel"]
