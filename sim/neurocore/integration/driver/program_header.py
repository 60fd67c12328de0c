"""A compiled train as a C header, for the driver's `neurocore_load_program`."""

import re
from collections.abc import Sequence
from dataclasses import asdict

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.words import PackageType

from ..compiling import Compiled
from . import TEMPLATES
from .control_tables import microamperes


def program_header(compiled: Compiled, file_stem: str) -> str:
    train = compiled.train
    limits = {"limits": asdict(train.limits)}
    if train.history:
        limits["history_guards"] = train.history._asdict() | {
            "attenuator_clocks": train.history.attenuator_clocks or 0,
            "mirrored": sum(1 << electrode for electrode in train.mirrored),
        }
    return TEMPLATES.get_template("program.h.j2").render(
        name=_identifier(file_stem),
        calibration=_without_global(compiled.calibration),
        packages=_without_global(compiled.packages),
        stimulator=compiled.config.stimulator,
        step_ua=_step_ua(compiled),
        limits=limits,
        title_of=_title_of,
    )


def _identifier(file_stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", file_stem).strip("_")
    # The library's own names begin with `neurocore_`.
    is_free = name[:1].isalpha() and not name.lower().startswith("neurocore")
    return name if is_free else f"train_{name}".rstrip("_")


def _without_global(packages: Sequence[list[int]]) -> list[list[int]]:
    """GLOBAL holds a front end's settings, which loading a train must leave as they are."""
    return [each for each in packages if words.PACKAGE_TYPE.get(each[0]) != PackageType.GLOBAL]


def _step_ua(compiled: Compiled) -> int:
    """0 unless one current describes the pulse on all of its electrodes."""
    train, waveform = compiled.train, compiled.waveform
    is_uniform = len({source.amplitude for source in train.sources}) == 1
    is_scalable = is_uniform and waveform.constant_amplitude and not train.voltage_loop
    return microamperes(waveform.step) if is_scalable else 0


def _title_of(package: Sequence[int]) -> str:
    kind = PackageType(words.PACKAGE_TYPE.get(package[0]))
    if kind != PackageType.REG_WRITE:
        return kind.name
    address = words.REGISTER_ADDRESS.get(package[1])
    return next(each.name for each in registers.REGISTERS if each.address == address)
