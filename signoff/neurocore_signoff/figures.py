"""Checks that the published figures keep their verdicts, and that their page is up to date."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from neurocore.errors import InputError
from neurocore.studies.published import page, tally
from neurocore.studies.published.figure import Row, Verdict
from neurocore.studies.published.topics import Measured, measure_topics

from .programs import CHECKOUT
from .result import Check, StepResult, Table

PAGE = CHECKOUT / "docs/evidence/figures.md"
_GENERATED = re.compile(r"(?<=<!-- figures: begin -->\n).*(?=<!-- figures: end -->)", re.DOTALL)


def run(folder: Path) -> StepResult:
    recordings = os.environ.get("NEUROCORE_RECORDINGS")
    try:
        blocks = list(measure_topics([], "native", Path(recordings) if recordings else None))
    except InputError as error:
        return StepResult([Check("The figures can be measured", False, str(error))])
    rows = [row for block in blocks for row in block.rows]
    changes = [row.change for row in rows if row.changed]
    return StepResult(
        checks=[
            Check(
                "Every measured figure has the verdict on record",
                not changes,
                "; ".join(changes) or tally.headline(rows),
            ),
            check_page(blocks, PAGE.read_text(encoding="utf-8"), folder / PAGE.name),
        ],
        figures=summary_counts(rows),
        tables=[
            Table.of(
                "Published and measured",
                ("Topic", *page.HEADER),
                ((block.topic, *page.cells(row)) for block in blocks for row in block.rows),
            )
        ],
        not_done=_not_done(rows),
    )


def summary_counts(rows: Sequence[Row]) -> dict[str, Any]:
    """The step's part of summary.json: the verdicts, and under `kinds` the headline's counts."""
    verdicts = Counter(row.verdict for row in rows)
    kinds = {group.name.lower(): count._asdict() for group, count in tally.counts(rows).items()}
    by_verdict = {verdict.name.lower(): verdicts[verdict] for verdict in Verdict}
    return {"total": len(rows), **by_verdict, "kinds": kinds}


def check_page(blocks: Sequence[Measured], text: str, fresh_page: Path) -> Check:
    """Writes the page as it should be. A block with a figure that did not run is not compared."""
    claim = f"docs/evidence/{PAGE.name} shows what was measured"
    generated = _GENERATED.search(text)
    if not generated:
        return Check(claim, False, "it has lost the marks round its tables")
    rows = [row for block in blocks for row in block.rows]
    wanted = {block.topic: page.section(block) for block in blocks}
    wanted |= {"the totals": tally.headline(rows)}
    fresh = "\n\n".join(wanted.values()) + "\n"
    fresh_page.write_text(_GENERATED.sub(lambda _: fresh, text), encoding="utf-8")

    skipped = [b.topic for b in blocks if any(row.verdict == Verdict.NOT_RUN for row in b.rows)]
    skipped += ["the totals"] if skipped else []
    stale = [name for name in wanted if name not in skipped and wanted[name] not in generated[0]]
    if not skipped and not stale and fresh != generated[0]:
        stale = ["text that was not measured"]
    if stale:
        return Check(claim, False, f"it differs in {', '.join(stale)}; see {fresh_page}")
    return Check(claim, True, f"not compared: {', '.join(skipped)}" if skipped else "all of it")


def _not_done(rows: Sequence[Row]) -> list[str]:
    counts = Counter(row.verdict for row in rows)
    sentences = [
        f"{counts[Verdict.DIFFERS]} of the {len(rows)} published figures do not come out; "
        f"docs/evidence/{PAGE.name} gives each reason.",
        "An input or fitted figure that comes out is no prediction of the models.",
    ]
    if counts[Verdict.NOT_RUN]:
        sentences.append(
            f"{counts[Verdict.NOT_RUN]} figures were not run, since NEUROCORE_RECORDINGS names no "
            "folder of real recordings."
        )
    return sentences
