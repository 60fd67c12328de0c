"""Fits a measuring pass from the link, and chooses the test current of the next pass by it."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host import impedance
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..seam import PS_PER_S
from .outcome import StimResult
from .plan import Plan, Ranging
from .site import Site


class Measurement(NamedTuple):
    electrode: int
    #: None if the stimulator reached its compliance, which means an open electrode.
    found: impedance.Impedance | None
    samples_v: NDArray[np.float64]
    current_a: float

    @property
    def is_open(self) -> bool:
        return self.found is None or self.found.state == "open"


def measurement_of(
    result: StimResult, plan: Plan, link: LinkReader, recording_start_s: float, pulse_clocks: int
) -> Measurement | None:
    """None if the pass was cut short, or if its samples have not all arrived."""
    stimulation, rate_hz = result.scheduled.stimulation, link.header.rate_hz
    electrode, current_a = stimulation.sources[0].electrode, _current_a(stimulation, plan)
    length = math.ceil(impedance.measuring_clocks(pulse_clocks) / SPI_CLOCK_HZ * rate_hz)
    first = round((result.start_ps / PS_PER_S - recording_start_s) * rate_hz)
    samples_v = _stretch_v(link, electrode, first, first + length)
    if "compliance" in result.faults:
        return Measurement(electrode, None, samples_v, current_a)
    if not result.aborted and np.isfinite(samples_v).sum() == length:
        # A large signal can drown the calibration pulse. A warning names what is missing.
        with suppress(ValueError):
            found = impedance.estimate(samples_v, plan.record.front_end, pulse_clocks, current_a)
            return Measurement(electrode, found, samples_v, current_a)
    return None


def stronger_pass(site: Site, ranging: Ranging, weakest: StimResult) -> Stimulation | None:
    """The pass with the strongest current that `weakest` has left room for, if there is one."""
    site.catch_up()
    file, start_s = site.side.files[0], site.side.recordings[0].started_ps / PS_PER_S
    file.flush()
    tried = measurement_of(weakest, site.plan, LinkReader(file.path), start_s, ranging.pulse_clocks)
    if tried is None or tried.found is None:
        return None
    most_a = tried.found.headroom * tried.current_a
    fitting = [each for each in ranging.passes if _current_a(each, site.plan) <= most_a]
    return fitting[-1] if fitting else None


def _current_a(stimulation: Stimulation, plan: Plan) -> float:
    return plan.config.stim.all_steps_a[stimulation.range]


def _stretch_v(link: LinkReader, channel: int, first: int, end: int) -> NDArray[np.float64]:
    parts = [np.zeros(0)]
    for block in link.blocks():
        if block.start < end and first < block.start + len(block.codes):
            cells = slice(max(0, first - block.start), end - block.start), channel
            microvolts = block.codes[cells] * link.header.uv_per_code
            parts.append(np.where(block.valid[cells], microvolts * 1e-6, np.nan))
    return np.concatenate(parts)
