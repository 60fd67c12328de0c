"""The traces that reach the covers of the links, power controllers and front ends."""

from neurocore_model.downlinks.ask import host as ask_host
from neurocore_model.protocol.blocks import ask, buck, buck_boost, cook, ir3, miller

from .scenes import block_after_reset
from .trace import Trace

_SUBCARRIER = 3
_BEACON_CLOCKS = miller.HALF_BIT_CLOCKS[_SUBCARRIER]


def _beacons(*slots_clocks: int) -> Trace:
    trace = block_after_reset(miller_subcarrier=_SUBCARRIER, miller_envelope=1)
    trace.hold(miller.QUIET_CLOCKS)
    for clocks in slots_clocks:
        trace.hold(_BEACON_CLOCKS, miller_envelope=0)
        trace.hold(clocks - _BEACON_CLOCKS, miller_envelope=1)
    return trace


def second_beacon_locks() -> Trace:
    return _beacons(miller.HALF_BITS_PER_SLOT * miller.HALF_BIT_CLOCKS[_SUBCARRIER], 100)


def beacons_far_too_early() -> Trace:
    """The first only starts the count, and the last finds the highest code."""
    beacons = (1 << miller.DCO_BITS) - miller.DCO_RESET_CODE + 1
    return _beacons(*[miller.QUIET_CLOCKS + 2] * beacons)


def preamble_then_data() -> Trace:
    return block_after_reset(cook_mode=cook.Mode.QUATERNARY).hold(cook.PREAMBLE_SLOTS + 64)


def _link_clocks(trace: Trace, clocks: int) -> Trace:
    for _ in range(clocks):
        trace.hold(1, link_clk=0).hold(1, link_clk=1)
    return trace


def reader_stalls_then_writer_stops() -> Trace:
    trace = _link_clocks(Trace("clk", rst=1, link_rst=1, data=1), 1)
    _link_clocks(trace.hold(0, rst=0, link_rst=0, take=1), 8)
    _link_clocks(trace.hold(0, take=0), 8).hold(0, take=1)
    for _ in range(24):
        trace.without_clock(link_clk=0).without_clock(link_clk=1)
    return trace


def _keyed(trace: Trace, halves: list[int]) -> Trace:
    for half in halves:
        trace.hold(ask.HALF_CLOCKS, ask_envelope=half)
    return trace


def word_on_a_free_bus() -> Trace:
    return _keyed(block_after_reset(csb_i=1), ask_host.frame(0, [0xFFFF]))


def break_cuts_a_word() -> Trace:
    """The word waits for the bus until the last half of a break's frame."""
    halves = ask_host.frame(0, [0xFFFF]) + ask_host.break_frame(0)
    last = len(halves) - ask_host.REST_HALVES - 1
    return _keyed(_keyed(block_after_reset(), halves[:last]).hold(0, csb_i=1), halves[last:])


def overload_then_no_load() -> Trace:
    """The average of a full count is handed over, and then the taps run down to none."""
    trace = block_after_reset(buck_n1=2, buck_n2=6, buck_under_window=1).hold(buck.TAPS + 2)
    trace.hold(0, buck_under_window=0)
    for _ in range(3):
        trace.hold(1, buck_above=1).hold(4, buck_above=0)
    return trace.hold(buck.TAPS + 2).hold(buck.TAPS + 2, buck_above=1, buck_over_window=1)


def too_wide_twice() -> Trace:
    trace = block_after_reset(ir3_supply_good=1, ir3_too_wide=1)
    return trace.hold(ir3.PERIOD_CYCLES + ir3.DECISION_COUNT + 2)


def boosting() -> Trace:
    return block_after_reset().hold(2 * buck_boost.PERIOD_CLOCKS)


def lowest_then_highest_code() -> Trace:
    return block_after_reset(running=1).hold(16).hold(16, adc_above=1)


def input_above_the_rail() -> Trace:
    trace = block_after_reset(begins=1, setup=1, adc_above=1).hold(1)
    return trace.hold(16 * 28, begins=0, running=1)
