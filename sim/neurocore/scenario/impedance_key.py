"""`electrode.impedance`, which scales the electrode's interface to a data sheet's figure."""

from neurocore_model.analog import Electrode
from neurocore_model.analog.parts.constant_phase import REFERENCE_HZ, impedance_ohm

from ..errors import InputError
from ..text.quantities import show
from .sections import Scenario

#: A stored scenario has been scaled already, and must load with the very same values.
_CLOSE_ENOUGH = 1e-5


def keys_for_impedance(scenario: Scenario) -> dict[str, float]:
    """The keys that must change for the electrode to have its stated impedance."""
    keys = scenario.electrode
    cell = Electrode(keys.c_dl, keys.r_s, keys.r_f, keys.area)
    now_ohm = impedance_ohm(cell, keys.alpha, REFERENCE_HZ)
    if keys.impedance is None or abs(abs(now_ohm) / keys.impedance - 1) < _CLOSE_ENOUGH:
        return {}
    if keys.impedance <= keys.r_s:
        raise InputError(
            f"electrode.impedance = {show(keys.impedance, 'Ω')} is not above the series resistance "
            f"of {show(keys.r_s, 'Ω')}. Lower electrode.r_s too"
        )
    # Solve |R_S + factor · interface| = impedance.
    interface = now_ohm - keys.r_s
    along = keys.r_s * interface.real
    root = (along**2 + abs(interface) ** 2 * (keys.impedance**2 - keys.r_s**2)) ** 0.5
    factor = (root - along) / abs(interface) ** 2
    scaled = {"electrode.c_dl": keys.c_dl / factor, "electrode.r_f": keys.r_f * factor}
    return {key: float(f"{value:.7g}") for key, value in scaled.items()}
