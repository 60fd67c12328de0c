"""The names and scales of the channels of an NWB ElectricalSeries."""

from dataclasses import replace

import numpy as np

from ..hdf5_parts import Node, text_of
from ..stretches import Channel
from .open_ephys_channels import open_ephys_channel

#: NWB has no column for a channel's name. These are the ones that converters add.
NAME_COLUMNS = ("channel_name", "label", "name")
MOST_CHANNELS = 100_000
#: Two equal factors below this would give less than 0.01 µV a bit, so they are one gain twice.
LARGEST_DOUBLED_GAIN_V = 1e-4


def channels_of(series: Node, count: int) -> list[Channel]:
    attributes, names = series["data"].attrs, _names(series) or list(map(str, range(count)))
    conversion, offset = float(attributes.get("conversion", 1)), float(attributes.get("offset", 0))
    factors = series["channel_conversion"][:] if "channel_conversion" in series else np.ones(count)
    if len(factors) != count:
        raise ValueError(f"{series.name} has {len(factors)} factors for its {count} channels")
    if 0 < conversion < LARGEST_DOUBLED_GAIN_V and np.isclose(factors, conversion, 1e-5, 0).any():
        return _from_open_ephys(series, names, factors.tolist())
    unit = text_of(attributes.get("unit", "volts"))
    return [
        Channel(name, conversion * float(factor), unit, offset)
        for name, factor in zip(names, factors, strict=True)
    ]


def _from_open_ephys(series: Node, names: list[str], factors: list[float]) -> list[Channel]:
    """The plugin divides each gain by a million, and repeats the first one as `conversion`."""
    kinds = series["channel_type"][:] if "channel_type" in series else np.zeros(len(names))
    note = "the file has its gain in both conversion and channel_conversion; applied it once"
    return [
        replace(open_ephys_channel(name, 1e6 * factor, is_input=kind in (1, 2)), note=note)
        for name, factor, kind in zip(names, factors, kinds, strict=True)
    ]


def _names(series: Node) -> list[str]:
    """The electrodes' names, or none if their table is missing: the samples are sound without."""
    try:
        region = series["electrodes"]
        table = series.file[region.attrs["table"]]
        column = table[next((name for name in NAME_COLUMNS if name in table), "id")]
        if len(column) <= MOST_CHANNELS:
            return [text_of(name) for name in column[:][region[:]]]
    except (KeyError, IndexError, ValueError):
        pass
    return []
