"""Parts of the decoded signal whose size does not depend on the run's length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import LinkReader

from ..signals import microvolts

MOST_ENVELOPE_BINS = 2000
Floats = NDArray[np.float64]


class Excerpt(NamedTuple):
    """Decoded microvolts and their flags, as frames × channels."""

    uv: Floats
    flags: NDArray[np.uint8]


def first_frames(link: LinkReader, frames: int, channels: int) -> Excerpt:
    uv, flags = [], []
    for block in link.blocks():
        uv.append(microvolts(block, link.header.uv_per_code)[:, :channels])
        flags.append(block.flags[:, :channels])
        if block.start + len(block.codes) >= frames:
            break
    return Excerpt(np.concatenate(uv)[:frames], np.concatenate(flags)[:frames])


def envelope_uv(link: LinkReader, channels: Sequence[int]) -> tuple[Floats, Floats]:
    """Times, and points × channels that alternate between each bin's minimum and maximum."""
    bin_frames = -(-link.samples // MOST_ENVELOPE_BINS)
    extremes_uv = np.full((-(-link.samples // bin_frames), 2, len(channels)), np.nan)
    for block in link.blocks():
        uv = np.where(block.valid[:, channels], block.codes[:, channels], np.nan)
        bins = (block.start + np.arange(len(uv))) // bin_frames
        np.fmin.at(extremes_uv[:, 0], bins, uv * link.header.uv_per_code)
        np.fmax.at(extremes_uv[:, 1], bins, uv * link.header.uv_per_code)
    times_s = np.arange(len(extremes_uv)).repeat(2) * bin_frames / link.header.rate_hz
    return times_s, extremes_uv.reshape(-1, len(channels))
