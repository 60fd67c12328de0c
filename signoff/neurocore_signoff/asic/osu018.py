"""Oklahoma State University's standard cells for 180 nm. The units are ns, pF, pJ and nW."""

import re
from pathlib import Path

from neurocore_tb.tools import MissingToolError

from .library import Drive, Library

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
PACKAGE = "qflow-tech-osu018"
#: Each of the two loads gives edges of about half a nanosecond.
DRIVE = Drive(
    buffer="BUFX4",
    most_gate_load_pf=0.25,
    most_buffer_load_pf=0.9,
    input_driver="BUFX2",
    strong_gates=("AND2X2", "OR2X2", "INVX2", "BUFX2"),
)
#: The library has no clock gate.
CLOCK_GATE = """\
module neurocore__clock_gate (input clk, input enable, input test_enable, output gated_clk);
  wire is_open;
  LATCH latch (.CLK(~clk), .D(enable | test_enable), .Q(is_open));
  AND2X2 gate (.A(clk), .B(is_open), .Y(gated_clk));
endmodule
"""

_OUTLINE = re.compile(r"^MACRO (\w+).*?SIZE +([\d.]+) BY ([\d.]+)", re.MULTILINE | re.DOTALL)
_AREA = re.compile(r"(cell \((\w+)\) \{[^{}]*?area : )[\d.]+")


def installed_library() -> Library:
    if not LIBERTY.exists():
        raise MissingToolError(
            f"{LIBERTY.name} is not installed. On Debian or Ubuntu: sudo apt-get install {PACKAGE}"
        )
    layouts = LIBERTY.with_suffix(".lef").read_text(encoding="utf-8")
    liberty = with_layout_areas(LIBERTY.read_text(encoding="utf-8"), layouts)
    return Library("OSU 180 nm", {"typical": [liberty]}, DRIVE, CLOCK_GATE)


def with_layout_areas(liberty: str, lef: str) -> str:
    """Takes the areas from the layouts. Liberty gives the latch none, and OAI21X1 too little."""
    areas = {name: float(width) * float(height) for name, width, height in _OUTLINE.findall(lef)}
    return _AREA.sub(lambda cell: f"{cell[1]}{areas[cell[2]]:g}", liberty)
