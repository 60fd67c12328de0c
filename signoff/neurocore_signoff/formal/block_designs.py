"""The links, power controllers and front ends that are proved, each as a block of its own."""

from collections.abc import Callable

from amaranth.lib import wiring

from neurocore_model.front_ends import usual_specs
from neurocore_model.protocol import stream, words
from neurocore_model.protocol.blocks import buck, cook, ir3, miller
from neurocore_rtl.downlinks.ask import AskDownlink, FrameState
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.front_ends import autoranging, converter_bank
from neurocore_rtl.power.buck import BuckController, BuckState
from neurocore_rtl.power.buck_boost import BuckBoostArbiter
from neurocore_rtl.power.ir3 import Ir3Controller
from neurocore_rtl.uplinks.cook import CookUplink
from neurocore_rtl.uplinks.crossing import DEPTH_BITS, BitCrossing
from neurocore_rtl.uplinks.miller.uplink import MillerUplink, SlotState

from .designs import Design


def _block(
    name: str, title: str, build: Callable[[], wiring.Component], **values: object
) -> Design:
    return Design(name, title, name, lambda: to_verilog(build(), name), ("block", name), values)


def _front_end(name: str, title: str, **values: object) -> Design:
    spec = next(spec for spec in usual_specs() if spec.identifier == name)
    channels = stream.GROUP_CHANNELS
    return _block(name, title, lambda: converter_bank(spec, channels, spec.clock_cycles), **values)


MILLER = _block(
    "miller",
    "Miller uplink",
    MillerUplink,
    dco_reset_code=miller.DCO_RESET_CODE,
    slot_states=SlotState,
)
COOK = _block(
    "cook",
    "COOK uplink",
    CookUplink,
    preamble_begins_open=[
        symbol
        for symbol in range(cook.PREAMBLE_SYMBOLS)
        if symbol * cook.SYMBOL_SLOTS not in cook.PREAMBLE_SHORTS
    ],
)
CROSSING = Design(
    "crossing",
    "bit crossing",
    "crossing",
    lambda: to_verilog(BitCrossing(), "crossing"),
    ("crossing",),
    {"depth": 1 << DEPTH_BITS},
)
ASK = _block(
    "ask",
    "ASK downlink",
    AskDownlink,
    host_id=words.HOST_ID,
    word_bits=words.WORD_BITS,
    break_clocks=words.BREAK_CLOCKS,
    frame_states=FrameState,
)
BUCK = _block(
    "buck",
    "buck controller",
    BuckController,
    taps=buck.TAPS,
    average_clocks=buck.AVERAGE_CLOCKS,
    buck_states=BuckState,
)
IR3 = _block("ir3", "IR³ controller", Ir3Controller, decision_count=ir3.DECISION_COUNT)
BUCK_BOOST = _block("buck_boost", "buck-boost arbiter", BuckBoostArbiter)
DUAL_MODE = _front_end("dual_mode", "dual-mode front end")
AUTORANGING = _front_end(
    "autoranging",
    "autoranging front end",
    counter_bits=autoranging.COUNTER_BITS,
    largest_step=1 << autoranging.LARGEST_EXPONENT,
)

BLOCKS = (AUTORANGING, MILLER, COOK, CROSSING, ASK, BUCK, IR3, BUCK_BOOST, DUAL_MODE)
