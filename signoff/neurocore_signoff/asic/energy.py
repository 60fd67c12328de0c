"""The energy that each cell takes, from how often its pins change and the library's tables.

This OpenSTA cannot read a simulation's activity, so the sums of a power tool are made here.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from neurocore_model.analog.numeric import Floats

from .functions import flip_flop_pins
from .liberty import Group
from .library import CellType
from .netlist import Netlist

#: The slew of the core's inputs. Each cell's output slew is also looked up for this input slew.
NOMINAL_SLEW_NS = 0.18
_ENERGIES = ("rise_power", "fall_power", "power")


def cell_energies_pj(netlist: Netlist, changes: Floats, supply_v: float) -> Floats:
    """Each cell's energy, from the changes of each net. A cell pays for charging its input pins."""
    numbers_of: dict[CellType, list[int]] = defaultdict(list)
    load_pf = np.zeros(netlist.nets)
    for number, cell in enumerate(netlist.cells):
        numbers_of[cell.type].append(number)
        for pin, net in cell.inputs.items():
            load_pf[net] += cell.type.input_pf[pin]
    outputs = np.array([cell.output for cell in netlist.cells])
    slew_ns = np.full(netlist.nets, NOMINAL_SLEW_NS)
    for kind, numbers in numbers_of.items():
        slew_ns[outputs[numbers]] = _slew_ns(kind, load_pf[outputs[numbers]])

    energy_pj = np.zeros(len(netlist.cells))
    for kind, numbers in numbers_of.items():
        nets = {pin: [netlist.cells[each].inputs[pin] for each in numbers] for pin in kind.input_pf}
        for pin, on_pin in nets.items():
            each_pj = np.full(len(numbers), kind.input_pf[pin] * supply_v**2 / 2)
            if groups := list(kind.pins[pin].each("internal_power")):
                each_pj += _mean_of(groups, _ENERGIES, slew_ns[on_pin])
            energy_pj[numbers] += changes[on_pin] * each_pj
        output = outputs[numbers]
        # The output's changes are shared among the inputs, in proportion to each input's changes.
        causes = {pin: changes[nets[pin]] for pin in _causes(kind)}
        all_causes = np.maximum(np.sum(list(causes.values()), axis=0), 1)
        for pin, count in causes.items():
            groups = _related(kind, "internal_power", [pin])
            each_pj = _mean_of(groups, _ENERGIES, load_pf[output], slew_ns[nets[pin]])
            energy_pj[numbers] += changes[output] * count / all_causes * each_pj
    return energy_pj


def leakage_nw(netlist: Netlist) -> Floats:
    leakages = (cell.type.description.attributes["cell_leakage_power"] for cell in netlist.cells)
    return np.array([*map(float, leakages)])


def _causes(kind: CellType) -> list[str]:
    return [flip_flop_pins(kind)[1]] if kind.flip_flop else list(kind.input_pf)


def _related(kind: CellType, group_kind: str, pins: list[str]) -> list[Group]:
    groups = kind.pins[kind.output].each(group_kind)
    return [group for group in groups if group.attributes["related_pin"] in pins]


def _slew_ns(kind: CellType, load_pf: Floats) -> Floats:
    arcs, tables = _related(kind, "timing", _causes(kind)), ("rise_transition", "fall_transition")
    return _mean_of(arcs, tables, load_pf, np.full_like(load_pf, NOMINAL_SLEW_NS), extrapolate=True)


def _mean_of(
    groups: Iterable[Group], kinds: tuple[str, ...], *point: Floats, extrapolate: bool = False
) -> Floats:
    """Averages the tables. Energies hardly vary with load, and turn negative if extrapolated."""
    found = []
    for table in (table for group in groups for table in group.each(*kinds)):
        axes = [table.numbers(f"index_{axis + 1}") for axis in range(len(point))]
        values = np.reshape(table.numbers("values"), [len(axis) for axis in axes])
        at = np.column_stack(point)
        if not extrapolate:
            at = at.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
        found.append(RegularGridInterpolator(axes, values, bounds_error=False, fill_value=None)(at))
    return np.asarray(np.mean(found, axis=0), np.float64)
