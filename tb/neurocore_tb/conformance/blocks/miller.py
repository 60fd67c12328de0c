"""Beacons and commands for the Miller uplink, timed as a locked clock would see them."""

import numpy as np

from neurocore_model.protocol.blocks import miller
from neurocore_model.uplinks.miller import interrogator

from ..rig import Pattern, Rig

_SLOTS = 30


def drive(rig: Rig) -> None:
    rng = rig.rng
    own, subcarrier = rng.getrandbits(miller.ID_BITS), rng.choice(miller.SUBCARRIERS)
    slot_clocks = miller.HALF_BITS_PER_SLOT * miller.HALF_BIT_CLOCKS[subcarrier]
    clock_ps = miller.BEACON_PERIOD_PS / (slot_clocks + rng.randint(-20, 20))
    commands = {}
    for slot in range(14, _SLOTS - 2, 4):
        node = own ^ rng.choice([0, 0, 1 << rng.randrange(miller.ID_BITS)])
        commands[slot] = interrogator.query(node)
    commands[_SLOTS - 2] = interrogator.assignment(own, subcarrier)
    times_ps = np.arange(0, _SLOTS * miller.BEACON_PERIOD_PS, clock_ps)
    envelope = interrogator.Interrogator(_SLOTS, commands).envelope(times_ps)
    rig.set(miller_id=own, miller_subcarrier=subcarrier)
    rig.play("miller_envelope", Pattern.of_bits(envelope[:, None]))
