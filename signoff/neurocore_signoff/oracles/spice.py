"""Runs a netlist of this package in ngspice."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from neurocore_tb import tools

from .. import programs
from .comparison import Floats

TIMEOUT_S = 300


def transient(
    netlist: str, lines: Sequence[str], values: Mapping[str, float], log: Path, times_s: Floats
) -> dict[str, Floats]:
    """Runs a transient analysis, and returns each vector that the netlist writes, at `times_s`.

    `values` are its parameters, and `lines` the sources that drive it.
    """
    ngspice = tools.require("ngspice", "ngspice")
    deck, data = log.with_suffix(".cir"), log.with_suffix(".txt")
    text = (Path(__file__).parent / netlist).read_text(encoding="utf-8")
    parameters = [f".param {name}={value!r}" for name, value in values.items()]
    control = [".control", "set wr_singlescale wr_vecnames numdgt=12", "run"]
    control += [f"wrdata {data.name} all", "quit", ".endc", ".end", ""]
    deck.write_text("\n".join([deck.stem, *parameters, *lines, text, *control]), encoding="utf-8")
    # -n keeps a user's .spiceinit out.
    programs.run([ngspice, "-n", "-b", deck.name], log, timeout_s=TIMEOUT_S)

    # ngspice ends with status 0 even if it gave up on the way.
    table = np.loadtxt(data, skiprows=1, ndmin=2) if data.exists() else np.zeros((0, 1))
    if not len(table) or table[-1, 0] < times_s.max():
        raise programs.ProgramError(f"ngspice did not reach the end; see {log}")
    with data.open(encoding="utf-8") as file:
        names = file.readline().split()
    data.unlink()
    return {
        name: np.interp(times_s, table[:, 0], column)
        for name, column in zip(names, table.T, strict=True)
    }
