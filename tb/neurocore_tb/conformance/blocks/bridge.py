"""Transactions of the SPI bridge, whole and cut, beside the words of other chips on the bus."""

import numpy as np

from neurocore_model.bridges import bridge as host
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import bridge
from neurocore_model.protocol.blocks.bridge import Opcode

from ..noise import log_uniform, wander
from ..rig import Pattern, Rig

#: Long enough for a recording to overfill the packets' RAM.
_NEGLECT_TICKS = 100_000
_REPLY_TICKS = 6_000
_TRANSACTIONS = 60


def drive(rig: Rig) -> None:
    rig.set(bridge_csb=1)
    if rig.rng.random() < 0.25:
        rig.run(_NEGLECT_TICKS)
    select: list[int] = []
    data: list[int] = []
    for _ in range(_TRANSACTIONS):
        bits = np.unpackbits(np.frombuffer(_transaction(rig), np.uint8)).tolist()
        if rig.rng.random() < 0.2:
            del bits[rig.rng.randrange(len(bits)) :]
        pause = log_uniform(rig.rng, 1, 1000)
        select += [0] * len(bits) + [1] * pause
        data += bits + [rig.rng.getrandbits(1) for _ in range(pause)]
    rig.play("bridge_csb", Pattern.of_bits(np.array(select)[:, None]))
    rig.play("bridge_mosi", Pattern.of_bits(np.array(data)[:, None]))
    for pin in ("busy_i", "fault_i"):
        wander(rig, pin, 500, share_high=0.2)
    rig.run(_REPLY_TICKS, _words_of_other_chips(rig))


def _transaction(rig: Rig) -> bytes:
    rng = rig.rng
    opcode = rng.choice([*Opcode, Opcode.WRITE])
    most = bridge.MOST_WRITE_WORDS
    count = rng.choice([most, most + 1, *[log_uniform(rng, 0, most)] * 6])
    if opcode == Opcode.READ_PACKETS:
        count = log_uniform(rng, 0, 2 * bridge.PACKET_RAM_WORDS)
    wrong_bits = [(rng.random() < 0.1) << rng.randrange(words.WORD_BITS) for _ in range(2)]
    data = [rng.getrandbits(words.WORD_BITS) for _ in range(count + rng.randrange(2))]
    return host.to_bytes([opcode ^ wrong_bits[0], count ^ wrong_bits[1], *data])


def _words_of_other_chips(rig: Rig) -> dict[str, list[int]]:
    """They begin in any slot, and a few have a wrong length."""
    select: list[int] = []
    longest_pause = rig.rng.choice([12, 400])
    while len(select) < _REPLY_TICKS:
        clocks = words.WORD_BITS + rig.rng.choice([-1, 1, words.WORD_BITS, *[0] * 12])
        select += [1] * rig.rng.randint(1, longest_pause) + [0] * clocks
    return {"csb_i": select, "data_i": [rig.rng.getrandbits(1) for _ in select]}
