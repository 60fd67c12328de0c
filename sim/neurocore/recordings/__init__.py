"""Users' recordings, read in blocks and played into the amplifiers."""

from .opening import open_recording
from .recording import Recording
from .source import RecordingSource

__all__ = ["Recording", "RecordingSource", "open_recording"]
