"""The warning for a recording whose numbers cannot be an electrode's voltages."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...recordings import Recording
from ...recordings.plausibility import doubts_about
from ...text.wording import named_channels
from ..run_warnings import RunWarning


def input_warnings(recording: Recording, played_s: float) -> Iterator[RunWarning]:
    played = min(recording.samples, math.ceil(played_s * recording.rate_hz) + 1)
    for doubt in doubts_about(replace(recording, samples=played)):
        channels = named_channels(doubt.channels, recording.channel_names)
        yield RunWarning(
            "implausible-input", f"in {recording.path.name}, on {channels}, {doubt.text}"
        )
