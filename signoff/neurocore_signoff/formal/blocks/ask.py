"""The proofs of the ASK downlink."""

from neurocore_model.downlinks.ask import host as ask_host
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import ask

from ..designs import described
from ..proof import Bug, Proof
from ..scenes import block_after_reset
from ..trace import Trace

DESIGN = described(
    "ask",
    host_id=words.HOST_ID,
    word_bits=words.WORD_BITS,
    break_clocks=words.BREAK_CLOCKS,
    frame_states=ask.FrameState,
)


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


PROOFS = (
    Proof("ask_keeps_to_the_hosts_slot",
          "But for breaks, the ASK downlink sends whole words in free slots of the host",
          "a word ends", word_on_a_free_bus,
          Bug("it begins a slot early", "host", "slot == 3'd7", "slot == 3'd6"), DESIGN),
    Proof("ask_frees_the_bus", "The ASK downlink never holds the bus for more than 48 clocks",
          "a break has cut into a word", break_cuts_a_word,
          Bug("a break never ends", "host", "bits_left - 6'd1", "bits_left - !bits_left[5]"),
          DESIGN),
)  # fmt: skip
