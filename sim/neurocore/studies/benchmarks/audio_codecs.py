"""Measures how far the real FLAC and WavPack encoders compress the chip's codes."""

import shutil
import subprocess
import tempfile
import wave
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurocore_tb.tools import MissingToolError

COMMANDS = {
    "flac": ["flac", "-8", "--silent", "--force", "--lax", "--no-padding", "--no-seektable"],
    "wavpack": ["wavpack", "-hh", "-x3", "-q", "-y"],
}
#: Both encoders exploit what two channels of a file share, and FLAC takes at most eight channels.
CHANNELS_IN_A_FILE = (1, 2, 8)


def fewest_bits(encoder: str, codes: NDArray[np.int16], rate_hz: int) -> int:
    """The size in the best grouping of channels, less each file's size with only one sample."""
    if shutil.which(encoder) is None:
        raise MissingToolError(
            f"{encoder} is not installed. On Debian or Ubuntu: sudo apt-get install {encoder}"
        )
    totals = []
    for size in CHANNELS_IN_A_FILE:
        groups = (codes[:, first : first + size] for first in range(0, codes.shape[1], size))
        totals.append(
            sum(
                _bytes(encoder, group, rate_hz) - _bytes(encoder, group[:1], rate_hz)
                for group in groups
            )
        )
    return 8 * min(totals)


def _bytes(encoder: str, codes: NDArray[np.int16], rate_hz: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "codes.wav"), Path(folder, "codes.wv")
        with wave.open(str(source), "wb") as file:
            file.setparams((codes.shape[1], 2, rate_hz, len(codes), "NONE", ""))
            file.writeframes(codes.astype("<i2").tobytes())
        # FLAC must be told that the channels are not a loudspeaker layout.
        layout = ["--channel-map=none"] * (encoder == "flac")
        subprocess.run([*COMMANDS[encoder], *layout, source, "-o", target], check=True)
        return target.stat().st_size
