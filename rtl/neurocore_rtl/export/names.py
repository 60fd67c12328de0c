"""Plain Verilog identifiers."""

import re
import string
from itertools import count, product

#: The reserved words of Verilog and SystemVerilog. A file may be read as either language.
_KEYWORDS = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before
begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class
clocking cmos config const constraint context continue cover covergroup coverpoint cross deassign
default defparam design disable dist do edge else end endcase endchecker endclass endclocking
endconfig endfunction endgenerate endgroup endinterface endmodule endpackage endprimitive endprogram
endproperty endspecify endsequence endtable endtask enum event eventually expect export extends
extern final first_match for force foreach forever fork forkjoin function generate genvar global
highz0 highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include
initial inout input inside instance int integer interconnect interface intersect join join_any
join_none large let liblist library local localparam logic longint macromodule mailbox matches
medium modport module nand negedge nettype new nexttime nmos nor noshowcancelled not notif0 notif1
null or output package packed parameter pmos posedge primitive priority process program property
protected pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc
randcase randsequence rcmos real realtime ref reg reject_on release repeat restrict return rnmos
rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime s_until s_until_with scalared
semaphore sequence shortint shortreal showcancelled signed small soft solve specify specparam static
string strong strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on table
tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand
trior trireg type typedef union unique unique0 unsigned until until_with untyped use uwire var
vectored virtual void wait wait_order wand weak weak0 weak1 while wildcard wire with within wor
xnor xor
"""
KEYWORDS = frozenset(_KEYWORDS.split())


class Namespace:
    """Gives out each name once."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def claim(self, *wishes: str) -> str:
        """The first free wish. If none is free, the last wish gets the suffix `_b`, `_c`, …"""
        names = [_plain(wish) for wish in wishes]
        suffixes = (
            "".join(letters)
            for length in count(1)
            for letters in product(string.ascii_lowercase[1:], repeat=length)
        )
        name = next((name for name in names if name not in self._taken), names[-1])
        while name in self._taken:
            name = f"{names[-1].removesuffix('_')}_{next(suffixes)}"
        self._taken.add(name)
        return name

    def claim_exactly(self, name: str) -> str:
        """For a port of the top module, whose name is promised even if it is a keyword."""
        self._taken.add(name)
        return f"\\{name} " if name in KEYWORDS else name


def snake_case(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", class_name.strip("_")).lower()


def _plain(wish: str) -> str:
    name = re.sub(r"\W", "_", wish, flags=re.ASCII).lstrip("_") or "value"
    return f"{name}_" if name in KEYWORDS else name
