"""The proofs of the FIFO that feeds an uplink."""

from neurocore_rtl.export.verilog import to_verilog
from neurocore_rtl.uplinks.crossing import DEPTH_BITS, BitCrossing

from ..designs import Design
from ..proof import Bug, Proof
from ..trace import Trace

DESIGN = Design(
    "crossing",
    "bit crossing",
    "crossing",
    lambda: to_verilog(BitCrossing(), "crossing"),
    ("crossing",),
    {"depth": 1 << DEPTH_BITS},
)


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


PROOFS = (
    Proof("crossing_never_overfills", "The bit crossing never has room for a 17th bit",
          "it is full after a read", reader_stalls_then_writer_stops,
          Bug("it compares Gray codes as binary ones", "",
              "~read_synchronizer_o[4:3]", "read_synchronizer_o[4:3] ^ 2'd2"), DESIGN),
    Proof("crossing_never_underruns", "An empty bit crossing gives a 0 and keeps its place",
          "it is read when it has run empty", reader_stalls_then_writer_stops,
          Bug("each `take` moves on", "", "if (take & has_entry)", "if (take)"), DESIGN),
)  # fmt: skip
