"""The register map. The logic, the host and docs/reference/registers.md all come from it."""

from enum import IntEnum
from itertools import pairwise

from . import blocks, fabric
from .bits import Access as Access
from .bits import Bits
from .bits import Field as Field
from .bits import Register as Register
from .block import MOST_WIDE_SOURCES, BlockError
from .config import MAX_RECORD_CHANNELS, ChipConfig
from .front_end import MOST_WEIGHTED_CHANNELS, UNIT_WEIGHT, WEIGHT_BITS, FrontEndSpec
from .loop import LoopSettings, LoopSource
from .spikes import (
    LEAK_BITS,
    LONGEST_LAG,
    LONGEST_WINDOW,
    SHORTEST_WINDOW,
    Detector,
    SpikeBuffer,
    SpikeSettings,
)
from .stream import DEFAULT_KEY_INTERVAL, GROUP_CHANNELS, Codec, Spatial

REGISTER_BITS = 32
CORE_VERSION = 2
#: `ACCOUNT.mismatch` is a fraction with this denominator.
MISMATCH_PARTS = 256


class BalanceMode(IntEnum):
    NONE = 0
    TBCB = 1
    PASSIVE = 2
    CHARGE_PACKS = 3


def _register(name: str, address: int, access: Access, *fields: Field) -> Register:
    return Register(name, address, access, fields)


def _guard_register(name: str, address: int, lock: str, *fields: Field) -> Register:
    return Register(name, address, Access.STIMULATION, fields, lock, since_version=2)


def _status_register(name: str, address: int, *fields: Field) -> Register:
    return Register(name, address, Access.READ_ONLY, fields, since_version=2)


def _added_register(name: str, address: int, access: Access, *fields: Field) -> Register:
    return Register(name, address, access, fields, since_version=2)


def _numbered(kinds: type[IntEnum]) -> str:
    return ", ".join(f"{kind.value} {kind.name.lower()}" for kind in kinds)


ID = _register(
    "ID", 0x00, Access.READ_ONLY,
    Field("version", Bits(31, 28), "version of the core"),
    Field("fine_range", Bits(27, 27), "the stimulator's finer ranges are built"),
    Field("dft", Bits(26, 26), "the inputs for a scan test are built"),
    Field("stimulator_high", Bits(25, 25), "adds 4 to `stimulator`"),
    Field("voltage_mode", Bits(24, 24), "the voltage loop is built"),
    Field("stimulator", Bits(23, 22), _numbered(blocks.StimulatorKind)),
    Field("tbcb", Bits(21, 21), "the TBCB controller is built"),
    Field("huffman", Bits(20, 20), "the Huffman encoder is built"),
    Field("link_code", Bits(19, 18), f"the uplink: {_numbered(blocks.LinkCode)}"),
    *(Field(block.name, Bits(17 - place, 17 - place), f"the {block.title} is built")
      for place, block in enumerate(map(blocks.describe, blocks.OPTIONAL))),
    Field("groups", Bits(12, 6), "number of groups of 16 recording channels"),
    Field("stim_channels", Bits(5, 0), "number of stimulators"),
)  # fmt: skip
STATUS = _register(
    "STATUS", 0x01, Access.READ_ONLY,
    Field("passes", Bits(31, 16), "passes that ran to their end since START_STIM"),
    Field("missed_trigger", Bits(4, 4), "a trigger started nothing, since `TRIGGER.armed` was set"),
    Field("late", Bits(3, 3), "a pass had to wait for a later period, since START_STIM"),
    Field("aborted", Bits(2, 2), "the last stimulation was aborted"),
    Field("limits_set", Bits(1, 1), "LIMITS has been received"),
    Field("active", Bits(0, 0), "the level of `busy_o`"),
)  # fmt: skip
INITIALISED = _register(
    "INITIALISED", 0x02, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each initialised LCU"),
)  # fmt: skip
BALANCE_TIMEOUTS = _register(
    "BALANCE_TIMEOUTS", 0x03, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each channel that TBCB gave up on since START_STIM"),
)  # fmt: skip
CHARGE_LIMITS = _register(
    "CHARGE_LIMITS", 0x04, Access.READ_ONLY,
    Field("phase_nc", Bits(31, 16), "charge per phase from LIMITS, nC"),
    Field("net_nc", Bits(15, 0), "net charge per pass from LIMITS, nC"),
)  # fmt: skip
TIME_LIMITS = _register(
    "TIME_LIMITS", 0x05, Access.READ_ONLY,
    Field("phase_us", Bits(31, 16), "longest phase from LIMITS, µs"),
    Field("rest_us", Bits(15, 0), "shortest rest from LIMITS, µs"),
)  # fmt: skip
FAULT = _register(
    "FAULT", 0x06, Access.READ_ONLY,
    Field("upset", Bits(13, 13), "a bit of a limit, the table or a state machine has flipped"),
    Field("watchdog", Bits(12, 12), "the host fell silent"),
    Field("comparator", Bits(11, 11), "a balancing comparator is stuck"),
    Field("balance_charge", Bits(10, 10), "balancing used up a charge budget"),
    Field("account", Bits(9, 9), "an electrode was left with too much charge"),
    Field("amplitude", Bits(8, 8), "the current would have passed its ceiling"),
    Field("pass_charge", Bits(7, 7), "a pass reached its limit on total charge"),
    Field("swing", Bits(6, 6), "the net charge within a pass reached its limit"),
    Field("balance_timeout", Bits(5, 5), "balancing timed out"),
    Field("compliance", Bits(4, 4), "a stimulator reached its compliance"),
    Field("rest", Bits(3, 3), "a pass came before the shortest rest was over"),
    Field("phase_time", Bits(2, 2), "a phase reached its time limit"),
    Field("net_charge", Bits(1, 1), "a pass left too much net charge"),
    Field("phase_charge", Bits(0, 0), "a phase reached its charge limit"),
)  # fmt: skip
TRIPPED = _register(
    "TRIPPED", 0x07, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each channel that a guard stopped"),
)  # fmt: skip
COMPLIANCE = _register(
    "COMPLIANCE", 0x08, Access.READ_ONLY,
    Field("channels", Bits(31, 0), "a bit for each channel that reached its compliance"),
)  # fmt: skip
REC_BUILD = _register(
    "REC_BUILD", 0x09, Access.READ_ONLY,
    Field("controller", Bits(31, 31), "the adaptive controller is built"),
    Field("converter_channels", Bits(28, 24), "channels that share a converter; 0 if none do"),
    Field("front_end", Bits(23, 20), "the number of the front end"),
    Field("fec", Bits(19, 19), "the serial outputs have forward error correction"),
    Field("closed_loop", Bits(18, 18), "the closed loop is built"),
    Field("spike_lane", Bits(17, 17), "spikes leave on `spike_data`"),
    Field("spike_buffer", Bits(16, 15),
          "0 no spike path, 1 a digital buffer, 2 an analog FIFO, 3 on the front end's codes"),
    Field("adaptive", Bits(14, 14), "the adaptive encoder is built"),
    Field("decimator_order", Bits(13, 12), "sinc filter's order, which sets the counts' width"),
    Field("spike_huffman", Bits(11, 11), "snippets are sent in a Huffman code"),
    Field("wireless", Bits(10, 10), "replies also leave by the uplink"),
    Field("clock_multiple", Bits(8, 0), "periods of `rec_clk` in a modulator clock"),
)  # fmt: skip
REFUSAL = _status_register(
    "REFUSAL", 0x0A,
    Field("reason", Bits(3, 0), "why the latest error word was sent; 0 for none since reset"),
)  # fmt: skip
REC_STATUS = _status_register(
    "REC_STATUS", 0x0B,
    Field("stopped", Bits(0, 0), "`REC_RUN.run` is 0, and the last frame has been taken"),
)  # fmt: skip
RAMP_STATUS = _status_register(
    "RAMP_STATUS", 0x0F,
    Field("level", Bits(7, 0), "the amplitude that the controller gives the next pass"),
)  # fmt: skip

STIM_RANGE = _register(
    "STIM_RANGE", 0x20, Access.STIMULATION,
    Field("fine", Bits(2, 2), "the steps of `range` are 1 µA, 4 µA, and for tests 125 nA or 2 µA"),
    Field("range", Bits(1, 0), "one step of current is 32, 64, 160 or 320 µA"),
)  # fmt: skip
TRAIN_PASSES = _register(
    "TRAIN_PASSES", 0x21, Access.STIMULATION,
    Field("passes", Bits(15, 0), "passes of the table for each START_STIM", reset=1, minimum=1),
)  # fmt: skip
TRAIN_PERIOD = _register(
    "TRAIN_PERIOD", 0x22, Access.STIMULATION,
    Field("clocks", Bits(23, 0), "clocks between the starts of passes", reset=80_000, minimum=16),
)  # fmt: skip
BALANCE = _register(
    "BALANCE", 0x23, Access.STIMULATION,
    Field("adaptive", Bits(8, 8), "TBCB finds each channel's loop gain; 0 as published"),
    Field("level", Bits(7, 4), "balancing current in steps of 25 µA", reset=8, minimum=1),
    Field("mode", Bits(1, 0), "after a pass: 0 nothing, 1 TBCB, 2 discharge, 3 charge packs"),
)  # fmt: skip
TBCB_TIMING = _register(
    "TBCB_TIMING", 0x24, Access.STIMULATION,
    Field("max_cycles", Bits(31, 16), "cycles until the time-out", reset=256, minimum=1),
    Field("convert_ticks", Bits(15, 12), "K, ticks in the third phase", reset=6, minimum=2),
    Field("tick_clocks", Bits(11, 0), "clocks in a tick", reset=80, minimum=4),
)  # fmt: skip
DISCHARGE_TIME = _register(
    "DISCHARGE_TIME", 0x25, Access.STIMULATION,
    Field("clocks", Bits(23, 0), "length of a passive discharge", reset=8000, minimum=8),
)  # fmt: skip
FAULT_CLEAR = _register(
    "FAULT_CLEAR", 0x26, Access.STIMULATION,
    Field("clear", Bits(0, 0), "1 clears `FAULT`, `TRIPPED`, `COMPLIANCE` and then itself"),
)  # fmt: skip
TIGHT_LIMITS = _register(
    "TIGHT_LIMITS", 0x27, Access.STIMULATION,
    Field("phase_nc", Bits(31, 16), "charge per phase of `TIGHT_CHANNELS`, nC", reset=0xFFFF),
    Field("net_nc", Bits(15, 0), "net charge per pass of `TIGHT_CHANNELS`, nC", reset=0xFFFF),
)  # fmt: skip
TIGHT_CHANNELS = _register(
    "TIGHT_CHANNELS", 0x28, Access.STIMULATION,
    Field("channels", Bits(31, 0), "a bit for each electrode that `TIGHT_LIMITS` also binds"),
)  # fmt: skip
TRIGGER = _register(
    "TRIGGER", 0x29, Access.FREE,
    Field("armed", Bits(0, 0), "a rise of `trigger` starts a train; a break or `halt` clears it"),
)  # fmt: skip
VOLTAGE_LOOP = _register(
    "VOLTAGE_LOOP", 0x2A, Access.STIMULATION,
    Field("calibrate", Bits(9, 9), "a pass tunes the level shifters of discharging electrodes"),
    Field("fast", Bits(8, 8), "sample three clocks before each step, not a whole period"),
    Field("period_clocks", Bits(7, 0), "clocks between the loop's steps", reset=8, minimum=4),
)  # fmt: skip
AMPLITUDE_HIGH = _register(
    "AMPLITUDE_HIGH", 0x2C, Access.STIMULATION,
    *(Field(f"source_{n}", Bits(4 * n + 2, 4 * n), f"bits 7:5 of the amplitude of source {n}")
      for n in reversed(range(MOST_WIDE_SOURCES))),
)  # fmt: skip

ACCOUNT = _guard_register(
    "ACCOUNT", 0x30, "ACCOUNT",
    Field("limit_nc", Bits(31, 16), "charge that an electrode may keep between passes, nC",
          reset=0xFFFF),
    Field("mismatch", Bits(15, 4), "share of each phase that may be in error, in 256ths"),
    Field("locked", Bits(1, 1), "the history guards' registers keep their values until reset"),
    Field("enable", Bits(0, 0), "the history guards are on"),
)  # fmt: skip
SWING_LIMITS = _guard_register(
    "SWING_LIMITS", 0x31, "ACCOUNT",
    Field("anodic_nc", Bits(31, 16), "most anodic net charge within a pass, nC", reset=0xFFFF),
    Field("cathodic_nc", Bits(15, 0), "most cathodic net charge in a pass, nC", reset=0xFFFF),
)  # fmt: skip
MIRRORED = _guard_register(
    "MIRRORED", 0x32, "ACCOUNT",
    Field("channels", Bits(31, 0), "a bit for each electrode whose two swing limits are swapped"),
)  # fmt: skip
PASS_LIMIT = _guard_register(
    "PASS_LIMIT", 0x33, "ACCOUNT",
    Field("moved_nc", Bits(19, 0), "total charge of all phases of a pass, nC", reset=0xFFFFF),
)  # fmt: skip
BALANCE_BUDGET = _guard_register(
    "BALANCE_BUDGET", 0x34, "ACCOUNT",
    Field("whole_nc", Bits(31, 16), "charge of all balancing after one pass, nC", reset=0xFFFF),
    Field("cycle_nc", Bits(15, 0), "charge of one balancing cycle, nC", reset=0xFFFF),
)  # fmt: skip
FULL_DISCHARGE = _guard_register(
    "FULL_DISCHARGE", 0x35, "ACCOUNT",
    Field("clocks", Bits(23, 0), "a discharge of this length empties an electrode",
          reset=8000, minimum=8),
)  # fmt: skip
CEILINGS = _guard_register(
    "CEILINGS", 0x36, "CEILINGS",
    Field("phase_nc", Bits(31, 16), "charge per phase whatever LIMITS says, nC; 65,535 for none",
          reset=0xFFFF),
    Field("amplitude_ua", Bits(15, 1), "largest stimulation current, µA", reset=0x7FFF),
    Field("locked", Bits(0, 0), "the ceilings keep their values until reset"),
)  # fmt: skip
WATCHDOG = _guard_register(
    "WATCHDOG", 0x37, "WATCHDOG",
    Field("locked", Bits(31, 31), "the watchdog keeps its time until reset"),
    Field("clocks", Bits(27, 0), "longest time without a command while stimulating; 0 for none"),
)  # fmt: skip
ATTENUATOR_LIMIT = _guard_register(
    "ATTENUATOR_LIMIT", 0x38, "ACCOUNT",
    Field("clocks", Bits(23, 0), "time for which TBCB's attenuator may draw current after one pass",
          reset=0xFF_FFFF),
)  # fmt: skip
#: The registers of the history guards. ACCOUNT turns the guards on and locks them, so it is last.
HISTORY_REGISTERS = (
    SWING_LIMITS, MIRRORED, PASS_LIMIT, BALANCE_BUDGET, ATTENUATOR_LIMIT, FULL_DISCHARGE, ACCOUNT,
)  # fmt: skip

RAMP_SETUP = _added_register(
    "RAMP_SETUP", 0x3C, Access.STIMULATION,
    Field("ceiling", Bits(23, 16), "the controller's highest amplitude"),
    Field("floor", Bits(15, 8), "the controller's lowest amplitude, with which a train starts"),
    Field("enable", Bits(0, 0), "the controller steers the LCUs in `RAMP_CHANNELS`"),
)  # fmt: skip
RAMP_CHANNELS = _added_register(
    "RAMP_CHANNELS", 0x3D, Access.STIMULATION,
    Field("channels", Bits(31, 0), "a bit for each LCU that the controller steers"),
)  # fmt: skip
RAMP_UP = _added_register(
    "RAMP_UP", 0x3E, Access.STIMULATION,
    Field("clocks", Bits(27, 0), "clocks for each step up", reset=80_000, minimum=1),
)  # fmt: skip
RAMP_DOWN = _added_register(
    "RAMP_DOWN", 0x3F, Access.STIMULATION,
    Field("clocks", Bits(27, 0), "clocks for each step down", reset=80_000, minimum=1),
)  # fmt: skip
RAMP_REGISTERS = (RAMP_SETUP, RAMP_CHANNELS, RAMP_UP, RAMP_DOWN)

REC_RUN = _register(
    "REC_RUN", 0x40, Access.FREE,
    Field("run", Bits(0, 0), "1 records and sends packets"),
)  # fmt: skip
REC_CHANNELS = _register(
    "REC_CHANNELS", 0x41, Access.RECORDING,
    Field("channels", Bits(10, 0), "channels sent, from channel 0 on; at most all that are built",
          reset=16, minimum=1, maximum=MAX_RECORD_CHANNELS),
)  # fmt: skip
REC_CODEC = _register(
    "REC_CODEC", 0x42, Access.RECORDING,
    Field("reference", Bits(11, 8), "reference channel within each group"),
    Field("spatial", Bits(5, 4), "difference: 0 none, 1 to the neighbour, 2 to the reference",
          reset=Spatial.ADJACENT, maximum=Spatial.REFERENCE),
    Field("codec", Bits(1, 0), "0 raw, 1 Huffman, 2 adaptive", maximum=Codec.ADAPTIVE),
)  # fmt: skip
REC_KEY_INTERVAL = _register(
    "REC_KEY_INTERVAL", 0x43, Access.RECORDING,
    Field("frames", Bits(14, 0), "frames from one key frame to the next",
          reset=DEFAULT_KEY_INTERVAL, minimum=1),
)  # fmt: skip
REC_FIRST_SAMPLE = _register(
    "REC_FIRST_SAMPLE", 0x44, Access.RECORDING,
    Field("index", Bits(31, 0), "sample index of the first frame after reset"),
)  # fmt: skip
AFE_SETUP = _register(
    "AFE_SETUP", 0x45, Access.RECORDING,
    Field("lfp_band", Bits(4, 4), "0 the full band, 1 the LFP low-pass"),
    Field("lowpass", Bits(3, 2), "corner of the LFP low-pass: 150, 200, 250 or 300 Hz", reset=3),
    Field("gain", Bits(1, 0), "gain step of the amplifiers", reset=2),
)  # fmt: skip
REC_TAIL = _added_register(
    "REC_TAIL", 0x46, Access.RECORDING,
    Field("frames", Bits(11, 0), "frames after a stimulation that are marked as stimulated too"),
)  # fmt: skip

_SPIKES, _LOOP = SpikeSettings(()), LoopSettings()
SPIKE_SETUP = _register(
    "SPIKE_SETUP", 0x50, Access.RECORDING,
    Field("window", Bits(22, 16), "samples in a snippet",
          reset=_SPIKES.window, minimum=SHORTEST_WINDOW, maximum=LONGEST_WINDOW),
    Field("highpass", Bits(11, 10), "corner of the high-pass: 85, 160, 300 or 590 Hz", reset=2),
    Field("gain", Bits(9, 8), "spike gain: 45.4, 47.7, 54.9 or 60.9 dB", reset=2),
    Field("lag", Bits(6, 4), "lag of the energy operator, in samples",
          reset=_SPIKES.lag, minimum=1, maximum=LONGEST_LAG),
    Field("tracking", Bits(2, 2), "the thresholds follow each channel's noise"),
    Field("detector", Bits(1, 1), "0 two thresholds, 1 the energy operator"),
    Field("enable", Bits(0, 0), "the spike path runs in a recording"),
)  # fmt: skip
SPIKE_LEVELS = _register(
    "SPIKE_LEVELS", 0x51, Access.RECORDING,
    Field("upper", Bits(15, 8), "threshold in codes, or eighths of the tracked median; 0 is off",
          reset=_SPIKES.upper),
    Field("lower", Bits(7, 0), "threshold for negative samples, like `upper`", reset=_SPIKES.lower),
)  # fmt: skip
SPIKE_RATES = _register(
    "SPIKE_RATES", 0x52, Access.RECORDING,
    Field("rate_window", Bits(15, 0), "samples over which spikes are counted",
          reset=_SPIKES.rate_window, minimum=1),
)  # fmt: skip
SPIKE_FILTER = _register(
    "SPIKE_FILTER", 0x53, Access.RECORDING,
    Field("shift", Bits(19, 16), "one spike code is 2^shift codes of the front end"),
    Field("leak", Bits(LEAK_BITS - 1, 0), "share that the high-pass loses in a sample, in 1,024ths",
          reset=92, minimum=1),
)  # fmt: skip
SPIKE_MODES = tuple(
    _register(
        f"SPIKE_MODES_{group}", 0x80 + group, Access.RECORDING,
        Field("modes", Bits(31, 0), "two bits a channel: 0 off, 1 raw, 2 snippets, 3 rates. "
              "Each further group of 16 has the next address"),
    )
    for group in range(MAX_RECORD_CHANNELS // GROUP_CHANNELS)
)  # fmt: skip
LOOP_SETUP = _register(
    "LOOP_SETUP", 0x58, Access.RECORDING,
    Field("hold_off", Bits(31, 16), "frames after a stimulation that the loop ignores",
          reset=_LOOP.hold_off, minimum=1),
    Field("channel", Bits(15, 6), "the recording channel that is watched"),
    Field("shift", Bits(5, 2), "the mean is taken over 2^shift frames"),
    Field("source", Bits(1, 0), "0 off, 1 spikes, 2 band power", maximum=LoopSource.BAND_POWER),
)  # fmt: skip
LOOP_THRESHOLD = _register(
    "LOOP_THRESHOLD", 0x59, Access.RECORDING,
    Field("threshold", Bits(31, 0), "mean that fires the loop", reset=_LOOP.threshold, minimum=1),
)  # fmt: skip
LOOP_BAND = _register(
    "LOOP_BAND", 0x5A, Access.RECORDING,
    Field("frequency", Bits(31, 16), "frequency coefficient f of the band-pass, times 32,768"),
    Field("damping", Bits(15, 0), "damping coefficient q of the band-pass, times 32,768"),
)  # fmt: skip
LOOP_FILTER = _added_register(
    "LOOP_FILTER", 0x5B, Access.RECORDING,
    Field("interpolate", Bits(0, 0), "the band-pass sees a straight line across marked frames"),
)  # fmt: skip
CONTROLLER_SETUP = _added_register(
    "CONTROLLER_SETUP", 0x5C, Access.RECORDING,
    Field("blanking", Bits(31, 16), "frames that are ignored as a recording or a ramp begins"),
    Field("shift", Bits(5, 2), "the mean is taken over 2^shift frames"),
    Field("enable", Bits(0, 0), "the controller follows the band power"),
)  # fmt: skip
CONTROLLER_UPPER = _added_register(
    "CONTROLLER_UPPER", 0x5D, Access.RECORDING,
    Field("upper_power", Bits(29, 0), "mean above which the amplitude rises"),
)  # fmt: skip
CONTROLLER_LOWER = _added_register(
    "CONTROLLER_LOWER", 0x5E, Access.RECORDING,
    Field("lower_power", Bits(29, 0), "mean below which the amplitude falls"),
)  # fmt: skip
CONTROLLER_ONSET = _added_register(
    "CONTROLLER_ONSET", 0x5F, Access.RECORDING,
    Field("onset_up", Bits(31, 16), "frames above the upper threshold before the amplitude rises"),
    Field("onset_down", Bits(15, 0), "frames below the lower threshold before the amplitude falls"),
)  # fmt: skip
_WEIGHTS_IN_A_REGISTER = REGISTER_BITS // WEIGHT_BITS
WEIGHTS = tuple(
    _register(
        f"WEIGHTS_{number}", 0xC0 + number, Access.RECORDING,
        Field("weights", Bits(31, 0), "four bits a channel: its gain in eighths. "
              "Each further 8 channels have the next address",
              reset=sum(UNIT_WEIGHT << WEIGHT_BITS * n for n in range(_WEIGHTS_IN_A_REGISTER))),
    )
    for number in range(MOST_WEIGHTED_CHANNELS // _WEIGHTS_IN_A_REGISTER)
)  # fmt: skip
#: Registers that repeat at successive addresses.
ARRAYS = (SPIKE_MODES, WEIGHTS)

SPIKE_REGISTERS = (SPIKE_SETUP, SPIKE_LEVELS, SPIKE_RATES)
LOOP_REGISTERS = (LOOP_SETUP, LOOP_THRESHOLD, LOOP_BAND, LOOP_FILTER)
CONTROLLER_REGISTERS = (CONTROLLER_SETUP, CONTROLLER_UPPER, CONTROLLER_LOWER, CONTROLLER_ONSET)
_OF_THE_CONTROLLER = (*CONTROLLER_REGISTERS, *RAMP_REGISTERS, RAMP_STATUS)
#: These registers identify the chip's build.
IDENTITY = (ID, REC_BUILD)
_OF_BLOCKS = tuple(
    {register: None for block in blocks.all_blocks() for register in block.registers}
)
# Also expose each block's registers by name in this module, where users' programs look for them.
globals().update({register.name: register for register in _OF_BLOCKS})

_COMMON = (
    ID, STATUS, INITIALISED, BALANCE_TIMEOUTS, CHARGE_LIMITS, TIME_LIMITS,
    FAULT, TRIPPED, COMPLIANCE, REC_BUILD, REFUSAL, REC_STATUS,
    STIM_RANGE, TRAIN_PASSES, TRAIN_PERIOD, BALANCE, TBCB_TIMING, DISCHARGE_TIME,
    FAULT_CLEAR, TIGHT_LIMITS, TIGHT_CHANNELS, TRIGGER, VOLTAGE_LOOP, AMPLITUDE_HIGH,
    ACCOUNT, SWING_LIMITS, MIRRORED, PASS_LIMIT, BALANCE_BUDGET, FULL_DISCHARGE, CEILINGS, WATCHDOG,
    ATTENUATOR_LIMIT,
    REC_RUN, REC_CHANNELS, REC_CODEC, REC_KEY_INTERVAL, REC_FIRST_SAMPLE, AFE_SETUP, REC_TAIL,
    *SPIKE_REGISTERS, SPIKE_FILTER, *LOOP_REGISTERS, *_OF_THE_CONTROLLER, *SPIKE_MODES,
)  # fmt: skip
REGISTERS = tuple(sorted((*_COMMON, *_OF_BLOCKS), key=lambda register: register.address))
for _first, _second in pairwise(REGISTERS):
    if _first.address == _second.address:
        raise BlockError(f"{_first.name} and {_second.name} are both at {_first.address:#x}")


def setup_of(front_end: FrontEndSpec) -> Register:
    name = f"{front_end.identifier.upper()}_SETUP"
    return Register(name, 0x60 + front_end.number, Access.RECORDING, front_end.setup)


def weights_of(channels: int) -> tuple[Register, ...]:
    return WEIGHTS[: -(-channels // _WEIGHTS_IN_A_REGISTER)]


def of_front_end(front_end: FrontEndSpec, channels: int) -> tuple[Register, ...]:
    setup = (setup_of(front_end),) if front_end.setup else ()
    return setup + (weights_of(channels) if front_end.weighted else ())


def array_of(register: Register) -> tuple[Register, ...]:
    """The whole array that `register` belongs to, or just `register` if it is in none."""
    return next((array for array in ARRAYS if register in array), (register,))


def lock_of(register: Register) -> Register | None:
    """The register whose field `locked` write-protects `register`, if there is one."""
    return next((each for each in REGISTERS if each.name == register.lock), None)


def built(config: ChipConfig, version: int = CORE_VERSION) -> tuple[Register, ...]:
    """The registers of this build. The chip treats all other addresses as unknown."""
    missing = [each for each in _OF_BLOCKS if not any(each in b.registers for b in config.blocks)]
    missing += [] if config.stim.has_wide_codes else [AMPLITUDE_HIGH]
    missing += [] if config.stim.body_v else [ATTENUATOR_LIMIT]
    missing += [] if config.spike_buffer == SpikeBuffer.CODES else [SPIKE_FILTER]
    missing += [] if config.has_voltage_loop else [VOLTAGE_LOOP]
    missing += SPIKE_MODES[config.groups :] if config.spikes else SPIKE_REGISTERS + SPIKE_MODES
    missing += () if config.closed_loop else LOOP_REGISTERS
    missing += () if config.controller else _OF_THE_CONTROLLER
    missing += [register for register in REGISTERS if register.since_version > version]
    own = of_front_end(config.converters, config.record_channels)
    return tuple(register for register in REGISTERS if register not in missing) + own


def id_value(config: ChipConfig, version: int = CORE_VERSION) -> int:
    return ID.pack(
        voltage_mode=config.has_voltage_loop,
        stimulator=config.stimulator % 4,
        stimulator_high=config.stimulator // 4,
        version=version,
        tbcb=config.tbcb,
        dft=config.dft,
        fine_range=config.fine_range,
        huffman=config.huffman,
        link_code=config.link_code,
        **{name: getattr(config, name) for name in blocks.OPTIONAL},
        groups=config.groups,
        stim_channels=config.stim_channels,
    )


def identity(config: ChipConfig, version: int = CORE_VERSION) -> dict[Register, int]:
    spec = config.converters
    recording = {"front_end": spec.number, "converter_channels": spec.channels * spec.is_shared}
    others = (field.name for field in REC_BUILD.fields if field.name not in recording)
    recording |= {name: int(getattr(config, name)) for name in others}
    return {ID: id_value(config, version), REC_BUILD: REC_BUILD.pack(**recording)}


def identity_fields(config: ChipConfig, version: int = CORE_VERSION) -> dict[str, int]:
    fields = (register.unpack(value) for register, value in identity(config, version).items())
    return {name: value for each in fields for name, value in each.items()}


def built_mask(register: Register, config: ChipConfig) -> int:
    """The register's bits that this build stores."""
    is_lacking = register == STIM_RANGE and not config.fine_range
    return register.mask & ~(STIM_RANGE["fine"].bits.mask * is_lacking)


def values_not_built(config: ChipConfig) -> list[tuple[Register, Field, int]]:
    """Field values that ask for a block which this build leaves out; writing one is an error."""
    missing: list[tuple[Register, Field, int]] = []
    if not config.tbcb:
        missing.append((BALANCE, BALANCE["mode"], BalanceMode.TBCB))
        missing.append((BALANCE, BALANCE["mode"], BalanceMode.CHARGE_PACKS))
    missing += [(STIM_RANGE, STIM_RANGE["range"], n) for n in range(len(config.stim.steps_a), 4)]
    if not config.fine_range:
        missing.append((STIM_RANGE, STIM_RANGE["fine"], 1))
    if config.stim.fabric:
        absent = range(config.stim_channels, fabric.MOST_SOURCES)
        missing += [(fabric.FABRIC, fabric.FABRIC[f"connect_{n}"], 1) for n in absent]
    missing += [(REC_CODEC, REC_CODEC["codec"], c) for c in Codec if c not in config.codecs]
    if config.spike_buffer == SpikeBuffer.ANALOG:
        # Both need every sample as a number, which is what the analog FIFO is there to avoid.
        missing.append((SPIKE_SETUP, SPIKE_SETUP["detector"], Detector.ENERGY))
        missing.append((SPIKE_SETUP, SPIKE_SETUP["tracking"], 1))
    if not config.spikes:
        missing.append((LOOP_SETUP, LOOP_SETUP["source"], LoopSource.SPIKES))
    return missing
