"""What a bad link or a faulty chip can do to a stream."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from neurocore_model.protocol.packet import LAST_VARIANTS, MAX_PAYLOAD_BYTES
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import PacketKind

from .streams import bits_of

SPIKE_START = PacketKind.SPIKES, SpikePart.START
SPIKE_END = PacketKind.SPIKES, SpikePart.END


def role(packet):
    return packet.kind, packet.variant if packet.kind == PacketKind.SPIKES else 0


def is_bound(packet):
    return role(packet) in (SPIKE_START, SPIKE_END, (PacketKind.START, 0), (PacketKind.END, 0))


def transmit(take, rng, faults, cut):
    """The file after bursts of flipped, dropped or added bits, and which packets they spared."""
    pieces = [bits_of(packet.to_bytes()) for packet in take.packets]
    edges = np.cumsum([0, *map(len, pieces)])
    line, intact = np.concatenate(pieces), np.ones(len(pieces), bool)
    # By packet and not by bit, or the short STARTs and ENDs would hardly ever be hit.
    weights = np.array([1 + len(pieces) / 20 * is_bound(packet) for packet in take.packets])
    victims = rng.choice(len(pieces), faults, p=weights / weights.sum())
    places = [rng.integers(edges[victim], edges[victim + 1]) for victim in victims]
    if cut:
        line = line[: rng.integers(len(line))]
        intact &= edges[1:] <= len(line)
    # From the back, and none into the next, so that `edges` holds for each.
    places = sorted({len(line), *(place for place in places if place < len(line))}, reverse=True)
    for limit, place in pairwise(places):
        length = rng.choice([1, 1, 3, 8, 21, 300, 5000])
        noise = rng.integers(0, 2, length, np.uint8) | (np.arange(length) == 0)
        hit = line[place : min(place + length, limit)]
        spoiled, replacement = [
            (len(hit), hit ^ noise[: len(hit)]),
            (len(hit), hit[:0]),
            (0, noise),
        ][rng.integers(3)]
        line = np.concatenate([line[:place], replacement, line[place + spoiled :]])
        # Bits dropped from a CRC's end can read the same as bits dropped from the next sync word.
        reach = spoiled + 16 * (len(replacement) == 0)
        intact &= (edges[1:] <= place) | (edges[:-1] >= place + reach)
    return take.file_bytes([]) + np.packbits(line).tobytes(), intact


def mutated(packet, rng):
    """One field is changed. `to_bytes` then gives the packet a good CRC."""
    payload, kind = packet.payload, PacketKind(rng.integers(1, 6))
    nudge = int(rng.choice([-1, 1]) * 2 ** rng.uniform(0, rng.choice([4, 12, 32])))
    flipped = int.from_bytes(payload) ^ 1 << int(rng.integers(8 * len(payload))) if payload else 0
    changes = [
        {"kind": kind, "variant": int(rng.integers(LAST_VARIANTS[kind] + 1))},
        {"variant": int(rng.integers(LAST_VARIANTS[packet.kind] + 1))},
        {"lane": int(rng.integers(4))},
        {"frames": (packet.frames + nudge) % 4096},
        {"first_sample": (packet.first_sample + nudge) % 2**32},
        {"payload": flipped.to_bytes(len(payload))},
        {"payload": payload[: 2 * rng.integers(len(payload) // 2 + 1)]},
        {"payload": (payload + rng.bytes(2 * rng.integers(1, 9)))[:MAX_PAYLOAD_BYTES]},
        {"payload": rng.bytes(len(payload))},
        {"payload": bytes([rng.choice([0, 255])]) * len(payload)},
    ]
    return replace(packet, **changes[rng.integers(len(changes))])


def rearranged(packets, rng):
    """A few stretches of packets are lost, repeated or moved."""
    packets = list(packets)
    for _ in range(rng.integers(1, 5)):
        start, target = rng.integers(len(packets) + 1, size=2)
        stretch = slice(start, start + rng.integers(1, 6))
        moved = packets[stretch]
        if rng.random() < 0.7:
            del packets[stretch]
        if rng.random() < 0.7:
            packets[target:target] = moved
    return packets
