"""Array types, random streams and pin buses: what all models share."""

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import require_count

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

SECONDS_PER_PS = 1e-12


class Stream(IntEnum):
    """Keeps the models' random numbers independent when they are all given the same seed."""

    CURRENT_MISMATCH = 1
    GAIN_MISMATCH = 2
    AMPLIFIER_NOISE = 3
    FIELD = 4
    SPIKE_HEIGHTS = 5
    SPIKE_TIMES = 6
    DAC_MISMATCH = 7
    SPIKE_BAND_NOISE = 8
    CONVERTER_NOISE = 9
    CONVERTER_MISMATCH = 10
    BETA_BURSTS = 11
    NEURONS = 12
    EVOKED_SPIKES = 13


def generator(seed: int, stream: Stream, block: int = 0) -> np.random.Generator:
    require_count(0, seed=seed)
    entropy = np.random.SeedSequence(seed, spawn_key=(int(stream), block))
    return np.random.Generator(np.random.SFC64(entropy))


@lru_cache(maxsize=1024)
def bus_values(bus: int, channels: int, width: int = 1) -> Floats:
    """Each channel's field of a pin bus, as a factor to multiply with. The result is read-only."""
    values = np.array([bus_field(bus, channel, width) for channel in range(channels)], float)
    values.flags.writeable = False
    return values


def bus_field(bus: int, channel: int, width: int) -> int:
    return bus >> width * channel & (1 << width) - 1


def set_bits(bus: int) -> Iterator[int]:
    """The channels whose pin is high, lowest first."""
    while bus:
        lowest = bus & -bus
        yield lowest.bit_length() - 1
        bus ^= lowest


def per_channel(name: str, value: ArrayLike, channels: int) -> Floats:
    """A parameter that is given once for all channels, or once for each."""
    values = np.asarray(value, float)
    if values.shape not in ((), (channels,)) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be one finite number, or one for each of {channels} channels"
        )
    return np.full(channels, values)
