"""The Δ-ΔΣ modulators of Park 2016: a Δ modulator round a first-order ΔΣ loop."""

import numpy as np
from numpy.typing import NDArray

from ...analog.numeric import Floats
from ...analog.recorder import STEP_CLOCKS
from ...kernels import float_kernel
from ...protocol.nominal import AMPLIFIER_SWING_V, MODULATOR_STEP_V

#: The delay from an amplifier's sample to the bits' running sum. The interpolation reaches a sample
#: on the last clock of its step, and the loop answers one clock later.
MODULATOR_DELAY_CLOCKS = STEP_CLOCKS

Bits = NDArray[np.uint8]


def modulate(state: Floats, before_v: Floats, input_v: Floats) -> Bits:
    """The bits for a block of samples, joined by straight lines that begin at `before_v`.

    The first two rows of `state` are v and w, in steps δ, and are advanced.
    """
    bits = np.empty((len(input_v) * STEP_CLOCKS, input_v.shape[1]), np.uint8)
    limit = AMPLIFIER_SWING_V / MODULATOR_STEP_V
    _modulate(state[0], state[1], before_v, input_v, 1 / MODULATOR_STEP_V, limit, bits)
    return bits


@float_kernel
def _modulate(
    tracked: Floats,
    error: Floats,
    before_v: Floats,
    input_v: Floats,
    steps_per_v: float,
    error_limit: float,
    bits: Bits,
) -> None:
    for step in range(len(input_v)):
        from_v = input_v[step - 1] if step else before_v
        to_v = input_v[step]
        for clock in range(STEP_CLOCKS):
            to_weight = steps_per_v * (clock + 1) / STEP_CLOCKS
            from_weight = steps_per_v - to_weight
            row = bits[step * STEP_CLOCKS + clock]
            for channel in range(len(row)):
                up = error[channel] >= 0
                decision = 1.0 if up else -1.0
                level = tracked[channel] + decision
                target = from_weight * from_v[channel] + to_weight * to_v[channel]
                summed = error[channel] + target - (level + decision)
                tracked[channel] = level
                # Without a limit the loop would ring for long after each slew overload.
                error[channel] = min(max(summed, -error_limit), error_limit)
                row[channel] = up
