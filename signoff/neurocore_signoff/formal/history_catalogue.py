"""The proofs of the history guards, the ceilings, the locks and the watchdog."""

from . import history_scenes as scenes
from .designs import FABRIC
from .proof import GUARD, SEQUENCER, WIRE, Bug, Proof

_BY_POLARITY = rf"common\[22\] = {WIRE};"

# fmt: off
_OF_A_PASS = (
    Proof("run_up", "With the history guards, no run-up of charge exceeds the limit on a phase",
          "a run-up meets the limit after a reversal", scenes.reversal_in_a_long_phase,
          Bug("phases are judged by polarity", "stim.scaler", _BY_POLARITY, "common[22] = 1'h0;")),
    Proof("swing", "The net charge stays within `SWING_LIMITS`, swapped for `MIRRORED`",
          "a mirrored electrode meets its limit", scenes.mirrored_swing,
          Bug("`MIRRORED` is ignored", GUARD, r"pin_is_anodic \^ mirrored", "pin_is_anodic")),
    Proof("no_reversal_after_discharge", "No current undoes a charge that DISCH may have taken",
          "current goes on after DISCH", scenes.reversal_after_a_discharge,
          Bug("DISCH is forgotten", GUARD, f"was_discharged <= {WIRE};", "")),
    Proof("moved_charge", "No pass moves more charge than `PASS_LIMIT`",
          "two phases meet the limit", scenes.too_much_moved,
          Bug("the guard judges a clock late", GUARD, r"coming(\[44:23\] >)", r"totals\1")),
)

_CEILINGS = (
    Proof("charge_ceiling", "No run-up of charge exceeds `CEILINGS.phase_nc`",
          "a run-up meets the ceiling", scenes.reversal_under_a_ceiling,
          Bug("the ceiling is judged by polarity", "stim.scaler",
              _BY_POLARITY, "common[22] = account[0];")),
    Proof("amplitude_ceiling", "No current exceeds `CEILINGS.amplitude_ua`",
          "the current meets the ceiling", scenes.step_above_the_ceiling,
          Bug("one step more is let through", GUARD, "= code > limits", "= code - 1'h1 > limits")),
    Proof("locks_hold_until_reset", "A locked register keeps its value until reset",
          "a write is refused for the lock alone", scenes.writes_to_a_locked_ceiling,
          Bug("the ceilings' lock is ignored", "gcu.registers",
              r"if \(ceilings\[0\]\)", "if (1'h0)")),
    Proof("refusal_gives_the_reason", "`REFUSAL` has the lowest reason for the latest error",
          "a write is both locked and too early", scenes.writes_to_a_locked_ceiling,
          Bug("`ACTIVE` wins over `LOCKED`", "gcu.registers",
              r"if \(ceilings\[0\]\)", "if (ceilings[0] & ~locked)")),
    Proof("watchdog_notices_silence", "A host that is silent for `WATCHDOG.clocks` is a fault",
          "the time ends under current", scenes.silent_host,
          Bug("it waits a clock more", "gcu.watchdog_timer", ">= clocks", "> clocks")),
)

_ACCOUNTS = (
    Proof("booking_takes_the_pins_charge", "A booking takes the charges that the pins showed",
          "an uneven pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("the moved charge is halved", GUARD, r"(\[44:23\] \+ code);", r"\1[4:1];")),
    Proof("booking_adds_to_the_account", "Only a booking raises an account, by the manual's sum",
          "a second pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("each booking starts from 0", "accounts", r"(assign \\before  =) .*;", r"\1 0;")),
    Proof("account_falls_only_by_evidence", "An account falls only by evidence at the pins",
          "a full discharge clears an account", scenes.overdraft_in_the_second_pass,
          Bug("an account lasts one clock", "accounts",
              rf"(coming_holds_charge =) {WIRE} \|", r"\1")),
    Proof("each_pass_is_settled", "Evidence or a booking follows all current before the next pass",
          "a pass is booked", scenes.overdraft_in_the_second_pass,
          Bug("no booking follows mode 0", SEQUENCER,
              rf"coming_state = {WIRE};(\s+end else if \({WIRE}\) begin\s+coming_state = 4'h5)",
              r"coming_state = 4'h6;\1")),
    Proof("overdraft_needs_evidence", "An overdrawn account is a fault, and evidence comes next",
          "evidence follows an overdraft", scenes.overdraft_in_the_second_pass,
          Bug("the limit is not compared", "accounts", rf"\] > {WIRE};", "] > 24'hffffff;")),
    Proof("trouble_ends_in_evidence", "Each break, `halt` or fault in a train ends in evidence",
          "a full discharge follows a break", scenes.break_with_history,
          Bug("a short discharge counts as full", "gcu",
              r"(\.full_discharge_clocks\()full_discharge", r"\1discharge_time")),
)

_BALANCING = (
    Proof("stuck_comparator_is_no_evidence",
          "TBCB is evidence only if both comparators showed both levels; a wrong level is a fault",
          "the test finds them stuck at rest", scenes.comparators_stuck_at_rest,
          Bug("the test always passes", "tbcb", "= ! stuck;", "= 1'h1;")),
    Proof("cycle_budget", "A balancing cycle keeps to its budget, but for its last clock",
          "a pack meets the budget", scenes.too_long_a_pack,
          Bug("the budget is a tenth too large", "tbcb.meter",
              r"(budget\[15:0\] \*) 16'ha000", r"\1 16'hb000")),
    Proof("whole_budget",
          "All balancing after a pass keeps to its budget, but for the last clock of each attempt",
          "the budget runs out after `halt`", scenes.halt_between_two_packs,
          Bug("an abort renews the budget", "tbcb", "(begin_whole = begin_train)", r"\1 | abort")),
    Proof("attenuator_time",
          "The attenuator keeps to its time after a pass, but for the last clock of each attempt",
          "the time runs out in the second cycle", scenes.too_long_an_attenuation,
          Bug("each cycle renews the time", "tbcb", r"(\.renew\()begin_whole", r"\1reset"), FABRIC),
)
# fmt: on

HISTORY_PROOFS = (*_OF_A_PASS, *_CEILINGS, *_ACCOUNTS, *_BALANCING)
