"""Random values and random levels for the cases."""

import math
import random

import numpy as np

from neurocore_model.protocol.bits import Field, Register

from .rig import Pattern, Rig

#: A prime, so that a pattern does not repeat in step with a frame or with the bus.
PATTERN_STEPS = 4099


def log_uniform(rng: random.Random, least: float, most: float) -> int:
    """A whole number, with each doubling of its size as likely as any other."""
    return round(math.exp(rng.uniform(math.log(least + 1), math.log(most + 1)))) - 1


def any_value(rng: random.Random, field: Field) -> int:
    """An allowed value of the field: small, large, or at an end of its range."""
    least = field.minimum
    most = (1 << field.bits.width) - 1 if field.maximum is None else field.maximum
    usual = (log_uniform(rng, least, most), rng.randint(least, most))
    return rng.choice([*usual, *usual, *usual, field.reset, least, most])


def any_fields(rng: random.Random, register: Register) -> dict[str, int]:
    return {each.name: any_value(rng, each) for each in register.fields if each.name != "locked"}


def wander(rig: Rig, pin: str, mean_ticks: float, share_high: float = 0.5) -> None:
    """Each bit of the pin draws a new level at random times."""
    hold = max(1, int(mean_ticks / 4))
    shape = PATTERN_STEPS, rig.widths[pin]
    draws = rig.numbers.random(shape) < hold / mean_ticks
    last_draw = np.maximum.accumulate(draws * np.arange(PATTERN_STEPS)[:, None])
    bits = np.take_along_axis(rig.numbers.random(shape) < share_high, last_draw, axis=0)
    rig.play(pin, Pattern.of_bits(bits, hold))
