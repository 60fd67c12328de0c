"""The proofs of the history guards, the ceilings, the locks and the watchdog."""

from . import history_scenes as scenes
from .designs import FABRIC
from .proof import GUARD, SEQUENCER, Bug, Proof

# fmt: off
_OF_A_PASS = (
    Proof("run_up", "With the history guards, no run-up of charge exceeds the limit on a phase",
          "a run-up meets the limit after a reversal", scenes.reversal_in_a_long_phase,
          Bug("phases are judged by polarity", "stim.scaler",
              "common_phase_is_run_up = account_enable |", "common_phase_is_run_up = 1'b0 &")),
    Proof("swing", "The net charge stays within `SWING_LIMITS`, swapped for `MIRRORED`",
          "a mirrored electrode meets its limit", scenes.mirrored_swing,
          Bug("`MIRRORED` is ignored", GUARD, "pin_is_anodic ^ mirrored", "pin_is_anodic")),
    Proof("no_reversal_after_discharge", "No current undoes a charge that DISCH may have taken",
          "current goes on after DISCH", scenes.reversal_after_a_discharge,
          Bug("DISCH is forgotten", GUARD, "was_discharged <= is_discharged;", "")),
    Proof("moved_charge", "No pass moves more charge than `PASS_LIMIT`",
          "two phases meet the limit", scenes.too_much_moved,
          Bug("the guard judges a clock late", GUARD, "(coming_moved >", "(counted_moved >")),
)

_CEILINGS = (
    Proof("charge_ceiling", "No run-up of charge exceeds `CEILINGS.phase_nc`",
          "a run-up meets the ceiling", scenes.reversal_under_a_ceiling,
          Bug("the ceiling is judged by polarity", "stim.scaler",
              "common_phase_is_run_up = account_enable |",
              "common_phase_is_run_up = account_enable | 1'b0 &")),
    Proof("amplitude_ceiling", "No current exceeds `CEILINGS.amplitude_ua`",
          "the current meets the ceiling", scenes.step_above_the_ceiling,
          Bug("one step more is let through", GUARD, "(code > limits", "(code - 5'd1 > limits")),
    Proof("locks_hold_until_reset", "A locked register keeps its value until reset",
          "a write is refused for the lock alone", scenes.writes_to_a_locked_ceiling,
          Bug("the ceilings' lock is ignored", "gcu.registers",
              "if (ceilings_locked)", "if (1'b0)")),
    Proof("refusal_gives_the_reason", "`REFUSAL` has the lowest reason for the latest error",
          "a write is both locked and too early", scenes.writes_to_a_locked_ceiling,
          Bug("`ACTIVE` wins over `LOCKED`", "gcu.registers",
              "if (ceilings_locked)", "if (ceilings_locked & ~locked)")),
    Proof("watchdog_notices_silence", "A host that is silent for `WATCHDOG.clocks` is a fault",
          "the time ends under current", scenes.silent_host,
          Bug("it waits a clock more", "gcu.watchdog_timer", ">= clocks", "> clocks")),
)

_ACCOUNTS = (
    Proof("booking_takes_the_pins_charge", "A booking takes the charges that the pins showed",
          "an uneven pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("the moved charge is halved", GUARD,
              "counted_moved + {17'd0, code}", "counted_moved + {18'd0, code[4:1]}")),
    Proof("booking_adds_to_the_account", "Only a booking raises an account, by the manual's sum",
          "a second pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("each booking starts from 0", "accounts",
              "before_ = holds_charge[electrode]", "before_ = 1'b0")),
    Proof("account_falls_only_by_evidence", "An account falls only by evidence at the pins",
          "a full discharge clears an account", scenes.overdraft_in_the_second_pass,
          Bug("an account lasts one clock", "accounts", "(holds_charge & ~emptied) |", "")),
    Proof("each_pass_is_settled", "Evidence or a booking follows all current before the next pass",
          "a pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("no booking follows mode 0", SEQUENCER,
              "(balancer == 2'd0) begin coming_state = following;",
              "(balancer == 2'd0) begin coming_state = RECONNECTING;")),
    Proof("overdraft_needs_evidence", "An overdrawn account is a fault, and evidence comes next",
          "evidence follows an overdraft", scenes.overdraft_in_the_second_pass,
          Bug("the limit is not compared", "accounts",
              "> {8'd0, account_limit_nc} * 24'd250", "> 24'hffffff")),
    Proof("trouble_ends_in_evidence", "Each break, `halt` or fault in a train ends in evidence",
          "a full discharge follows a break", scenes.break_with_history,
          Bug("a short discharge counts as full", "gcu",
              "(full_discharge_clocks)", "(discharge_time[23:0])")),
)

_BALANCING = (
    Proof("stuck_comparator_is_no_evidence",
          "TBCB is evidence only if both comparators showed both levels; a wrong level is a fault",
          "the test finds them stuck at rest", scenes.comparators_stuck_at_rest,
          Bug("the test always passes", "tbcb", "(stuck_b == 2'd0)", "1'b1")),
    Proof("cycle_budget", "A balancing cycle keeps to its budget, but for its last clock",
          "a pack meets the budget", scenes.too_long_a_pack,
          Bug("the budget is a tenth too large", "tbcb.meter",
              "budget_cycle_nc} * 33'ha000", "budget_cycle_nc} * 33'hb000")),
    Proof("whole_budget",
          "All balancing after a pass keeps to its budget, but for the last clock of each attempt",
          "the budget runs out after `halt`", scenes.halt_between_two_packs,
          Bug("an abort renews the budget", "tbcb",
              ".begin_whole(begin_train", ".begin_whole(abort | begin_train")),
    Proof("attenuator_time",
          "The attenuator keeps to its time after a pass, but for the last clock of each attempt",
          "the time runs out in the second cycle", scenes.too_long_an_attenuation,
          Bug("each cycle renews the time", "tbcb",
              ".renew(meter_begin_whole)", ".renew(reset)"), FABRIC),
)
# fmt: on

HISTORY_PROOFS = (*_OF_A_PASS, *_CEILINGS, *_ACCOUNTS, *_BALANCING)
