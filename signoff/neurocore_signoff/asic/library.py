"""A library of standard cells and macros, with what the flow must know besides their Liberty."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from .liberty import Group, parse_liberty

_PF_PER_UNIT = {"pf": 1.0, "ff": 1e-3}
_MODULE = re.compile(r"^[ \t]*module\s+(\w+)", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class CellType:
    description: Group
    pf_per_unit: float

    @property
    def name(self) -> str:
        return self.description.name

    @cached_property
    def area_um2(self) -> float:
        return float(self.description.attributes.get("area", 0))

    @cached_property
    def pins(self) -> dict[str, Group]:
        """A bus counts as one pin."""
        return {pin.name: pin for pin in self.description.each("pin", "bus")}

    @cached_property
    def input_pf(self) -> dict[str, float]:
        """For a bus, the load of its heaviest bit."""
        return {
            name: self.pf_per_unit
            * max(float(each.attributes.get("capacitance", 0)) for each in (pin, *pin.each("pin")))
            for name, pin in self.pins.items()
            if _direction(pin) == "input"
        }

    @cached_property
    def outputs(self) -> list[str]:
        return [name for name, pin in self.pins.items() if _direction(pin) == "output"]

    @cached_property
    def output(self) -> str:
        """The output pin of a cell that has only one."""
        (name,) = self.outputs
        return name

    @cached_property
    def is_gate(self) -> bool:
        """Whether the cell has one output, which is a function of the cell's inputs alone."""
        has_functions = ["function" in self.pins[name].attributes for name in self.outputs]
        has_state = any(self.description.each("ff", "latch", "statetable"))
        return has_functions == [True] and not has_state

    @cached_property
    def flip_flop(self) -> Group | None:
        return next(self.description.each("ff"), None)

    @cached_property
    def latch(self) -> Group | None:
        return next(self.description.each("latch"), None)


@dataclass(frozen=True)
class Drive:
    """How the flow buffers its nets, and what it assumes outside the pins."""

    buffer: str
    most_gate_load_pf: float
    most_buffer_load_pf: float
    #: The cell that drives each input of the core.
    input_driver: str
    output_load_pf: float = 0.05
    #: The cells that may drive twice the load of a plain gate.
    strong_gates: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Library:
    name: str
    #: For each corner, the Liberty of the standard cells and then that of each macro. Synthesis
    #: uses the first corner.
    corners: Mapping[str, Sequence[str]]
    drive: Drive
    #: Verilog modules that take the place of the core's primitives of the same names.
    primitives: str
    #: Verilog that simulates the macros, and any cell whose Liberty has no function.
    models: str = ""
    dont_use: Sequence[str] = ()

    @property
    def liberties(self) -> Sequence[str]:
        return next(iter(self.corners.values()))

    @cached_property
    def _descriptions(self) -> list[Group]:
        return list(map(parse_liberty, self.liberties))

    @property
    def supply_v(self) -> float:
        return float(self._descriptions[0].attributes["nom_voltage"])

    @cached_property
    def types(self) -> dict[str, CellType]:
        return {
            cell.name: CellType(cell, _pf_per_unit(description))
            for description in self._descriptions
            for cell in description.each("cell")
        }

    @cached_property
    def macros(self) -> set[str]:
        return {cell.name for each in self._descriptions[1:] for cell in each.each("cell")}


def modules_named_in(verilog: str) -> list[str]:
    return _MODULE.findall(verilog)


def _direction(pin: Group) -> str:
    """A bus may leave its direction to its bits."""
    given = (each.attributes.get("direction") for each in (pin, *pin.each("pin")))
    return next(filter(None, given), "")


def _pf_per_unit(library: Group) -> float:
    count, unit = library.attributes.get("capacitive_load_unit", "1,pf").split(",")
    return float(count) * _PF_PER_UNIT[unit.strip().lower()]
