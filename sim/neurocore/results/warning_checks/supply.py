"""Whether the converter kept the supply in range. The supply monitor has no upper threshold."""

from collections.abc import Iterator

from ...text.quantities import show
from ..run_warnings import RunWarning
from .subject import Subject

HIGHEST_SHARE_OF_NOMINAL = 1.25


def over_voltage(run: Subject) -> Iterator[RunWarning]:
    supply, highest_v = run.plan.supply, run.outcome.supplied.highest_v
    if supply and highest_v and highest_v > HIGHEST_SHARE_OF_NOMINAL * supply.converter.NOMINAL_V:
        remedy = "Lower supply.field" if supply.converter.HAS_COIL else "Raise supply.storage"
        yield RunWarning(
            "over-voltage",
            f"the supply of {show(supply.converter.NOMINAL_V, 'V')} rose to "
            f"{show(highest_v, 'V', 3)}. {remedy}, or raise supply.core_current",
        )
