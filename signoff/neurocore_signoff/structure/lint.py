"""Verilator's lint with all its warnings on, and the waivers for generated Verilog."""

import re
from pathlib import Path

from neurocore_tb.tools import find_verilator

from .. import programs
from .waivers import Finding, Waiver

_START = re.compile(r"^%Warning-", re.MULTILINE)
_WARNING = re.compile(r"(\w+): (?:\S+:\d+:\d+: )?(.*)")
_SOURCE_LINE = re.compile(r"^ *\d+ \| *(.*)", re.MULTILINE)

#: A finding's text is the message, " @ ", and the line of Verilog.
WAIVERS = (
    Waiver(
        "DECLFILENAME",
        r".* @ module \\neurocore\..*",
        "The core is delivered as one file.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        r".* @ (wire .*|reg _time_zero;)",
        "Amaranth keeps a wire for each alias and each field, and makes sums as wide as they can "
        "get. `_time_zero` only wakes a simulator. Unused registers are not waived.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        r"Bits of signal are not used: .* @ input \[\d+:0\] .*|.* @ input rec_rst;",
        "A block takes a whole register or struct, and reads its own fields. One whose only state "
        "is a memory still gets its domain's reset.",
    ),
    Waiver(
        "WIDTHEXPAND",
        r"Operator (ADD|SUB|MULS?|NEGATE|SHIFT[LR]|N?EQ|[GL]TE?S?) expects .*",
        "Yosys leaves it to Verilog to extend the operands of arithmetic and comparisons.",
    ),
    Waiver(
        "WIDTHTRUNC",
        r"Logical operator LOGNOT expects 1 bit .*|Operator ASSIGNW .* SHIFTR generates .*",
        "Yosys writes `x == 0` as `!x`, and a part at a variable offset as a shift.",
    ),
    Waiver(
        "CASEINCOMPLETE",
        r".* @ casez .*",
        "The value for all other cases is assigned before the `casez`. The netlist has no latch.",
    ),
    Waiver(
        "VARHIDDEN",
        r".*: '(recording|scales)' @ .*",
        "A signal has the name of an instance further up. Nothing refers to it by a path.",
    ),
    Waiver(
        "SYNCASYNCNET",
        r".* @ wire \[1:0\] (held|\\held\$\d+ );",
        "The stages of the reset's synchronizer are one vector: one is data, the other the reset.",
    ),
)


def lint(verilog: Path, top: str) -> list[Finding]:
    """An error, unlike a warning, raises `ProgramError`."""
    log = verilog.with_name("lint.log")
    options = ["--lint-only", "-Wall", "-Wno-fatal", "--top-module", top]
    programs.run([find_verilator().path, *options, verilog.name], log)
    return [_finding(report) for report in _START.split(programs.read_log(log))[1:]]


def _finding(report: str) -> Finding:
    warning, line = _WARNING.match(report), _SOURCE_LINE.search(report)
    assert warning is not None
    return Finding(warning[1], f"{warning[2]} @ {line[1] if line else ''}")
