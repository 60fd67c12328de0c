"""The arithmetic of a mean that forgets."""

from amaranth import Value


def mean_and_leak(total: Value, shift: Value) -> tuple[Value, Value]:
    """`total` divided by 2^`shift`. The leak is rounded up, so that the sum comes back to 0."""
    mean = total >> shift
    return mean, mean + ((mean << shift) != total)
