"""Each contact's place and circuit, and how the contacts are wired to the amplifiers."""

import math
from collections.abc import Sequence

from neurocore_model import analog
from neurocore_model.analog.parts.constant_phase import REFERENCE_HZ, impedance_ohm
from neurocore_model.analog.response import Answers
from neurocore_model.analog.wiring import Wiring, common_mode_leak
from neurocore_model.host.contacts import Contacts

from ..errors import InputError
from ..scenario import Scenario
from ..scenario.probes import scaled_to

_UM_PER_M = 1e6


def contact(scenario: Scenario, number: int) -> analog.Electrode:
    keys = scenario.electrode
    cell = analog.Electrode(keys.c_dl, keys.r_s, keys.r_f, keys.area)
    return scaled_to(cell, keys.areas[number]) if number < len(keys.areas) else cell


def check_layout(scenario: Scenario, channels: int) -> None:
    stim, keys = scenario.stim, scenario.electrode
    if not all(1e-14 <= area_m2 <= 1e-2 for area_m2 in keys.areas):
        raise InputError("electrode.areas must lie from 1e-14 to 0.01, and are in m². Correct them")
    places: dict[tuple[float, ...], int] = {}
    for number, position_m in enumerate(keys.positions):
        if len(position_m) not in (2, 3) or max(map(abs, position_m)) > 1:
            raise InputError(
                f"contact {number} in electrode.positions needs two or three coordinates within "
                '1 m, such as ["2 mm", "0 mm"]. A plain number is in metres'
            )
        if (other := places.setdefault((*position_m, 0.0)[:3], number)) != number:
            raise InputError(
                f"the contacts {other} and {number} have one position. Move one of them"
            )
    pulsed = max([*stim.electrodes, *stim.returns], default=-1) if stim.pulses else -1
    for name, count in (("positions", len(keys.positions)), ("areas", len(keys.areas))):
        if 0 < count < channels:
            raise InputError(
                f"{channels} channels are recorded, and the probe has {count} contacts in "
                f"electrode.{name}. Choose at most {count} with record.channels or --channels"
            )
        if 0 < count <= pulsed:
            raise InputError(
                f"electrode {pulsed} is pulsed, and the probe has {count} contacts in "
                f"electrode.{name}. Choose from 0 to {count - 1}"
            )


def pair_names(scenario: Scenario, names: Sequence[str]) -> tuple[str, ...]:
    """The channels' names, with `a-b` for the channel that records the pair of a and b."""
    paired: dict[int, str] = {}
    for first, second in scenario.record.pairs:
        pair = f"the pair [{first}, {second}] in record.pairs"
        if first == second or not 0 <= min(first, second) <= max(first, second) < len(names):
            raise InputError(f"{pair} needs two different channels from 0 to {len(names) - 1}")
        if first in paired:
            raise InputError(
                f"{pair} needs the amplifier of channel {first}, which another pair has. A pair "
                "takes the amplifier of its first contact, so swap the contacts of one pair"
            )
        paired[first] = f"{names[first]}-{names[second]}"
    return tuple(paired.get(channel, name) for channel, name in enumerate(names))


def known_contacts(scenario: Scenario, channels: int, *, is_synthetic: bool) -> Contacts:
    """What a link file says of the contacts.

    The default grid is true of a synthetic signal. Of a real signal it would be an invention.
    """
    keys, positions_m = scenario.tissue, scenario.electrode.positions[:channels]
    is_grid = not positions_m and (is_synthetic or "pitch" in keys.model_fields_set)
    if is_grid:
        grid = analog.Tissue(pitch_m=keys.pitch, columns=keys.columns)
        positions_m = grid.places_m(channels).tolist()
    positions_um = tuple(
        tuple(round(each * _UM_PER_M, 3) for each in (*position_m, 0.0, 0.0, 0.0)[:3])
        for position_m in positions_m
    )
    return Contacts(positions_um, is_grid, tuple(map(tuple, scenario.record.pairs)))


def wiring(scenario: Scenario, channels: int) -> Wiring:
    signal, amplifier, keys = scenario.signal, scenario.amplifier, scenario.electrode
    pairs = tuple((first, second) for first, second in scenario.record.pairs)
    if scenario.record.ideal or not (pairs or signal.common_mode):
        return Wiring(pairs)
    ohms = [
        abs(impedance_ohm(contact(scenario, n), keys.alpha, REFERENCE_HZ)) for n in range(channels)
    ]
    # Two contacts of different areas differ by more than the stated mismatch.
    unequal = {first: abs(ohms[second] / ohms[first] - 1) for first, second in pairs}
    leaks = tuple(
        common_mode_leak(
            amplifier.cmrr_db, keys.mismatch + unequal.get(n, 0), ohm, amplifier.input_impedance
        )
        for n, ohm in enumerate(ohms)
    )
    return Wiring(pairs, leaks, signal.common_mode, signal.mains)


def answers(scenario: Scenario) -> Answers | None:
    keys = scenario.tissue
    if keys.suppression and not keys.beta and "beta" not in keys.model_fields_set:
        raise InputError("tissue.suppression changes nothing without tissue.beta. Set both")
    if not (keys.beta or keys.evoked_spike):
        return None
    return Answers(keys.beta, keys.suppression or math.inf, keys.evoked_spike)
