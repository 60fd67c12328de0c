"""Warns if the recording does not show which neurons the pulses made fire."""

from collections.abc import Iterator

from ..run_warnings import RunWarning
from .subject import Subject

#: The missed and the false spikes together may be this share of the spikes that were evoked.
MOST_WRONG_SHARE = 0.1


def recruitment(run: Subject) -> Iterator[RunWarning]:
    rows = (run.figures["tissue"] or {}).get("recruitment") or ()
    fired, missed, false = (
        round(sum(row[name] * row["pulses"] for row in rows))
        for name in ("fired", "missed", "false")
    )
    if missed + false > max(MOST_WRONG_SHARE * fired, 1):
        yield RunWarning(
            "recruitment",
            f"the raw spike samples miss {missed} of the {fired} evoked spikes, and show {false} "
            "that no neuron fired, so the recruitment curve is wrong. The artifact must be over "
            "before the spikes come: shorten stim.phase, or choose stim.balance=passive",
        )
