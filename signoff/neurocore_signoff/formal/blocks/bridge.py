"""The proofs of the SPI bridge, with the resets that it has in the core."""

from neurocore_model.bridges import bridge as host
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import bridge
from neurocore_rtl.bridges.bridge.port import Task
from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.implant import BlockAlone

from ..designs import Design
from ..proof import Bug, Proof
from ..trace import Trace

DESIGN = Design(
    "bridge",
    bridge.BLOCK.title,
    "bridge",
    lambda: to_verilog(BlockAlone(bridge.BLOCK), "bridge"),
    ("bridge",),
    {
        "opcodes": bridge.Opcode,
        "most_words": bridge.MOST_WRITE_WORDS,
        "break_clocks": words.BREAK_CLOCKS,
        "stop_clocks": bridge.STOP_CLOCKS,
        "quiet_clocks": bridge.QUIET_CLOCKS,
        "tasks": Task,
    },
    hollow=("bridge.inner.packets", "bridge.inner.replies"),
)
_WRITE = host.write([0xC001, 0x4002])


def _after_reset() -> Trace:
    return Trace("spi_clk", bridge_csb=1, csb_i=1).hold(2).hold(2, resetb=1)


def _transfer(trace: Trace, data: bytes) -> Trace:
    """`spi_clk` stands still meanwhile."""
    for bit in "".join(f"{byte:08b}" for byte in data):
        trace.without_clock(bridge_csb=0, bridge_sck=0, bridge_mosi=int(bit))
        trace.without_clock().without_clock(bridge_sck=1)
    return trace.without_clock(bridge_sck=0).without_clock(bridge_csb=1)


def two_breaks_after_a_write() -> Trace:
    trace = _after_reset()
    for data in (_WRITE, host.send_break(), host.send_break()):
        _transfer(trace, data)
    return trace.hold(2 * bridge.STOP_CLOCKS)


def cut_write_then_a_whole_one() -> Trace:
    return _transfer(_transfer(_after_reset(), _WRITE[:-1]).hold(64), _WRITE).hold(64)


PROOFS = (
    Proof("bridge_breaks_in_time",
          f"The bridge completes a break within {bridge.STOP_CLOCKS - 1} clocks of each BREAK",
          "a break has overtaken a WRITE", two_breaks_after_a_write,
          Bug("a second BREAK takes the first one back", "inner.port",
              "<= ~break_begun_synchronizer_o", "<= ~orders__break_request"), DESIGN),
    Proof("bridge_sends_whole_writes",
          "But for breaks, the bridge sends the words of whole WRITEs, all and in order",
          "the last word of a WRITE ends", cut_write_then_a_whole_one,
          Bug("it begins a word early", "inner.port",
              "{1'b0, arrived} + 9'd1 ==", "{1'b0, arrived} + 9'd2 =="), DESIGN),
)  # fmt: skip
