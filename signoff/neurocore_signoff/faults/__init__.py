"""Flips each flip-flop of `spi_clk` during a pulse and during balancing.

See docs/evidence/faults.md.
"""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..result import Check, StepResult, Table
from .exposure import is_in_use
from .trains import TRAINS, UNPROTECTED, Train
from .trial import Flip, Outcome, Trial, Verdict

SEED = 1
#: The step fails if this share of the flips is harmful, in any protected row of its table.
HARMFUL_SHARE = 0.01


class Campaign(NamedTuple):
    train: Train
    unflipped: Outcome
    flips: Sequence[Flip]

    @property
    def rows(self) -> dict[str, Sequence[Flip]]:
        in_use = [flip for flip in self.flips if is_in_use(flip.flip_flop, self.train)]
        return {"all": self.flips, "in use": in_use}


def run(folder: Path) -> StepResult:
    campaigns = [flip_each(train) for train in (*TRAINS, UNPROTECTED)]
    for campaign in campaigns:
        name = re.sub(r"\W+", "-", campaign.train.name.lower())
        _write_flips(campaign.flips, folder / f"{name}.csv")
    return judge(campaigns)


def flip_each(train: Train, only: str = "") -> Campaign:
    """`only` is a pattern that the flip-flops' names must contain."""
    trial = Trial(train, SEED)
    chosen = (each for each in trial.flip_flops if re.search(only, str(each)))
    return Campaign(train, trial.unflipped, [flip for each in chosen for flip in trial.flip(each)])


def judge(campaigns: Sequence[Campaign]) -> StepResult:
    counts = {
        each.train.name: {row: _count(flips) for row, flips in each.rows.items()}
        for each in campaigns
    }
    protected = [each for each in campaigns if each.train.protected]
    spoilt = [each for each in campaigns if each.unflipped != Outcome(Verdict.HARMLESS)]
    checks = [
        Check(
            "Without a flip, each train does no harm and raises no fault",
            not spoilt,
            "; ".join(f"{each.train.name}: {each.unflipped.harm or 'a fault'}" for each in spoilt),
        )
    ]
    for each in campaigns:
        name, rows = each.train.name, counts[each.train.name]
        evidence = "; ".join(f"{row}: {n['harmful']} of {n['flips']}" for row, n in rows.items())
        if each.train.protected:
            is_rare = all(n["harmful"] < HARMFUL_SHARE * n["flips"] for n in rows.values())
            checks.append(Check(f"Under {HARMFUL_SHARE:.0%} do harm ({name})", is_rare, evidence))
        else:
            found = rows["all"]["harmful"] > 0
            checks.append(Check(f"The campaign can find harm ({name})", found, evidence))
    harmful = [
        (each.train.name, f"`{flip.flip_flop}`", flip.during, flip.clock, flip.outcome.harm)
        for each in protected
        for flip in each.flips
        if flip.outcome.verdict == Verdict.HARMFUL
    ]
    return StepResult(
        checks,
        figures={
            **_count([flip for each in protected for flip in each.flips]),
            "seed": SEED,
            "trains": counts,
        },
        tables=[
            _shares(counts),
            Table.of("Harmful flips", ("Train", "Flip-flop", "During", "Clock", "Harm"), harmful),
        ],
        not_done=[
            "A run has one flip, at one drawn clock, and no glitch in the gates.",
            "The host is silent, so no flip hits a command on its way, or shows in a later train.",
        ],
    )


def _count(flips: Sequence[Flip]) -> dict[str, int]:
    verdicts = Counter(flip.outcome.verdict for flip in flips)
    return {
        "flips": len(flips),
        **{verdict.value: verdicts[verdict] for verdict in Verdict},
        "changed_charge": sum(flip.outcome.changed_charge for flip in flips),
        "still_discharging": sum(flip.outcome.still_discharging for flip in flips),
    }


def _shares(counts: Mapping[str, Mapping[str, Mapping[str, int]]]) -> Table:
    header = ("Train", "Flip-flops", "Flips", "Harmless", "Detected", "Harmful")
    return Table.of(
        "Flips by their outcome",
        (*header, "Harmless, with other charge", "Detected, still discharging"),
        (
            (
                *(train, row, f"{n['flips']:,}"),
                *(f"{n[v.value]:,} ({100 * n[v.value] / n['flips']:.1f} %)" for v in Verdict),
                *(n["changed_charge"], n["still_discharging"]),
            )
            for train, rows in counts.items()
            for row, n in rows.items()
        ),
    )


def _write_flips(flips: Sequence[Flip], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("flip_flop", "during", "clock", *Outcome._fields))
        for flip_flop, during, clock, (verdict, *details) in flips:
            writer.writerow((flip_flop, during, clock, verdict.value, *details))
