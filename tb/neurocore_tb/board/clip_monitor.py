"""Finds how long each recording channel was out of its range while the chip was not stimulating.

A pulse saturates the amplifiers near it, and the chip flags those frames. This module counts the
unflagged clipping, during which a user would mistake the samples for the signal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from neurocore_model.protocol.spikes import SAR_MIDDLE
from neurocore_model.protocol.stream import Flag

from .outcome import Clipping
from .plan import RecordPlan

Floats = NDArray[np.float64]


class _RailTime:
    """The time that one chain of amplifiers spends at its rails."""

    def __init__(self, channels: int) -> None:
        #: Both counts are stages × channels.
        self._all_steps = self._quiet_steps = np.zeros((1, channels))
        self._steps = 0

    def add(self, steps: int, clipped_steps: Floats, quiet: bool) -> None:
        if quiet:
            self._steps += steps
            self._quiet_steps = self._quiet_steps + (clipped_steps - self._all_steps)
        self._all_steps = clipped_steps

    @property
    def shares(self) -> Floats:
        return np.asarray(self._quiet_steps.max(axis=0) / max(self._steps, 1)).clip(0, 1)


class ClipMonitor:
    def __init__(self, record: RecordPlan) -> None:
        channels = record.stream.channels
        self._continuous, self._spike_band = _RailTime(channels), _RailTime(channels)
        # The filters take about twice their delay to recover from an artifact.
        recovery_s = 2 * max(record.mode.delay_s, 0)
        recovery_frames = 1 + math.ceil(recovery_s * record.band.sample_rate_hz)
        #: The part of the recovery that the chip's own tail has not flagged.
        self._tail_frames = max(recovery_frames - record.tail_frames, 0)
        self._last_stimulated = -self._tail_frames - 1
        self.frames = self._stimulated_frames = self._quiet_frames = 0
        self._overloaded_frames, self._saturated_frames = np.zeros((2, channels), np.int64)

    def amplified(
        self, steps: int, continuous: Floats, spike_band: Floats | None, *, quiet: bool
    ) -> None:
        """The arrays are the recorders' `clipped_steps` after these steps.

        The steps are `quiet` if they see no stimulation.
        """
        self._continuous.add(steps, continuous, quiet)
        if spike_band is not None:
            self._spike_band.add(steps, spike_band, quiet)

    def marked(self, flags: NDArray[np.uint8], spike_codes: NDArray[np.uint8] | None) -> None:
        """Take the next frames' flags, and any spike samples that were made of their codes."""
        frames = self.frames + np.arange(len(flags))
        stimulated = flags[:, 0] & Flag.STIMULATION.value != 0
        latest = np.maximum.accumulate(np.where(stimulated, frames, self._last_stimulated))
        quiet = frames - latest > self._tail_frames
        self._overloaded_frames += np.count_nonzero(flags[quiet] & Flag.OVERLOAD.value, axis=0)
        if spike_codes is not None:
            at_rail = (spike_codes[quiet] == 0) | (spike_codes[quiet] == 2 * SAR_MIDDLE - 1)
            self._saturated_frames += np.count_nonzero(at_rail, axis=0)
        self._last_stimulated = int(latest[-1])
        self.frames += len(flags)
        self._stimulated_frames += int(stimulated.sum())
        self._quiet_frames += int(quiet.sum())

    @property
    def clipping(self) -> Clipping:
        overloaded = self._overloaded_frames / max(self._quiet_frames, 1)
        saturated = self._saturated_frames / max(self._quiet_frames, 1)
        return Clipping(
            continuous=np.maximum(self._continuous.shares, overloaded),
            spike_band=np.maximum(self._spike_band.shares, saturated),
            stimulated_share=self._stimulated_frames / max(self.frames, 1),
        )
