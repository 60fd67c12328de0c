"""Cuts the time base into overlapping windows at fixed places, whatever blocks it arrives in."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from neurocore_model.host.decoder import DecodedBlock

#: A window has a second of context on each side, within these numbers of frames. The least
#: exceeds the longest bridge with the widest margin, so a window's edge cuts no bridge that counts.
_CONTEXT_FRAMES = 2000, 8192


def windows(
    blocks: Iterable[DecodedBlock], rate_hz: float, channels: Sequence[int] | None
) -> Iterator[tuple[DecodedBlock, slice]]:
    """Each window, and the rows in its middle that it is for. Those rows tile the time base."""
    context = round(min(max(rate_hz, _CONTEXT_FRAMES[0]), _CONTEXT_FRAMES[1]))
    held: list[DecodedBlock] = []
    start = end = 0

    def next_window() -> tuple[DecodedBlock, slice]:
        nonlocal held, start
        whole = _joined(held)
        first = start - whole.start
        start += 2 * context
        held = [rows_of(whole, slice(first + context, None))]
        return rows_of(whole, slice(0, first + 3 * context)), slice(first, first + 2 * context)

    for block in blocks:
        held.append(block if channels is None else columns_of(block, channels))
        end += len(block.codes)
        while end >= start + 3 * context:
            yield next_window()
    while start < end:
        yield next_window()


def rows_of(block: DecodedBlock, rows: slice) -> DecodedBlock:
    codes, valid, flags = block.codes[rows], block.valid[rows], block.flags[rows]
    return DecodedBlock(block.start + rows.start, codes, valid, flags, block.pulses[rows])


def columns_of(block: DecodedBlock, channels: Sequence[int]) -> DecodedBlock:
    codes, valid, flags = block.codes, block.valid, block.flags
    return DecodedBlock(
        block.start, codes[:, channels], valid[:, channels], flags[:, channels], block.pulses
    )


def _joined(blocks: Sequence[DecodedBlock]) -> DecodedBlock:
    arrays = zip(*((b.codes, b.valid, b.flags, b.pulses) for b in blocks), strict=True)
    return DecodedBlock(blocks[0].start, *map(np.concatenate, arrays))
