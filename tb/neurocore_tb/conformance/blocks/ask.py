"""Frames of the ASK downlink, for this chip and for others."""

import numpy as np

from neurocore_model.downlinks.ask import host
from neurocore_model.protocol.blocks import ask

from ..rig import Pattern, Rig


def drive(rig: Rig) -> None:
    own = rig.rng.randrange(1, 1 << ask.ID_BITS)
    halves: list[int] = []
    for _ in range(3):
        other = own ^ 1 << rig.rng.randrange(ask.ID_BITS)
        words = [rig.rng.getrandbits(16) for _ in range(rig.rng.randint(1, 4))]
        for identifier in (own, other):
            halves += host.frame(identifier, words)
        halves += host.break_frame(rig.rng.choice([own, other]))
    envelope = np.repeat(halves, ask.HALF_CLOCKS + rig.numbers.integers(-1, 2, len(halves)))
    flips = rig.numbers.random(len(envelope)) < rig.rng.choice([0, 0.02, 0.15])
    rig.set(ask_id=own)
    rig.play("ask_envelope", Pattern.of_bits((envelope ^ flips)[:, None]))
