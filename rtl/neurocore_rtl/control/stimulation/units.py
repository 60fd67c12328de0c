"""From the registers' nanocoulombs to the steps × clocks in which the guards count."""

from amaranth import Array, Mux, Value

from neurocore_model.protocol.words import SPI_CLOCK_HZ


def counts_per_nc(step_a: float) -> int:
    """This is a whole number for each step that is built, so the guards are exact."""
    return round(1e-9 * SPI_CLOCK_HZ / step_a)


def by_range(values: list[int], stim_range: Value) -> Value | int:
    """`values` has an entry for each range of the build."""
    return Array(values)[stim_range] if len(values) > 1 else values[0]


def least(first: Value, second: Value | int) -> Value:
    return Mux(first < second, first, second)


def saturated(value: Value, bits: int) -> Value:
    return least(value, (1 << bits) - 1)[:bits]
