"""`neurocore compile`: the SPI words of a scenario's stimulation, with no simulation."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from neurocore_model.host import commands
from neurocore_model.host.stimulation import Stimulation
from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.words import SPI_CLOCK_HZ

from ..errors import InputError
from ..planning import chip_config
from ..planning.pattern import one_train
from ..planning.stimulation import StimPlanner
from ..results.stim_results import waveform_figures
from ..scenario import Scenario
from ..text.quantities import show

FORMAT_VERSION = 1


class Compiled(NamedTuple):
    config: ChipConfig
    train: Stimulation
    waveform: Waveform
    #: The commands before each START_STIM. A train in current mode needs no calibration.
    calibration: list[list[int]]
    packages: list[list[int]]


def compile_stimulation(scenario: Scenario, chip: int, note: Callable[[str], None]) -> Compiled:
    config = chip_config(scenario, scenario.record.channels)
    planner = StimPlanner(scenario, config, note)
    waveform = planner.waveform
    if waveform is None or not scenario.stim.pulses:
        raise InputError("this scenario has no pulse to compile. Start from `stim` or `voltage`")
    train = one_train(planner, "`neurocore compile`", ", or play it with `neurocore run`")
    if scenario.controller.enable:
        note(
            "these commands play the train at its full, fixed amplitude. They do not set up the "
            "controller, whose registers the host must write"
        )
    calibration = []
    if train.voltage_loop and scenario.stim.calibrate:
        calibration = planner.calibration(train).packages(config, chip)
    return Compiled(config, train, waveform, calibration, train.packages(config, chip))


def described(compiled: Compiled) -> dict[str, Any]:
    """The content of the JSON file."""
    _, train, waveform, calibration, packages = compiled
    return {
        "format_version": FORMAT_VERSION,
        "calibration": _in_hex([*calibration, commands.start_stim()]) if calibration else [],
        "packages": _in_hex([*packages, commands.start_stim()]),
        "limits": asdict(train.limits),
        "history_limits": train.history._asdict() if train.history else None,
        "unit": "V" if train.voltage_loop else "A",
        "times_s": [clock / SPI_CLOCK_HZ for clock in waveform.edges_clocks],
        "levels": [code * waveform.step for code in waveform.codes],
        **waveform_figures(waveform),
    }


def listing(compiled: dict[str, Any]) -> list[str]:
    unit = compiled["unit"]
    lines = []
    if compiled["calibration"]:
        lines += [
            "Calibration, which must finish first:",
            *(f"  {p}" for p in compiled["calibration"]),
        ]
    lines += ["Commands, the last of which starts the train:"]
    lines += [f"  {package}" for package in compiled["packages"]]
    lines.append("What comes out:")
    for time_s, level in zip(compiled["times_s"], [*compiled["levels"], 0.0], strict=False):
        lines.append(f"  {time_s * 1e6:10.3f} µs  {show(level, unit)}")
    lines.append(
        f"{compiled['entries']} table entries; the error is {show(compiled['rms_error'], unit, 3)} "
        f"rms ({compiled['relative_error']:.2%}) "
        f"and {show(compiled['peak_error'], unit, 3)} at most"
    )
    return lines


def _in_hex(packages: list[list[int]]) -> list[str]:
    return [" ".join(f"{word:04X}" for word in package) for package in packages]
