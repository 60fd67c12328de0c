"""The proofs of the links, the power controllers and the front ends."""

from . import block_scenes as scenes
from .block_designs import (
    ASK,
    AUTORANGING,
    BUCK,
    BUCK_BOOST,
    COOK,
    CROSSING,
    DUAL_MODE,
    IR3,
    MILLER,
)
from .proof import Bug, Proof

# fmt: off
_LINKS = (
    Proof("miller_is_silent_until_locked",
          "The Miller uplink switches and takes bits only after a beacon that left it locked",
          "a burst follows a silent slot", scenes.second_beacon_locks,
          Bug("it talks without a lock", "", r"(= _w\d+) & miller_locked;", r"\1;"), MILLER),
    Proof("dco_steps_and_never_wraps",
          "The DCO's code moves only at a beacon, by one step, and never wraps",
          "an early beacon finds the highest code", scenes.beacons_far_too_early,
          Bug("the code has no upper end", "fll", "= & code;", "= 1'h0;"), MILLER),
    Proof("cook_masks_each_short", "The mask is high just in each shorted cycle and the one after",
          "a data short ends", scenes.preamble_then_data,
          Bug("the mask comes a cycle late", "", r"= cook_short \| _w\d+;", "= cook_short;"), COOK),
    Proof("cook_shorts_one_cycle", "In the COOK modes no short lasts longer than one cycle",
          "a data short ends", scenes.preamble_then_data,
          Bug("a short stays for the next slot", "",
              r"later_shorts <= shorts\[3:1\];", "later_shorts <= shorts[3:1] | shorts[0];"), COOK),
    Proof("crossing_never_overfills", "The bit crossing never has room for a 17th bit",
          "it is full after a read", scenes.reader_stalls_then_writer_stops,
          Bug("it compares Gray codes as binary ones", "",
              r"= ~ (\S+ ?)\[4:3\];", r"= \1[4:3] ^ 2'h2;"), CROSSING),
    Proof("crossing_never_underruns", "An empty bit crossing gives a 0 and keeps its place",
          "it is read when it has run empty", scenes.reader_stalls_then_writer_stops,
          Bug("each `take` moves on", "", r"= take & _w\d+;", "= take;"), CROSSING),
    Proof("ask_keeps_to_the_hosts_slot",
          "But for breaks, the ASK downlink sends whole words in free slots of the host",
          "a word ends", scenes.word_on_a_free_bus,
          Bug("it begins a slot early", "host", "slot == 3'h7", "slot == 3'h6"), ASK),
    Proof("ask_frees_the_bus", "The ASK downlink never holds the bus for more than 48 clocks",
          "a break has cut into a word", scenes.break_cuts_a_word,
          Bug("a break never ends", "host", r"= bits_left - 1'h1;", "= bits_left - !bits_left[5];"),
          ASK),
)

_POWER = (
    Proof("buck_taps_never_wrap",
          "The buck has 0 to 16 taps, and moves by at most one unless it hands over",
          "it falls from a hand-over on 16 taps to none", scenes.overload_then_no_load,
          Bug("the count has no lower end", "", r"= \| count;", "= 1'h1;"), BUCK),
    Proof("ir3_rate_is_one_hot", "The IR³ rectifier has exactly one rate, or none while passive",
          "a pulse is too wide in Q0", scenes.too_wide_twice,
          Bug("it shifts past Q0", "", r"= ~ state\[0\];", "= 1'h1;"), IR3),
    Proof("boost_phases_never_touch", "The boost's phases never overlap, and have a clock between",
          "the first phase follows the second", scenes.boosting,
          Bug("the second phase begins a clock early", "",
              r"= _w\d+ & count\[4\];", "= buck_boost_mode[0] & count[4];"), BUCK_BOOST),
)

_FRONT_ENDS = (
    Proof("capacitors_switch_one_way", "No capacitor of the dual-mode SAR is raised and lowered",
          "all are raised, and lowered in the next turn", scenes.lowest_then_highest_code,
          Bug("a raised one is not released", "dual_mode",
              r"(probe\[0\]\) begin\s+adc_raise <=) 11'h000;", r"\1 adc_raise;"), DUAL_MODE),
    Proof("autoranging_never_wraps",
          "An autoranging counter moves only with its comparator, by at most 128",
          "a counter is pushed against its rail", scenes.input_above_the_rail,
          Bug("the counter has no upper rail", "autoranging",
              r"\$signed\(moved\) > \$signed\(12'h7ff\)", "1'h0"), AUTORANGING),
)
# fmt: on

BLOCK_PROOFS = (*_LINKS, *_POWER, *_FRONT_ENDS)
