"""What the spike blocks pass to one another."""

from amaranth.lib import data

from neurocore_model.protocol import registers
from neurocore_model.protocol.spikes import GEAR_CHANGES, LONGEST_WINDOW, SAR_BITS, SpikeMode
from neurocore_model.protocol.stream import SAMPLE_INDEX_BITS

from ..record.streams import LaneChannel

#: The copy of the spike registers that one recording works from.
SpikeSetup = data.StructLayout(
    {
        field.name: field.bits.width
        for register in registers.SPIKE_REGISTERS
        for field in register.fields
        if field.name not in ("gain", "highpass")
    }
)

#: The timing within a sample period. Clocks are numbered as in docs/blocks/spike-path.md.
Period = data.StructLayout(
    {
        # Each of these is high for one clock.
        "begins": 1,  # clock 1 of a recorded period
        "closes": 1,  # clock 1 of the period after a recording's last
        "before_ramp": 1,
        "scan": 1,  # the clock before the first channel's turn
        "ends": 1,  # the last clock of a recorded period
        "trial": SAR_BITS,  # the bit that the SAR decides in this clock
        "ramping": 1,
        "ramp": SAR_BITS,
        # These hold from clock 1 on.
        "first": 1,
        "armed": 1,
        "gear": range(GEAR_CHANGES + 1),
        "opens_window": 1,
        "closes_window": 1,
        # The index of this period, or of the period after a recording's last.
        "index": SAMPLE_INDEX_BITS,
        "first_index": SAMPLE_INDEX_BITS,
        "window_index": SAMPLE_INDEX_BITS,
    }
)

_CHANNEL = {"channel": LaneChannel, "last": 1, "mode": max(SpikeMode).bit_length()}
#: With the analog FIFO, `code` is the delayed one unless the mode is raw, and `crosses` is valid.
Converted = data.StructLayout(_CHANNEL | {"code": SAR_BITS, "crosses": 1})
Position = range(LONGEST_WINDOW)
#: While `in_window`, `delayed` is the sample at `position` of a snippet.
Judged = data.StructLayout(
    _CHANNEL
    | {"delayed": SAR_BITS, "detected": 1, "in_window": 1, "position": Position, "goes_on": 1}
)
