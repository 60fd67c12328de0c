"""The converter that feeds the chip, and the time that a wireless host needs."""

from neurocore_model import power
from neurocore_tb.board.converter_supply import ConverterSupply
from neurocore_tb.board.plan import SupplyPlan

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.sections import Supply

#: Longer than the commands that start a train and stop a recording take, by wire and by radio.
WIRE_MARGIN_PS, RADIO_MARGIN_PS = 50_000_000, 2_000_000_000


def plan_supply(scenario: Scenario) -> SupplyPlan | None:
    keys, usual = scenario.supply, Supply()
    if keys.converter == "none":
        if changed := [name for name, value in keys if value != getattr(usual, name)]:
            raise InputError(
                f"supply.{changed[0]} changes nothing without a converter. "
                f"Set supply.converter to {' or '.join(power.known())}"
            )
        return None
    converter = power.known()[keys.converter]
    if keys.field != usual.field and not converter.HAS_COIL:
        raise InputError(f"the converter {keys.converter} has no coil. Leave supply.field out")
    core_a = converter.USUAL_CORE_A if keys.core_current is None else keys.core_current
    return SupplyPlan(converter, keys.field, keys.storage, core_a)


def bus_margin_ps(scenario: Scenario) -> int:
    return RADIO_MARGIN_PS if scenario.build.wireless else WIRE_MARGIN_PS


def recovery_ps(scenario: Scenario) -> int:
    """How long a converter may keep the chip halted after its source is back."""
    return 0 if scenario.supply.converter == "none" else ConverterSupply.RETURN_PS
