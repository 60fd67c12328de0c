"""Each proof, with its cover and its seeded bug. A proof is named for its claim in properties/."""

from . import scenes
from .blocks import BLOCK_PROOFS
from .designs import DEFAULT, FABRIC, SMALL_FIFO, SMALL_RING
from .history_catalogue import HISTORY_PROOFS
from .proof import GUARD, SEQUENCER, Bug, Proof

_DDU, _LCU = "gcu.ddu", "stim.channel.lcu"
_SWITCHES = f"{FABRIC.values['config'].stim.name}.switch_fabric"
_LATE = "the guard judges a clock late"

# fmt: off
_CURRENTS = (
    Proof("one_polarity", "At most one of a source's four polarity pins is high",
          "the polarity turns under current", scenes.switches_under_current,
          Bug("the anodic pin is not released", GUARD,
              "anodic <= drives & pin_is_anodic;",
              "anodic <= drives & pin_is_anodic | anodic & asks;")),
    Proof("no_current_into_discharge", "No current flows into a closed discharge switch",
          "the switch closes under current", scenes.switches_under_current,
          Bug("the LCU ignores the switch", _LCU, "& ~coming_discharge", "")),
    Proof("no_current_into_recorder",
          "No current flows into a connected recorder, but for stimulation in low-gain mode",
          "the recorder connects under current", scenes.switches_under_current,
          Bug("the LCU ignores the recorder", _LCU, "& (coming_disconnected | bus_low_gain)", "")),
    Proof("amplitude_saturates", "LSB_UP, LSB_DOWN, DOUBLE and HALF never wrap `stim_code`",
          "a command passes the largest code", scenes.switches_under_current,
          Bug("LSB_UP does not saturate", _LCU, "&now_amplitude ?", "1'b0 ?")),
    Proof("pass_keeps_its_amplitude",
          "A pass begins with the host's amplitude, which only the table changes within the pass",
          "INIT_DAC follows a NEW_AMPL", scenes.new_amplitude_in_a_pulse,
          Bug("INIT_DAC loads the new amplitude", _LCU,
              "coming[4:0] = pass_amplitude;", "coming[4:0] = host_amplitude;")),
    Proof("voltage_loop_saturates", "The voltage loop's counter and `vm_level` never wrap",
          "a tick finds the counter at 31", scenes.voltage_out_of_reach,
          Bug("the counter does not saturate", "stim.channel.voltage_loop",
              "counter != 6'd31", "1'b1")),
)

_STARTS_AND_STOPS = (
    Proof("start_needs_limits", "The chip is never active before LIMITS",
          "START_STIM comes first and is refused", scenes.start_without_limits,
          Bug("LIMITS is not asked for", _DDU, "~limits_set", "1'b0")),
    Proof("start_needs_a_cause",
          "Only a valid START_STIM or an armed trigger starts a train, and not under a fault",
          "a trigger starts a train", scenes.two_triggers,
          Bug("the trigger need not be armed", "gcu.trigger_input", "judged & armed", "judged")),
    Proof("current_needs_a_train", "No current flows while `busy_o` is low",
          "current flows", scenes.fault_in_a_pulse,
          Bug("AMPL turns the current on", _LCU, "assign asks =", "assign asks = initialised |")),
    Proof("break_stops_current",
          "ABORT: no current after rise B + 1, and no more stimulation in that train",
          "a break ends a pulse", scenes.break_in_a_pulse,
          Bug("the sequencer ignores a break", SEQUENCER,
              "(is_break & ~(history & balancing))", "1'b0")),
    Proof("break_holds_until_told",
          "After a break nothing stimulates until START_STIM or a write to `TRIGGER`",
          "a trigger follows a break", scenes.trigger_after_a_break,
          Bug("a break does not disarm", "gcu.registers", "trigger[0] <= 1'b0;", "")),
    Proof("break_starts_balancing", "ABORT: each initialised electrode balances from rise B + 2",
          "a discharge follows a break", scenes.break_in_a_pulse,
          Bug("an abort chooses no balancer", SEQUENCER, "tbcb_possible ? 2'd1 : 2'd2", "2'd0")),
    Proof("halt_stops_current",
          "`halt` stops all current and discharges with no clock, and ends the train's stimulation",
          "`halt` ends a pulse between edges", scenes.halt_in_a_pulse,
          Bug("the gates wait for the clock", "halt_catcher", "halt | latch_held[4]", "seen")),
    Proof("fault_stops_current", "No stimulation follows a rise that finds `fault_o` or `fault_i`",
          "`fault_i` ends a pulse", scenes.fault_in_a_pulse,
          Bug("`fault_i` is ignored", "", "fault_o | fault_i", "fault_o")),
    Proof("reset_is_safe", "In reset no current flows, all electrodes discharge, no recorder is on",
          "reset ends a pulse between edges", scenes.reset_in_a_pulse,
          Bug("reset leaves recorders on", "", "rec_connect = resetb ?", "rec_connect = 1 ?")),
)

_BUS = (
    Proof("errors", "The DDU raises an error exactly where the manual does",
          "a footer is rejected", scenes.rejected_table,
          Bug("the CRC is not compared", _DDU,
              "events_word != {2'd1, kind, crc}", "events_word[15:10] != {2'd1, kind}")),
    Proof("registers_follow_packages", "A rejected command changes no register, GLOBAL or LIMITS",
          "a second LIMITS is rejected", scenes.rejected_limits,
          Bug("a rejected footer commits", _DDU,
              "commit <= package_close;", "commit <= package_close | error & state == FOOTER;")),
    Proof("table_follows_packages", "A rejected command changes no entry of the table",
          "a second table is rejected", scenes.rejected_table,
          Bug("a second table overwrites the first", "gcu.waveform",
              "{~live_bank, package_index}", "{1'b1, package_index}")),
    Proof("lcus_follow_packages", "A rejected command changes no LCU, then or later",
          "a good AMPL follows a rejected one", scenes.rejected_amplitude,
          Bug("a header keeps what was staged", _LCU, "staged[2] <= 1'b0;", "")),
    Proof("ddu_returns_to_idle",
          "The DDU waits for a header after a break, `halt` or 2,049 silent clocks",
          "an open command times out", scenes.abandoned_package,
          Bug("silence does not end the ignoring", _DDU, "resync | events_silence", "resync")),
    Proof("drives_only_its_slot",
          "A chip begins a word only in its slot on a free bus, and drives for 16 rises",
          "an error word is sent", scenes.start_without_limits,
          Bug("it begins a slot late", "gcu.spi", "slot + 3'd1 == chip_id", "slot == chip_id")),
)

_GUARDS = (
    Proof("phase_charge", "No phase exceeds its charge limit",
          "a phase meets the limit", scenes.too_much_charge,
          Bug(_LATE, GUARD, "past_phase = coming_run", "past_phase = run")),
    Proof("phase_time", "No phase exceeds its longest time",
          "a phase meets the limit", scenes.too_long_a_phase,
          Bug(_LATE, GUARD, "(coming_phase_clocks >", "(phase_clocks >")),
    Proof("running_charge", "A pass's net charge never exceeds the sum of both charge limits",
          "two phases meet that sum", scenes.brief_reversal,
          Bug(_LATE, GUARD, "too_high = $signed(coming_net)", "too_high = $signed(counted_net)")),
    Proof("net_charge", "A pass that is not interrupted ends within the net limit or with a fault",
          "a pass ends beyond the limit", scenes.unbalanced_pass,
          Bug("the end of a pass is not judged", GUARD, "judged | end_pass", "judged")),
    Proof("rest", "No pass's first current comes before the shortest rest is over",
          "a rest meets the limit", scenes.too_short_a_rest,
          Bug("a microsecond has 7 clocks", "rest", "rest_us, 3'd0}", "rest_us, 3'd0} - rest_us")),
    Proof("compliance", "Compliance under current is a fault at the next rise, and ends it",
          "the pin is high for a clock", scenes.compliance_in_a_pulse,
          Bug("the pin is ignored", GUARD, "at_compliance & was_driving", "1'b0")),
    Proof("balancing_times_out", "Balancing ends within `max_cycles`, and unfinished is a fault",
          "it gives up after the last cycle", scenes.endless_balancing,
          Bug("it runs a cycle more", "tbcb",
              "cycle == timing_max_cycles", "cycle - 1 == timing_max_cycles")),
    Proof("limits_are_frozen", "No limit or range changes while the chip is active",
          "a write in a pulse is refused", scenes.range_in_a_pulse,
          Bug("only `busy_i` locks the registers", "gcu", "locked = active |", "locked =")),
    Proof("upset_needs_a_flip", "No upset is flagged unless a bit has flipped",
          "a table from the host plays", scenes.switches_under_current,
          Bug("a parity bit is not updated", "gcu.player",
              "player_parity <= ^{", "player_parity <= 1'b1 | ^{")),
)

_FABRIC = (
    Proof("fabric_never_overlaps", "No electrode has two sources, and no source two electrodes",
          "two sources are connected", scenes.swapped_then_shared_routes,
          Bug("a shared electrode is accepted", "gcu.registers",
              "candidate_word[3:0] == candidate_word[11:8]", "1'b0"), FABRIC),
    Proof("fabric_breaks_before_making", "A switch closes only after all were open for 8 clocks",
          "two sources swap electrodes", scenes.swapped_then_shared_routes,
          Bug("it waits 7 clocks", _SWITCHES, "!= 4'd8", "!= 4'd7"), FABRIC),
    Proof("fabric_is_set_before_current", "Under current the switches are those of `FABRIC`",
          "a trigger follows the write at once", scenes.trigger_right_after_routes,
          Bug("it waits 10 clocks", _SWITCHES, "!= 4'd8", "!= 4'd10"), FABRIC),
    Proof("tight_limits_follow_the_electrode",
          "An electrode in `TIGHT_CHANNELS` has the tight limit on a phase, from any source",
          "source 0 meets electrode 2's limit", scenes.tight_electrode_of_another_number,
          Bug("a bit names a source", "",
              "|(gcu_tight_channels & {16'd0, fabric[15:0]})", "gcu_tight_channels[0]"), FABRIC),
)

_FIFOS = (
    Proof("fifo_keeps_words", "Each word leaves the FIFO unchanged and in its place",
          "a word leaves after a stall", scenes.stalled_packets,
          Bug("a stall does not hold the word", "",
              ".read_enable(advances & stored)", ".read_enable(1'b1)"), SMALL_FIFO),
    Proof("fifo_loses_nothing", "While a whole packet's word waits, the FIFO offers a word",
          "it runs empty after its addresses wrap", scenes.stalled_packets,
          Bug("a word is dropped unless taken at once", "",
              "o__valid <= stored;", "o__valid <= stored & o__ready;"), SMALL_FIFO),
    Proof("fifo_repeats_nothing", "The FIFO offers no more words than its whole packets have",
          "a packet's last word leaves", scenes.stalled_packets,
          Bug("the pointer misses steps", "",
              "{8'd0, stored}", "{8'd0, stored & ~o__valid}"), SMALL_FIFO),
    Proof("epochs_leave_once_in_order",
          "Snippets that found a slot leave once, in order, with their channel, index and serial",
          "a snippet leaves a full ring", scenes.one_epoch_too_many,
          Bug("a dropped snippet overwrites a label", "",
              ".write_enable(opens & has_room)", ".write_enable(valid)"), SMALL_RING),
)

PROOFS = (
    *_CURRENTS, *_STARTS_AND_STOPS, *_BUS, *_GUARDS, *HISTORY_PROOFS, *_FABRIC, *_FIFOS,
    *BLOCK_PROOFS,
)
#: A second cover and bug for one claim. They show that the default core's last channel is judged.
LAST_CHANNEL = Proof(
    "phase_charge", "A bug in the wiring of the last of 32 channels breaks its claim",
    "a phase of channel 31 meets its tight limit", scenes.tight_last_channel,
    Bug("it takes channel 30's bit", "stim", "tight[31] ?", "tight[30] ?"), DEFAULT,
)
# fmt: on
