"""Verilator's lint with all its warnings on, and the waivers for generated Verilog."""

import re
from pathlib import Path

from neurocore_tb.tools import find_verilator

from .. import programs
from .waivers import Finding, Waiver

_START = re.compile(r"^%Warning-", re.MULTILINE)
_WARNING = re.compile(r"(\w+): (?:\S+:\d+:\d+: )?(.*)")
_SOURCE_LINE = re.compile(r"^ *\d+ \| *(.*)", re.MULTILINE)
_OFFERED = (
    "above|amplitude_high|anodic|attenuator_clocks|calibrate|cathodic|code|loop_tick|no_current"
    "|playing|register_is_upset|replenishing|setup|stim_range|voltage_loop"
)

#: A finding's text is the message, " @ ", and the line of Verilog.
WAIVERS = (
    Waiver(
        "DECLFILENAME",
        r".* @ module neurocore__.*",
        "The core is delivered as one file.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        r".* @ wire .*",
        "A block leaves some outputs of its parts unread, and Verilog-2005 needs a whole wire to "
        "take the upper bits of a sum. Unused registers are not waived.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        r"Bits of signal are not used: .* @ input wire \[\d+:0\] .*",
        "A block takes a whole register or struct, and reads its own fields.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        rf"Signal is not used: '({_OFFERED})' @ input wire .*",
        "All kinds of stimulator and front end have one interface, and no kind reads all of it.",
    ),
    Waiver(
        "UNUSEDSIGNAL",
        r"Bits of signal are not used: '(measured_)?sample'.* @ reg .*",
        "A stage of the spike path holds a whole sample, and reads its own fields.",
    ),
    Waiver(
        "VARHIDDEN",
        r".*: 'words' @ .*",
        "A RAM's array has the name of a FIFO's instance of the RAM.",
    ),
    Waiver(
        "SYNCASYNCNET",
        r".* @ wire \[1:0\] \w+_reset_synchronizer_held;",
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
