"""Converts the registers' nanocoulombs to the steps × clocks in which the guards count."""

from amaranth import Array, Mux, Value

from neurocore_model.protocol.words import SPI_CLOCK_HZ


def counts_per_nc(step_a: float) -> int:
    """Returns the counts in 1 nC: a whole number for each built step, so the guards are exact."""
    return round(1e-9 * SPI_CLOCK_HZ / step_a)


def by_range(values: list[int], stim_range: Value) -> Value | int:
    """Selects the entry of `values` for `stim_range`. `values` has one for each built range."""
    return Array(values)[stim_range] if len(values) > 1 else values[0]


def least(first: Value, second: Value | int) -> Value:
    return Mux(first < second, first, second)


def saturated(value: Value, bits: int) -> Value:
    return least(value, (1 << bits) - 1)[:bits]
