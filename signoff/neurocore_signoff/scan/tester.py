"""Shifts the scan chains in Icarus."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from neurocore.integration.pin_list import pin_list
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb import tools

from .. import programs
from .insertion import SCANNED_FILE, Chain

SEED = 1


class Faults(NamedTuple):
    #: The bits that left a chain otherwise than they went in.
    wrong_bits: int
    #: The clocks in which a chain gave X once the chains were full.
    unknown_bits: int
    #: How often a pin of the analog side was not at its level.
    moved_pins: int


def build_tester(config: ChipConfig, chains: Sequence[Chain], folder: Path) -> None:
    inputs = [pin for pin in pin_list(config) if pin.direction == "input"]
    template = Path(__file__).with_name("tester.v.j2").read_text(encoding="utf-8")
    bench = jinja2.Template(template, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
        chains=chains,
        clocks=[pin.name for pin in inputs if pin.timing == "clock"],
        inputs={pin.name: pin.bits for pin in inputs if pin.timing not in ("clock", "test")},
        outputs=pins.output_widths(config),
        held=pins.levels_in_test_mode(config),
        seed=SEED,
    )
    (folder / "tester.v").write_text(bench, encoding="utf-8")
    command = tools.find_icarus().path, "-o", "tester.vvp", "tester.v", SCANNED_FILE
    programs.run(command, folder / "iverilog.log")


def shift(folder: Path, without: str = "nothing") -> Faults:
    log = folder / f"without_{without}.log"
    programs.run(["vvp", "-n", "tester.vvp", f"+without_{without}"], log)
    if not (counts := re.search(r"counts: (\d+) (\d+) (\d+)", programs.read_log(log))):
        raise programs.ProgramError(f"the tester did not finish; see {log}")
    return Faults(*map(int, counts.groups()))
