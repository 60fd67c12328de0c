"""`make formal`: unbounded proofs, each with a cover and a seeded bug.

See docs/evidence/proofs.md.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from .. import programs
from ..result import Check, StepResult, Table
from .blocks import BLOCKS
from .catalogue import LAST_CHANNEL, PROOFS
from .designs import DESIGNS, FURTHER_DESIGNS, Design
from .model import Model
from .prover import prove
from .replay import Replay, replay_all

#: If this is set, the claims are proved on the further designs too. `make signoff` sets it.
WHOLE_VARIABLE = "NEUROCORE_WHOLE_PROOFS"
ONLY_A_PART = (
    "This run proved each claim on one or two small designs. `make formal-all` adds the default "
    "core with its 32 stimulators, all sources behind the fabric, the other stimulators, the "
    "finer ranges and the larger FIFOs."
)
NOT_DONE = (
    "The builds that leave out TBCB or voltage mode are not proved.",
    "The proofs assume that no bit flips. The absence of false upsets is proved with 1, 2 and 4 "
    "stimulators, not with 32.",
    "The accounts are read inside the chip, since no pin shows them.",
    "In voltage mode the meter takes from inside the chip whether a channel drives and with which "
    "commanded polarity, since no pin shows them.",
    "The FIFOs' proofs assume that the packetizers never overfill them, which is only simulated.",
    "The snippet buffer's order and labels are proved, but its samples are only simulated.",
    "There is no proof of the content of replies, of the codecs or of the spike detectors.",
    "The links, the bit crossing, the power controllers, the adaptive controller's ramp and two "
    "front ends are proved as single blocks with a synchronous reset, not as wired into a chip. "
    "The order of the crossing's bits is only simulated.",
    "There is no proof of the other front ends, of which words the downlink takes from its "
    "envelope, or of the bridge's replies and packets.",
    "The proofs model no delay, glitch or metastability.",
    "Each cover and seeded bug is shown on one build, by a scripted trace and not by a search.",
)


def run(folder: Path) -> StepResult:
    is_whole = bool(os.environ.get(WHOLE_VARIABLE))
    designs = (*(FURTHER_DESIGNS if is_whole else ()), *DESIGNS, *BLOCKS)
    proofs = (*PROOFS, LAST_CHANNEL) if is_whole else PROOFS
    models = {design: Model.of(design) for design in designs}
    proved: dict[Design, Check] = {}
    replays: list[Replay] = []

    def prove_on(design: Design) -> None:
        claim = f"Induction succeeds on the {design.title}"
        proved[design] = prove(models[design], claim, folder / design.name)

    def replay_on(design: Design) -> None:
        own = [proof for proof in proofs if proof.replayed_on is design]
        replays.extend(replay_all(models[design], own, folder / design.name / "replay"))

    jobs: list[Callable[[], None]] = [partial(prove_on, design) for design in models]
    # The first proof and the first replay take longest, so they start first.
    jobs[1:1] = [partial(replay_on, each) for each in dict.fromkeys(p.replayed_on for p in proofs)]
    programs.side_by_side(lambda job: job(), jobs)
    replays.sort(key=lambda each: proofs.index(each.proof))
    claims = {design: model.claims for design, model in models.items()}
    result = judge(claims, proved, replays)
    return result if is_whole else replace(result, not_done=(ONLY_A_PART, *result.not_done))


def judge(
    claims: Mapping[Design, set[str]], proved: Mapping[Design, Check], replays: Sequence[Replay]
) -> StepResult:
    """A proof passes if it holds on each design that claims it, and its replay has no objection."""
    checks, rows = [], []
    for each in replays:
        proof = each.proof
        designs = [design for design in claims if proof.name in claims[design]]
        objections = [f"not proved on the {d.title}" for d in designs if not proved[d].passed]
        objections += each.objections
        if proof.replayed_on not in designs:
            objections.append(f"the {proof.replayed_on.title} has no such claim")
        checks.append(Check(proof.meaning, not objections, "; ".join(objections) or proof.name))
        rows.append(
            (
                proof.meaning,
                ", ".join(design.title for design in designs),
                _at(proof.cover, each.cover_step),
                _at(proof.bug.meaning, each.bug_step),
                "FAILED" if objections else "passed",
            )
        )
    # A claim with two seeded bugs is one proof.
    names = {each.proof.name for each in replays}
    failed = {
        each.proof.name for each, check in zip(replays, checks, strict=True) if not check.passed
    }
    figures = {"passed": len(names - failed), "total": len(names)}
    bare = sorted(set().union(*claims.values()) - names)
    checks += [proved[design] for design in claims]
    checks.append(Check("Every claim has a cover and a seeded bug", not bare, ", ".join(bare)))
    header = ("Property", "Proved on", "Cover", "Seeded bug", "Result")
    return StepResult(checks, figures, [Table.of("Proofs", header, rows)], NOT_DONE)


def _at(event: str, step: int | None) -> str:
    return f"{event} ({'NOT SHOWN' if step is None else f'clock {step // 2:,}'})"
