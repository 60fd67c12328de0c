"""The Miller uplink, its beacons and its downlink (Yeager 2014, sections 3.2.2 and 3.3.2)."""

from dataclasses import dataclass
from enum import IntEnum

from ..bits import Bits
from ..block import Clock, UplinkBlock, key

INPUTS = {"miller_envelope": 1, "miller_id": 8, "miller_subcarrier": 3}
OUTPUTS = {"miller_switch": 1, "miller_dco": 5, "miller_locked": 1}

BEACON_PERIOD_PS = 50_000_000
#: The carrier is off for this long in a beacon, and in each pulse of a command.
BEACON_PS = 500_000

BIT_PS = 1_000_000
PREAMBLE = (0, 1, 0, 1)
DATA_BITS = 40
BURST_HALF_BITS = 2 * (len(PREAMBLE) + DATA_BITS)
DATA_RATE_BPS = DATA_BITS * 10**12 // BEACON_PERIOD_PS

#: Subcarrier n is at 2 n MHz. A node with any other number sends no data.
SUBCARRIERS = (1, 2, 3, 4, 5)
SUBCARRIERS_HZ = tuple(2e6 * number for number in SUBCARRIERS)
#: A node without a subcarrier uses this one to run its DCO and to answer a query.
DEFAULT_SUBCARRIER = 1
#: DCO clocks in half a bit. At 1 Mb/s, the DCO's frequency in MHz is twice this.
HALF_BIT_CLOCKS = {1: 8, 2: 8, 3: 6, 4: 8, 5: 10}
HALF_BITS_PER_SLOT = 2 * BEACON_PERIOD_PS // BIT_PS
#: After a beacon a node listens this long for a second one. A longer gap in a command is a 1.
LISTEN_HALF_BITS = 3
#: Clocks from the first edge within a beacon to the burst, not counting the listening time.
LATENCY_CLOCKS = 5
#: A pulse is a beacon if it follows this many quiet clocks. The same silence ends a command.
QUIET_CLOCKS = 63

DCO_BITS = OUTPUTS["miller_dco"]
DCO_RESET_CODE = 16
#: A slot of this many clocks or more has lost a beacon, and says nothing of the frequency.
LONGEST_SLOT_CLOCKS = 2047
#: The DCO is locked if the last slot was off by fewer clocks than this. One DCO step is about 25.
LOCK_WINDOW_CLOCKS = 32

ID_BITS, ARGUMENT_BITS = INPUTS["miller_id"], INPUTS["miller_subcarrier"]
#: The ID, the argument and a bit for odd parity, top bit first.
COMMAND_BITS = ID_BITS + ARGUMENT_BITS + 1
#: The argument that asks for the ID. Any other is the node's new subcarrier.
QUERY = 7
#: The time between the starts of two pulses, for a 0 and for a 1. A second beacon is timed as a 0.
SYMBOL_PS = (1_000_000, 2_000_000)

NODE_CHANNELS = 4
NODE_CODE_BITS = DATA_BITS // NODE_CHANNELS
#: The sensor node's additional inputs: the two oscillators of each channel.
NODE_INPUTS = {"adc_plus": NODE_CHANNELS, "adc_minus": NODE_CHANNELS}

#: The whole node also steers each channel's amplifier and its two DACs of six bits.
SENSOR_OUTPUTS = {"adc_gain": 2, "adc_dac": 6 * NODE_CHANNELS, "adc_offset": 6 * NODE_CHANNELS}
#: A longer command has a setting in place of the argument. Only the whole node takes it.
SETTING_BITS = 9
SETTING_COMMAND_BITS = ID_BITS + SETTING_BITS + 1
#: With this bit, a setting is the offset DACs' code, where 32 is 0 V. It also empties the loops.
IS_OFFSET, OFFSET = Bits(8, 8), Bits(5, 0)
#: The fields of any other setting, and their values after reset.
CHANNEL_SETUP = {
    "gain": Bits(7, 6),
    "shift": Bits(5, 2),
    "stepping": Bits(1, 1),
    "loop": Bits(0, 0),
}
CHANNEL_SETUP_RESET = {"gain": 2, "shift": 6, "stepping": 1, "loop": 1}
#: The DACs' modulators step once in this many clocks, which is near Yeager's 2 MHz.
MODULATOR_CLOCKS = 8


class SlotState(IntEnum):
    WAIT = 0
    LISTEN = 1
    COMMAND = 2
    TALK = 3


@dataclass(frozen=True)
class Keys:
    subcarrier: float = key(4e6, "the subcarrier", unit="Hz", choices=SUBCARRIERS_HZ)
    snr_db: float | None = key(None, "received SNR; no noise if unset", unit="", limits=(-20, 100))


BLOCK = UplinkBlock(
    name="miller",
    title="Miller uplink",
    # The DCO passes its target while it locks, so this is its highest code at the fastest corner.
    clock=Clock("link_clk", 1e12 / 36_384),
    inputs=INPUTS,
    outputs=OUTPUTS,
    synchronous_inputs=("miller_id", "miller_subcarrier"),
    keys=Keys,
    states={"miller": SlotState},
    burst_bps=1e12 / BIT_PS,
)
