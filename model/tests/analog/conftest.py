"""Fixtures that the recorder's tests share."""

import numpy as np
import pytest

from neurocore_model.front_ends.delta_sigma import ModulatorRecorder


class Playback:
    """A source that plays an array of [steps, channels]."""

    def __init__(self, samples_v):
        self._rest_v = samples_v

    def read(self, steps):
        samples_v, self._rest_v = self._rest_v[:steps], self._rest_v[steps:]
        return samples_v


@pytest.fixture
def playback():
    return Playback


@pytest.fixture
def record():
    """Play an array through a new recorder; gives its bits and its amplifiers' output."""

    def run(samples_v, pins, **options):
        steps, channels = np.shape(samples_v)
        recorder = ModulatorRecorder(channels, Playback(samples_v), pins=pins, **options)
        bits = recorder.preview(steps, None)
        return bits, recorder.commit(steps).amplifier_v

    return run
