"""Runs of the spike path, all on one build."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_tb.board.plan import Plan

from ...results.signals import spike_microvolts
from .harness import link_file_of, small_plan

CHANNELS = 16
#: This link rate is enough for all channels in raw mode.
_KEYS = {"record.channels": CHANNELS, "stim.pulses": 0, "link.rate": "4.8 Mb/s"}


def spike_plan(keys: Mapping[str, object]) -> Plan:
    return small_plan("spikes", _KEYS | dict(keys))


def raw_spike_band_v(link_file: Path) -> NDArray[np.float64]:
    """The channels in raw mode, as [samples, channels], referred to the input."""
    reader = SpikeReader(LinkReader(link_file))
    blocks = [spike_microvolts(each.codes, each.valid, reader) for each in reader.raw_blocks()]
    return np.concatenate(blocks) * 1e-6


def raw_run_v(plan: Plan, engine: str) -> NDArray[np.float64]:
    with link_file_of(plan, engine) as path:
        return raw_spike_band_v(path)
