"""The blocks into which the reports divide area and power."""

import re
from functools import cache
from typing import NamedTuple


class Block(NamedTuple):
    name: str
    #: "recording", "stimulation" or "control".
    side: str
    #: Matches the start of an instance's path.
    path: str


_LANE = r"recording\.lane_\d+\."
_CHANNEL = r"stim\.channel_\d+\."

DECIMATORS = Block("decimators", "recording", _LANE + "decimator")
LCUS = Block("LCUs", "stimulation", _CHANNEL + "lcu")
ADAPTIVE = Block("adaptive encoder", "recording", _LANE + "adaptive_encoder")
SPIKES = Block("spike path", "recording", r"recording\.(spike|lane_\d+\.arbiter)")
LOOP = Block("closed loop", "recording", r"recording\.(loop|controller)")
FABRIC = Block("switch fabric and pump clock", "stimulation", r"\w+\.(switch_fabric|pump_clock)")

#: A cell belongs to the first block that matches its path.
BLOCKS = (
    ADAPTIVE,
    SPIKES,
    LOOP,
    DECIMATORS,
    Block("summer", "recording", _LANE + "summer"),
    Block("raw and Huffman encoders", "recording", _LANE + "(raw|huffman)_encoder"),
    Block("artifact marker and its crossing", "recording", _LANE + "marker|activity"),
    Block("packet FIFO", "recording", _LANE + r"packetizer\.fifo"),
    Block("packetizer, serializer, timebase", "recording", "recording"),
    LCUS,
    Block("guards", "stimulation", _CHANNEL + "guard"),
    Block(
        "accounts, balancing meter, watchdog",
        "stimulation",
        r"accounts|tbcb\.meter|gcu\.watchdog_timer",
    ),
    Block("voltage loops", "stimulation", _CHANNEL + r"voltage_loop|stim\.above_synchronizer"),
    FABRIC,
    Block("channel outputs, limits, faults", "stimulation", "stim|rest|compliance"),
    Block("TBCB", "stimulation", "tbcb"),
    Block("waveform table", "control", r"gcu\.waveform"),
    Block("rest of the GCU", "control", "gcu"),
    Block("other crossings, output gates", "control", ""),
)


@cache
def block_of(path: str) -> Block:
    return next(block for block in BLOCKS if re.match(block.path, path))
