"""Oklahoma State University's standard cells for 180 nm. The units are ns, pF, pJ and nW."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from neurocore_tb.tools import MissingToolError

from .liberty import Group, parse_liberty

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
PACKAGE = "qflow-tech-osu018"

_OUTLINE = re.compile(r"^MACRO (\w+).*?SIZE +([\d.]+) BY ([\d.]+)", re.MULTILINE | re.DOTALL)
_AREA = re.compile(r"(cell \((\w+)\) \{[^{}]*?area : )[\d.]+")


@dataclass(frozen=True, eq=False)
class CellType:
    description: Group

    @property
    def name(self) -> str:
        return self.description.name

    @cached_property
    def area_um2(self) -> float:
        return float(self.description.attributes["area"])

    @cached_property
    def pins(self) -> dict[str, Group]:
        return {pin.name: pin for pin in self.description.each("pin")}

    @cached_property
    def input_pf(self) -> dict[str, float]:
        return {
            name: float(pin.attributes["capacitance"])
            for name, pin in self.pins.items()
            if pin.attributes["direction"] == "input"
        }

    @cached_property
    def output(self) -> str:
        """The cell's only output pin. The adders have two outputs, but ABC does not use adders."""
        (name,) = self.pins.keys() - self.input_pf.keys()
        return name

    @cached_property
    def flip_flop(self) -> Group | None:
        return next(self.description.each("ff"), None)

    @cached_property
    def latch(self) -> Group | None:
        return next(self.description.each("latch"), None)


class Library:
    def __init__(self, liberty: str) -> None:
        self.liberty = liberty
        description = parse_liberty(liberty)
        self.supply_v = float(description.attributes["nom_voltage"])
        self.types = {cell.name: CellType(cell) for cell in description.each("cell")}


def installed_library() -> Library:
    if not LIBERTY.exists():
        raise MissingToolError(
            f"{LIBERTY.name} is not installed. On Debian or Ubuntu: sudo apt-get install {PACKAGE}"
        )
    layouts = LIBERTY.with_suffix(".lef").read_text(encoding="utf-8")
    return Library(with_layout_areas(LIBERTY.read_text(encoding="utf-8"), layouts))


def with_layout_areas(liberty: str, lef: str) -> str:
    """Takes the areas from the layouts. Liberty gives the latch none, and OAI21X1 too little."""
    areas = {name: float(width) * float(height) for name, width, height in _OUTLINE.findall(lef)}
    return _AREA.sub(lambda cell: f"{cell[1]}{areas[cell[2]]:g}", liberty)
