"""Decodes a wrong packet beside the right packet, to name the first sample that differs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.bursts import lane_bursts
from neurocore_model.host.deframer import Deframer
from neurocore_model.host.payload import LaneFrames, PayloadDecoder
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import INDEX_MODULUS, PacketKind, StreamSettings


class WrongCodes(NamedTuple):
    channel: int
    #: Counted from the first frame of the recording.
    frame: int
    #: "code" or "flags".
    quantity: str
    #: The channel's values from `frame` on, and before them the last right value, if there is one.
    found: NDArray[np.integer]
    expected: NDArray[np.integer]
    right_frames: int


def first_wrong_codes(
    settings: StreamSettings, since_key: Sequence[Packet], found: Packet, expected: Packet
) -> WrongCodes | None:
    """None if no sample differs, or if `found` cannot be decoded. `since_key` were right."""
    if (found.kind, found.first_sample) != (expected.kind, expected.first_sample):
        return None
    chain = [] if expected.kind == PacketKind.KEY else since_key
    sent, due = (_decoded(settings, [*chain, last], expected.lane) for last in (found, expected))
    if sent is None or due is None:
        return None
    frames, first_sample = min(len(sent.codes), len(due.codes)), [*chain, expected][0].first_sample
    for quantity, one, other in (("code", sent.codes, due.codes), ("flags", sent.flags, due.flags)):
        if len(places := np.argwhere(one[:frames] != other[:frames])):
            row, column = map(int, places[0])
            rows = slice(max(row - 1, 0), frames)
            return WrongCodes(
                settings.lane_slice(expected.lane).start + column,
                (first_sample + row - settings.first_sample) % INDEX_MODULUS,
                quantity,
                one[rows, column],
                other[rows, column],
                row - rows.start,
            )
    return None


def _decoded(settings: StreamSettings, chain: list[Packet], lane: int) -> LaneFrames | None:
    table = Deframer().scan(b"".join(packet.to_bytes() for packet in chain), final=True)
    burst = next(lane_bursts(table, settings, lane), None)
    if burst is None or burst.kind != PacketKind.KEY:
        return None
    decoder = PayloadDecoder(settings, lane)
    return decoder.decode(burst, decoder.key_codes(burst))
