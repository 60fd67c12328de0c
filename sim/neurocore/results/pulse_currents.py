"""Keeps the simulated pulses' currents in the description of a run's link file."""

import shutil
from dataclasses import replace
from pathlib import Path

from neurocore_model.host.link_file import read_header
from neurocore_model.host.pulse_currents import PulseCurrents
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import RecordPlan

#: A pulse this long outside the recording can still have a stamp in it, after a reset.
_SLACK_FRAMES = 2


def add_pulse_currents(link: Path, record: RecordPlan, outcome: Outcome) -> PulseCurrents:
    """Returns all currents, of which the description may have room only for the first."""
    rate_hz = record.band.sample_rate_hz
    slack_s = _SLACK_FRAMES / rate_hz
    pulses = ((each.start_s - outcome.recording_start_s, each.peak_a) for each in outcome.pulses)
    within = (each for each in pulses if -slack_s < each[0] < record.seconds + slack_s)
    currents = PulseCurrents.of(within, rate_hz)
    if currents.changes:
        staged = link.with_suffix(".new")
        with link.open("rb") as old, staged.open("wb") as new:
            new.write(replace(read_header(old), pulse_currents=currents).to_bytes())
            shutil.copyfileobj(old, new)
        staged.replace(link)
    return currents
