"""Proves the delivered Verilog equal to what Amaranth's own back end makes of the same design.

The flip-flops of both sides are paired by the signals that they hold. Each block's next states,
clocks, resets and memory ports must then be the same functions of all flip-flops and inputs.
Amaranth's side has no clock gates. On our side, a flip-flop behind a shut gate keeps its state.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

from amaranth.back import rtlil

from neurocore.integration.blocks import BLOCKS
from neurocore_model.protocol.config import ChipConfig
from neurocore_rtl.export.hierarchy import elaborate
from neurocore_rtl.export.verilog import export
from neurocore_rtl.top import Neurocore

from .. import programs
from ..mutation.equivalence import find_abc
from ..result import Check, StepResult, Table
from ..structure import BUILDS
from ..structure.netlist import KEEP_CLOCK_GATES
from ..subject import USUAL, Subject
from .circuit import Circuit

TOP = "top"
PROOF_SECONDS = 600
PORTS = "the outputs"
#: The blocks that are delivered, and are part of no core.
_ALONE = ("miller-node", "sensor-node", "aggregator")
NOT_DONE = (
    "The proof has Yosys read the Verilog. A simulator that reads the same text in another way is "
    "caught only by the benches.",
    "The proof takes a clock gate to pass a clock exactly when it is enabled. A bench checks the "
    "gate's own body.",
    "A memory's array is compared by its size and its ports, and not by its content.",
)


class Pair(NamedTuple):
    """A design in both forms."""

    verilog: str
    rtlil: str
    #: For each signal, the path of its variable in the Verilog and of its wire in the RTLIL.
    paths: list[tuple[str, str]]


class Verdict(NamedTuple):
    #: For each block, how many functions were compared.
    compared: dict[str, int]
    differences: list[str]


def run(folder: Path, subject: Subject = USUAL) -> StepResult:
    find_abc()
    designs = {name: Neurocore(config) for name, config in subject.builds(BUILDS).items()}
    if subject.build is None:
        designs |= {name: BLOCKS[name].build(ChipConfig()) for name in _ALONE}
    # Amaranth is not made for threads.
    pairs = {name: pair_of(design) for name, design in designs.items()}
    verdicts = programs.side_by_side(lambda name: compare(pairs[name], folder / name), pairs)
    checks, rows = [], []
    for name, (compared, differences) in zip(pairs, verdicts, strict=True):
        evidence = "; ".join(differences[:3]) or f"{len(compared)} blocks"
        checks.append(
            Check(f"The Verilog of `{name}` equals Amaranth's", not differences, evidence)
        )
        rows.append((name, len(compared), f"{sum(compared.values()):,}"))
    figures = {"passed": sum(check.passed for check in checks), "total": len(checks)}
    table = Table.of("Designs", ("Design", "Blocks", "Functions compared"), rows)
    return StepResult(checks, figures, [table], NOT_DONE)


def pair_of(component: Any) -> Pair:  # noqa: ANN401
    design = elaborate(component, TOP)
    text, wires = rtlil.convert_fragment(design, name=TOP, emit_src=False)
    exported = export(design, TOP)
    paths = [
        (".".join(path), ".".join(wires[signal][1:]))
        for signal, path in exported.places
        if signal in wires
    ]
    return Pair(exported.verilog, text, paths)


def compare(pair: Pair, folder: Path) -> Verdict:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ours.v").write_text(pair.verilog, encoding="utf-8")
    (folder / "theirs.il").write_text(pair.rtlil, encoding="utf-8")
    reading = f"read_verilog -nomem2reg ours.v\n{KEEP_CLOCK_GATES}"
    ours = Circuit.read(reading, TOP, folder / "ours.log", array=".words")
    theirs = Circuit.read("read_rtlil theirs.il", TOP, folder / "theirs.log")
    for our_path, their_path in pair.paths:
        nets = zip(ours.nets.get(our_path, ()), theirs.nets.get(their_path, ()), strict=False)
        for place, (our_net, their_net) in enumerate(nets):
            if our_net in ours.flip_flops and their_net in theirs.flip_flops:
                ours.name_flip_flop(our_net, f"{our_path}[{place}]")
                theirs.name_flip_flop(their_net, f"{our_path}[{place}]")
    if differences := _differences_of_state(ours, theirs):
        return Verdict({}, differences)
    blocks: dict[str, list[str]] = {}
    for name in ours.sinks:
        owner = name.rpartition(".")[0] or TOP if ":" in name else PORTS
        blocks.setdefault(re.sub(r"_\d+(?=\.|$)", "", owner), []).append(name)
    found = (_difference(ours, theirs, sinks, folder) for sinks in blocks.values())
    return Verdict(
        {block: len(sinks) for block, sinks in blocks.items()},
        [f"in {block}, {each}" for block, each in zip(blocks, found, strict=True) if each],
    )


def _differences_of_state(ours: Circuit, theirs: Circuit) -> list[str]:
    """Yosys leaves some nameless flip-flops behind. If any is read, it counts as a free input."""
    unpaired = [
        f"the flip-flop {name} has no partner"
        for side in (ours, theirs)
        for name, nets in side.nets.items()
        if name[0] != "$" and not side.flip_flops.keys().isdisjoint(nets)
    ]
    unlike = sorted({name for name, _ in ours.kinds.items() ^ theirs.kinds.items()})
    lone = sorted(ours.sinks.keys() ^ theirs.sinks.keys())
    return [
        *unpaired,
        *(f"{name} has another edge, reset or size" for name in unlike),
        *(f"only one side has {name}" for name in lone),
    ]


def _difference(ours: Circuit, theirs: Circuit, sinks: list[str], folder: Path) -> str | None:
    """None if ABC proves that these functions are equal."""
    (our_gates, our_sources), (their_gates, their_sources) = ours.cone(sinks), theirs.cone(sinks)
    sources = our_sources | their_sources | {"unused"}
    for name, side, gates in (("ours", ours, our_gates), ("theirs", theirs, their_gates)):
        (folder / f"{name}.blif").write_text(side.blif(sinks, gates, sources), encoding="utf-8")
    log = folder / "abc.log"
    programs.run(
        [find_abc(), "-c", f"cec -T {PROOF_SECONDS} -C 10000000 ours.blif theirs.blif"], log
    )
    printed = programs.read_log(log)
    if "Networks are equivalent" in printed:
        return None
    if differing := re.search(r"^Output (\S+)!: Value in", printed, re.MULTILINE):
        return f"{differing[1]} differs"
    return f"ABC has no proof: {printed.strip().splitlines()[-1]}"
