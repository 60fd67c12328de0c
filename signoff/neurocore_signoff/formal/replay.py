"""Plays scenes on the design and claims that were proved, and on copies with one seeded bug each.

A scene is hundreds of steps long, which is far too deep for a solver's search, but easy to
simulate in Icarus.
"""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import programs
from ..benches.builds import modules_of
from .model import ELABORATE, TEMPLATES, Model
from .proof import Proof
from .trace import Trace

# SymbiYosys models the clocks with `clk2fflogic` too. replay.v.j2 has the cells' modules.
# All flip-flops power up at 0 there, so the second `opt_merge` may join those that are alike.
_CONVERT = """\
opt_clean -purge
opt_merge -keepdc
chformal -lower
clk2fflogic
setundef -zero
opt_expr
opt_merge
opt_clean -purge
chtype -map $ff step_register
chtype -map $anyseq any_level
chtype -map $assert must_hold
chtype -map $assume must_hold
chtype -map $cover is_covered
write_verilog -noattr {name}.v
"""
#: Only the helpers are removed, so that a bug cannot count for breaking one. Assumptions stay.
_CLAIMS_AND_COVERS_ONLY = "chformal -assert -remove c:helper_*\n"
_EVENT = re.compile(r"^ *(met|unknown) replay\.model\.(\w+?)(?:__\d+)? at (\d+)$", re.MULTILINE)
_INTACT = "intact"


@dataclass(frozen=True)
class Replay:
    proof: Proof
    #: For each label, the first step at which a cover was true, or a claim or assumption false.
    intact: dict[str, int]
    with_bug: dict[str, int]

    @property
    def cover_step(self) -> int | None:
        return self.intact.get(f"cover_{self.proof.name}")

    @property
    def bug_step(self) -> int | None:
        return self.with_bug.get(f"claim_{self.proof.name}")

    @property
    def objections(self) -> list[str]:
        broken = [label for label in self.intact if not label.startswith("cover_")]
        # The counterexample ends where the claim breaks.
        broken += [
            label
            for label, step in self.with_bug.items()
            if label.startswith("assume_") and (self.bug_step is None or step <= self.bug_step)
        ]
        found = [f"the scene breaks {label}" for label in broken]
        if self.cover_step is None:
            found.append("the cover is not reached")
        if self.bug_step is None:
            found.append("the seeded bug does not break the claim")
        return found


def replay_all(model: Model, proofs: Sequence[Proof], folder: Path) -> list[Replay]:
    _write_models(model, proofs, folder)
    scenes = {proof.scene.__name__: proof.scene() for proof in proofs}
    for name, trace in scenes.items():
        (folder / f"{name}.hex").write_text(trace.hexadecimal(model.inputs), encoding="utf-8")
    longest = max(len(trace.steps) for trace in scenes.values())
    bench = TEMPLATES.get_template("replay.v.j2").render(inputs=model.inputs, longest=longest)
    (folder / "replay.v").write_text(bench, encoding="utf-8")

    intact = _play(_INTACT, scenes, folder)
    replays = []
    for proof in proofs:
        scene = proof.scene.__name__
        with_bug = _play(proof.name, {scene: scenes[scene]}, folder)
        replays.append(Replay(proof, intact[scene], with_bug[scene]))
    return replays


def _write_models(model: Model, proofs: Sequence[Proof], folder: Path) -> None:
    """Yosys converts each module by itself, so a seeded bug costs only its own module."""
    script = model.write(folder) + ELABORATE + _CLAIMS_AND_COVERS_ONLY
    script += _converted(model, model.netlist.modules, _INTACT)
    for proof in proofs:
        module = ".".join(filter(None, (model.netlist.top, proof.bug.module)))
        edited = model.netlist.edited(module, proof.bug.before, proof.bug.after)
        (folder / f"bug_{proof.name}.v").write_text(edited, encoding="utf-8")
        script += f"design -reset\nread_verilog -formal bug_{proof.name}.v\nproc -norom\n"
        script += _converted(model, [module], proof.name)
    programs.yosys(script, folder / "models.log")

    def converted(name: str) -> dict[str, str]:
        text = (folder / f"{name}.v").read_text(encoding="utf-8")
        # The only processes are the memories' write ports, which must not see a glitch.
        return modules_of(text.replace("always @*", "always @(replay.settled)"))

    intact = converted(_INTACT)
    intact["harness"] = intact["harness"].replace("endmodule", f"{_probe_wires(model)}endmodule")
    for name in (*(proof.name for proof in proofs), _INTACT):
        modules = intact if name == _INTACT else intact | converted(name)
        (folder / f"{name}.v").write_text("\n".join(modules.values()), encoding="utf-8")


def _converted(model: Model, modules: Container[str], name: str) -> str:
    """The commands that write these modules as the solver sees them, with their probed signals."""
    located = sorted({model.netlist.locate(path) for path in model.probes})
    kept = [f"{module}/w:{signal}" for module, signal in located if module in modules]
    return f"setattr -set keep 1 harness/w:dut.* {' '.join(kept)}\n{_CONVERT.format(name=name)}"


def _probe_wires(model: Model) -> str:
    """Joins each probe to its signal, as `flatten` does for the solver."""
    lines = []
    for path in model.probes:
        signal = model.netlist.locate(path)[1]
        probe, inside = f"\\dut.{path} ", f"dut.{path.removesuffix(signal)}\\{signal} "
        drives_inside = model.netlist.is_added_address(path)
        lines.append(f"{inside} = {probe}" if drives_inside else f"{probe} = {inside}")
    return "".join(f"  assign {line};\n" for line in lines)


def _play(model: str, scenes: dict[str, Trace], folder: Path) -> dict[str, dict[str, int]]:
    compiled = f"{model}.vvp"
    command = ["iverilog", "-g2012", "-s", "replay", "-o", compiled, "replay.v", f"{model}.v"]
    programs.run(command, folder / f"{model}.log")
    events = {}
    for scene, trace in scenes.items():
        log, steps = folder / f"{model}.{scene}.log", len(trace.steps)
        programs.run(["vvp", "-n", compiled, f"+scene={scene}.hex", f"+steps={steps}"], log)
        printed = programs.read_log(log)
        found = _EVENT.findall(printed)
        if f"played {steps}\n" not in printed or any(kind != "met" for kind, _, _ in found):
            raise programs.ProgramError(f"a scene ended early or met an unknown level; see {log}")
        events[scene] = {label: int(step) for _, label, step in reversed(found)}
    (folder / compiled).unlink()
    return events
