"""Converts the registers' nanocoulombs to the steps × clocks in which the guards count."""

from amaranth import Array, Mux, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from neurocore_model.protocol.words import SPI_CLOCK_HZ


def counts_per_nc(step_a: float) -> int:
    """Returns the counts in 1 nC: a whole number for each built step, so the guards are exact."""
    return round(1e-9 * SPI_CLOCK_HZ / step_a)


def by_range(values: list[int], stim_range: data.View) -> Value | int:
    """Selects the entry of `values` for the register `STIM_RANGE`. Each built range has one."""
    index = stim_range.as_value()[: ceil_log2(len(values))]
    return Array(values)[index] if len(values) > 1 else values[0]


def least(first: Value, second: Value | int) -> Value:
    return Mux(first < second, first, second)


def saturated(value: Value, bits: int) -> Value:
    return least(value, (1 << bits) - 1)[:bits]
