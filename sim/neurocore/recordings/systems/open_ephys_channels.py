"""Open Ephys's rule for a channel's gain, which holds in each of its formats.

The gain is in microvolts for an electrode and in volts for any other input, whatever unit the file
states.
"""

import re

from ..recording import uv_per_unit
from ..stretches import Channel

#: No electrode has so few microvolts a bit, and no other input has so many volts.
DIVIDING_GAIN = 0.003
#: The auxiliary inputs of a headstage have 37 µV a bit, and the analog inputs more.
COARSEST_ELECTRODE_V = 30e-6


def open_ephys_channel(
    name: str, gain: float, unit: str = "", *, is_input: bool = False
) -> Channel:
    """`is_input` says that the file marks the channel as an auxiliary or analog input."""
    is_input = is_input or bool(re.search(r"(^|_)(ADC|AUX|SYNC)[0-9]*$", name, re.IGNORECASE))
    note = ""
    if 0 < abs(gain) < DIVIDING_GAIN and (not unit or uv_per_unit(unit) == 1):
        if unit:
            note = f"took the gains of inputs that are no electrodes as volts, not as {unit}"
        unit, is_input = "V", True
    unit = unit or ("V" if is_input else "uV")
    is_input = is_input or (unit == "V" and not abs(gain) < COARSEST_ELECTRODE_V)
    return Channel(name, gain, unit, aside="no electrode" * is_input, note=note)
