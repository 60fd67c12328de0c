"""Joins a design's Verilog and its properties into the one model that is proved and replayed."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import jinja2

from .designs import Design
from .netlist import Netlist

_INSIDE = re.compile(r"\bdut\.(\w+(?:\.\w+)*)")
_LABEL = re.compile(r"`(CLAIM|HELPER|COVER)\((\w+)")
_CLAIM = re.compile(r"`CLAIM\((\w+)__")
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "properties"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)

ELABORATE = "hierarchy -top harness\nproc -norom\n"
FLATTEN = "flatten -noscopeinfo\n"
#: `simplemap` makes all parities trees of one shape, which the solver compares many times sooner.
#: `check` finds a probe that `flatten` has not connected. With -keepdc no two flip-flops are taken
#: to power up alike.
TIDY = """\
simplemap t:$reduce_xor
opt_clean -purge
check -assert
opt_merge -keepdc
opt_clean -purge
"""


def _numbered(harness: str) -> str:
    """Each channel repeats a label, and Yosys wants them unique.

    The solver takes the assertions from the last label in the alphabet to the first. Falling
    numbers in front make it take the helpers as they are written, so each can use those before it.
    """
    numbers = itertools.count(99_999, -1)

    def numbered(label: re.Match[str]) -> str:
        macro, name, number = label[1], label[2], next(numbers)
        return f"`{macro}({number}_{name}" if macro == "HELPER" else f"`{macro}({name}__{number}"

    return _LABEL.sub(numbered, harness)


@dataclass(frozen=True)
class Model:
    netlist: Netlist
    harness: str
    #: The paths of the signals inside the design that the harness names
    probes: tuple[str, ...]

    @classmethod
    def of(cls, design: Design) -> "Model":
        netlist = Netlist(design.verilog(), design.top)
        for module in design.hollow:
            netlist.hollow(module)
        harness = TEMPLATES.get_template("harness.sv.j2").render(
            top=design.top,
            inputs=netlist.ports("input"),
            outputs=netlist.ports("output"),
            files=design.files,
            **design.values,
        )
        # Yosys reads no hierarchical names, but `flatten` joins a wire to its namesake inside.
        paths = sorted(set(_INSIDE.findall(harness)))
        netlist.add_read_ports(paths)
        netlist.add_fields(paths)
        probes = "\n  ".join(
            f"(* hierconn *) wire [{netlist.width(path) - 1}:0] dut.{path};" for path in paths
        )
        escaped = _INSIDE.sub(r"\\dut.\1 ", harness.replace("// probes", probes))
        # A macro drops the space that ends an escaped name at the end of its argument.
        escaped = re.sub(r"(\\dut\.\S+ )\)", r"(\1))", escaped)
        return cls(netlist, _numbered(escaped), tuple(paths))

    @property
    def claims(self) -> set[str]:
        return set(_CLAIM.findall(self.harness))

    @property
    def inputs(self) -> dict[str, int]:
        return self.netlist.ports("input") | {"choice": 16}

    def write(self, folder: Path) -> str:
        """Writes the design and the harness, and returns the Yosys commands that read them."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "design.v").write_text(self.netlist.verilog, encoding="utf-8")
        (folder / "harness.sv").write_text(self.harness, encoding="utf-8")
        return "read_verilog -formal design.v\nread_verilog -sv -formal harness.sv\n"
