"""The signal-to-noise-and-distortion ratio (SNDR) of a recorded test tone."""

import numpy as np

from neurocore_model.host.decoder import LinkReader

#: The filters settle within this many samples.
SETTLING_SAMPLES = 64
MOST_SAMPLES = 1 << 16
FEWEST_PERIODS = 4


def sndr_db(link: LinkReader, frequency_hz: float) -> float | None:
    """The first channel's SNDR up to half the sample rate; None if the recording is too short.

    Offset and drift are fitted with the tone, since the high-pass takes seconds to settle.
    """
    codes, valid = np.zeros(0), np.zeros(0, bool)
    for block in link.blocks():
        if len(codes) < MOST_SAMPLES:
            codes, valid = np.append(codes, block.codes[:, 0]), np.append(valid, block.valid[:, 0])
    valid[:SETTLING_SAMPLES] = False
    periods = np.flatnonzero(valid) * frequency_hz / link.header.rate_hz
    if len(periods) < SETTLING_SAMPLES or periods[-1] - periods[0] < FEWEST_PERIODS:
        return None
    angle = 2 * np.pi * periods
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle), periods])
    weights = np.linalg.lstsq(basis, codes[valid])[0]
    tone_power = np.mean((basis[:, :2] @ weights[:2]) ** 2)
    rest_power = np.mean((codes[valid] - basis @ weights) ** 2)
    return float(10 * np.log10(tone_power / rest_power)) if tone_power and rest_power else None
