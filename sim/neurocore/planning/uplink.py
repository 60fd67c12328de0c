"""The radio link that a scenario chooses."""

from neurocore_model.protocol.stream import LANE_CHANNELS
from neurocore_tb.board.plan import CookPlan, MillerPlan

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.sections import Link
from ..text.quantities import show

SUBCARRIERS_HZ = (2e6, 4e6, 6e6, 8e6, 10e6)
_KEYS = {
    "nrz": ("rate",),
    "miller": ("subcarrier", "snr_db"),
    "cook": ("symbols", "distance", "noise"),
}


def plan_uplink(scenario: Scenario, channels: int) -> MillerPlan | CookPlan | None:
    """None is the wire."""
    link = scenario.link
    for code, keys in _KEYS.items():
        for key in keys if code != link.code else ():
            if getattr(link, key) != getattr(Link(), key):
                raise InputError(
                    f"link.{key} is a setting of {code}, and link.code is {link.code}. "
                    f"Set link.code={code}, or leave the key out"
                )
    if link.code == "nrz":
        return None
    if channels > LANE_CHANNELS or scenario.spikes.lane:
        raise InputError(
            f"link.code = {link.code} carries one lane. Record at most {LANE_CHANNELS} channels, "
            "and leave spikes.lane out"
        )
    if link.code == "cook":
        return CookPlan(link.symbols == "binary", link.distance, link.noise)
    if link.subcarrier not in SUBCARRIERS_HZ:
        raise InputError(
            f"link.subcarrier = {show(link.subcarrier, 'Hz')} is not available. "
            "Choose 2, 4, 6, 8 or 10 MHz"
        )
    return MillerPlan(1 + SUBCARRIERS_HZ.index(link.subcarrier), link.snr_db)
