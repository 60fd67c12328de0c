"""`electrode.probe`, which stands for the keys that describe a probe's contacts.

A loaded scenario has these keys in the probe's place, so a stored scenario needs no other file.
"""

import json
import math
import statistics
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neurocore_model.analog import Electrode
from neurocore_model.protocol.config import MAX_RECORD_CHANNELS

from ..errors import InputError
from ..files.text_files import read_text

PROBE_KEY = "electrode.probe"
MOST_PROBE_BYTES = 16 << 20
_METRES = {"um": 1e-6, "mm": 1e-3, "m": 1.0}


def _grid(count: int, columns: int, pitch_m: float) -> dict[str, object]:
    own: dict[str, object] = {"electrode.positions": [], "electrode.areas": []}
    return own | {"record.channels": count, "tissue.columns": columns, "tissue.pitch": pitch_m}


def _short(value: float) -> float:
    return float(f"{value:.9g}")


def _contact(area_m2: float, c_dl_f: float, r_s_ohm: float, r_f_ohm: float) -> dict[str, object]:
    keys = ("electrode.area", "electrode.c_dl", "electrode.r_s", "electrode.r_f")
    return dict(zip(keys, map(_short, (area_m2, c_dl_f, r_s_ohm, r_f_ohm)), strict=True))


#: Sizes that are usual for each kind of probe. None describes a product.
BUILT_IN: dict[str, dict[str, object]] = {
    "dbs-lead": _grid(4, 1, 2e-3)
    | _contact(6e-6, 2e-6, 1e3, 2e6)
    | {"tissue.space": "full", "tissue.conductivity": 0.2, "electrode.material": "platinum"},
    "ecog-grid": _grid(64, 8, 10e-3)
    | _contact(4.15e-6, 880e-9, 1e3, 2e6)
    | {"tissue.space": "half", "tissue.conductivity": 0.3, "electrode.material": "platinum"},
    "microelectrode-array": _grid(16, 4, 100e-6)
    | _contact(2e-9, 40e-9, 25e3, 100e6)
    | {"tissue.space": "full", "tissue.conductivity": 0.3, "electrode.material": "iridium-oxide"},
}


def with_probe(values: Mapping[str, object], folder: Path, origin: str) -> dict[str, object]:
    """`values` with the probe's keys in place of the probe. A key that `values` has is kept."""
    values = dict(values)
    if (name := values.pop(PROBE_KEY, None)) is None:
        return values
    if isinstance(name, str) and name in BUILT_IN:
        return BUILT_IN[name] | values
    if not (isinstance(name, str | Path) and _is_file(path := folder / name)):
        raise InputError(
            f"{origin}{PROBE_KEY} = {name!r:.200} is neither a file nor a built-in layout. Give a "
            f"JSON file of probeinterface, or one of {', '.join(BUILT_IN)}"
        )
    return _keys_of_file(path) | values


def scaled_to(cell: Electrode, area_m2: float) -> Electrode:
    """The same interface with another area. R_S is that of a disc, and so goes with its radius."""
    ratio = area_m2 / cell.area_m2
    return Electrode(cell.c_dl_f * ratio, cell.r_s_ohm / ratio**0.5, cell.r_f_ohm / ratio, area_m2)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _keys_of_file(path: Path) -> dict[str, object]:
    # Importing this takes a while, which a run without a probe file is spared.
    from probeinterface import ProbeGroup

    text = read_text(path, MOST_PROBE_BYTES)
    try:
        group = ProbeGroup.from_dict(json.loads(text))
        contacts = [contact for probe in group.probes for contact in _contacts(probe)]
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        AssertionError,
        IndexError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{path} is no probe that probeinterface can read ({type(error).__name__}: "
            f"{error!s:.100}). Save the probe with probeinterface.write_probeinterface"
        ) from None
    if any(channel is not None for channel, _, _ in contacts):
        contacts = sorted(
            (each for each in contacts if (each[0] or 0) >= 0), key=lambda c: c[0] or 0
        )
        if [channel for channel, _, _ in contacts] != list(range(len(contacts))):
            raise InputError(
                f"the device_channel_indices of {path} do not number the channels from 0 without "
                "a gap or a repeat. Number the contacts that are wired, and give the others -1"
            )
    if not contacts:
        raise InputError(f"{path} has no contact that is wired to a channel. Give another probe")
    areas_m2 = [_short(area_m2) for _, _, area_m2 in contacts]
    usual = scaled_to(Electrode(), statistics.median_low(areas_m2))
    return _contact(usual.area_m2, usual.c_dl_f, usual.r_s_ohm, usual.r_f_ohm) | {
        "record.channels": min(len(contacts), MAX_RECORD_CHANNELS),
        "electrode.positions": [position_m for _, position_m, _ in contacts],
        "electrode.areas": areas_m2 if len(set(areas_m2)) > 1 else [],
    }


def _contacts(probe: Any) -> list[tuple[int | None, list[float], float]]:  # noqa: ANN401
    """Each contact's channel, position and area."""
    metres, wired, found = _METRES[probe.si_units], probe.device_channel_indices, []
    for index, size in enumerate(probe.contact_shape_params):
        if probe.contact_shapes[index] == "circle":
            sides = (math.pi * size["radius"], size["radius"])
        else:
            sides = (
                size["width"],
                size["height" if probe.contact_shapes[index] == "rect" else "width"],
            )
        position = probe.contact_positions[index]
        if not (min(sides) > 0 and np.isfinite([*sides, *position]).all()):
            raise ValueError(f"contact {index} has no size or no position")
        position_m = [_short(each * metres) for each in position]
        channel = None if wired is None else int(wired[index])
        found.append((channel, position_m, float(math.prod(sides)) * metres**2))
    return found
