"""How much of each safety limit a run used."""

from typing import Any


def used_share(finding: dict[str, Any]) -> float | None:
    """1 is the limit. None if the quantity has no limit or no value."""
    value, limit = finding["value"], finding["limit"]
    if value is None or limit is None:
        return None
    if finding["quantity"] == "Shannon's k":
        # k is the logarithm of the charge's square, so this is a share of the charge.
        return float(10 ** ((value - limit) / 2))
    return max(0.0, float(value / limit)) if limit else None
