"""The keys of stimulation, electrodes and safety."""

import math
from typing import TYPE_CHECKING, Literal

from pydantic import ValidatorFunctionWrapHandler, field_serializer, field_validator

from neurocore_model.protocol.config import MAX_STIM_CHANNELS, StimulatorKind

from .keys import (
    LONGEST_RUN_S,
    Amperes,
    Channels,
    Coulombs,
    Farads,
    Hertz,
    Metres,
    Ohms,
    Parameters,
    Ratio,
    Seconds,
    Section,
    SquareMetres,
    Volts,
    key,
    model_key,
    parameters_key,
)

#: More pulses than the longest run has room for.
MOST_PULSES = 10**11

if TYPE_CHECKING:
    StimulatorName = str
    PulseCount = int | Literal["all"]
    Currents = float | list[float]
else:
    # `Stim` lets the word and the list through. The unit and the range are those of one number.
    PulseCount, Currents = int, Amperes
    StimulatorName = Literal[tuple(kind.name.lower() for kind in StimulatorKind)]
ShapeName = Literal[
    "rectangular", "monophasic", "asymmetric", "triphasic", "exponential", "gaussian", "sampled"
]


class Stim(Section):
    stimulator: StimulatorName = key("standard", "the kind of stimulator that is built")
    channels: int | None = key(
        None,
        "stimulators that are built; unset, 32, or as many as the switch fabric has sources",
        1,
        MAX_STIM_CHANNELS,
    )
    mode: Literal["current", "voltage", "impedance"] = key(
        "current", "pulse a set current or a set voltage, or measure the electrodes' impedance"
    )
    electrodes: Channels = key([0], "electrodes that are pulsed, as a list or as `0-3,8`")
    returns: Channels = key([], "electrodes that get the opposite pulse; if needed, the neighbours")
    protect: Channels = key([], "recording channels at which a second dipole cancels the artifact")
    pulses: PulseCount = key(
        10,
        "pulses in all; 0 for none, or `all` for the whole run, which a frequency or a pattern "
        "implies",
        0,
        MOST_PULSES,
    )
    start: Seconds | None = key(
        None,
        "time from the first sample to the train; unset, a tenth of the run and at most 10 ms",
        0,
        LONGEST_RUN_S,
    )
    period: Seconds = key(
        20e-3, "time from the start of one pulse to the start of the next", 2e-6, 2.0
    )
    frequency: Hertz | None = key(None, "pulses a second, in place of `stim.period`", 0.5, 500e3)
    trigger: bool = key(False, "start the train from the pin `trigger`, not by START_STIM")

    pattern: Literal["continuous", "bursts", "cycling", "ramp", "steps"] = key(
        "continuous", "the [pattern](../guide/patterns.md) of the pulses' times and amplitudes"
    )
    burst_pulses: int = key(5, "`bursts`: pulses in a burst", 1, MOST_PULSES)
    burst_rate: Hertz = key(5.0, "`bursts`: bursts a second", 1e-5, 100e3)
    on_time: Seconds = key(0.2, "`cycling`: how long the pulses are on", 2e-6, LONGEST_RUN_S)
    off_time: Seconds = key(0.2, "`cycling`: how long the pulses are off", 0, LONGEST_RUN_S)
    ramp_time: Seconds | None = key(
        None,
        "`ramp`, `cycling`: how long the amplitude rises; unset, half of a `ramp`, and no time in "
        "`cycling`",
        0,
        LONGEST_RUN_S,
    )
    steps: int = key(5, "`steps`: equal steps of amplitude, up to the full amplitude", 1, 255)
    step_pulses: int = key(5, "`steps`: pulses at each amplitude", 1, 10**8)

    shape: ShapeName = key("rectangular", "the [pulse shape](../guide/waveforms.md)")
    current: Currents = key(
        480e-6,
        "peak current of the first phase, to the nearest setting; or a list, with a current for "
        "each of `stim.electrodes`",
        0,
        1,
    )
    voltage: Volts = key(1.0, "voltage mode: peak of the first phase, in steps of 250 mV", 0, 100)
    phase: Seconds = key(200e-6, "length of the first phase", 125e-9, 1.0)
    gap: Seconds = key(20e-6, "time between the phases of a pulse", 0, 1.0)
    anodic_first: bool = key(False, "make the first phase anodic instead of cathodic")
    ratio: Ratio = key(
        4.0, "`asymmetric`: how much longer and weaker the second phase is", 0.01, 100
    )
    width: Ratio = key(0.25, "`exponential`, `gaussian`: τ or σ as a part of the phase", 0.01, 100)
    samples: list[Amperes] = key([], "`sampled`: the currents, anodic positive")
    sample_interval: Seconds = key(10e-6, "`sampled`: how long each current lasts", 125e-9, 1.0)
    tolerance: Ratio = key(0.1, "largest relative rms error allowed in the compiled pulse", 0, 1)

    loop_current: Amperes = key(2e-3, "full-scale current in voltage mode: 1, 2, 5 or 10 mA")
    loop_rate: Hertz = key(1e6, "update rate of the voltage loop", 31.4e3, 2e6)
    loop_fast: bool = key(
        False, "the voltage loop acts three clocks after a sample, not a step after"
    )
    calibrate: bool = key(True, "tune the level shifters before voltage mode is used")

    mismatch: Ratio = key(0.1, "ratio of anodic to cathodic current, minus 1", -0.9, 9)
    mismatch_sigma: Ratio = key(0.0, "standard deviation of `stim.mismatch` over channels", 0, 0.5)
    dac_sigma: Ratio = key(0.0, "relative standard deviation of a DAC's unit cell", 0, 0.2)
    compliance: Volts | None = key(
        None, "the highest voltage of a source; unset, the stimulator's own", 0.1, 100
    )

    pump: bool = key(False, "the rails come from the model of the charge pump, which starts empty")

    balance: Literal["tbcb", "passive", "charge-packs", "none"] = key(
        "tbcb", "the charge balancing that follows each pulse"
    )
    adaptive: bool = key(True, "TBCB adapts its loop gain; false is TBCB as published")
    balance_current: Amperes = key(
        200e-6, "current of TBCB and of charge packs, in steps of 25 µA", 25e-6, 375e-6
    )
    balance_cycles: int = key(1024, "TBCB cycles or charge packs until the time-out", 1, 65_535)
    pack_time: Seconds = key(10e-6, "length of a charge pack", 0.5e-6, 500e-6)
    discharge_time: Seconds | None = key(
        None, "length of passive discharge; unset, 7 time constants if the period allows", 1e-6, 2.0
    )
    trim: Ohms | None = key(
        None,
        "R_S that TBCB is trimmed for, if the body is above ground; unset, `electrode.r_s`",
        0,
        1e6,
    )

    @field_validator("pulses", mode="wrap")
    @classmethod
    def _count_or_all(cls, value: object, checked: ValidatorFunctionWrapHandler) -> object:
        if isinstance(value, str) and not value.isdigit() and value != "all":
            raise ValueError("give a whole number, or all for the whole run")
        return value if value == "all" else checked(value)

    @field_validator("current", mode="wrap")
    @classmethod
    def _one_or_each(cls, value: object, checked: ValidatorFunctionWrapHandler) -> object:
        if isinstance(value, str):
            value = _as_list(value) or value
        return (
            [checked(each) for each in value] if value and type(value) is list else checked(value)
        )

    @field_serializer("pulses", "current")
    def _as_given(self, value: object) -> object:
        return value

    @property
    def most_pulses(self) -> float:
        """The pulses that are asked for. They are infinite if only the run's end ends them."""
        count = math.inf if self.pulses == "all" else self.pulses
        return min(count, self.steps * self.step_pulses) if self.pattern == "steps" else count

    @property
    def rate_key(self) -> str:
        """The key with which the user has set the rate."""
        return "stim.period" if self.frequency is None else "stim.frequency"

    @property
    def strongest_current(self) -> float:
        return max(self.current) if isinstance(self.current, list) else self.current

    @property
    def is_ramped(self) -> bool:
        return self.pattern == "ramp" or (self.pattern == "cycling" and bool(self.ramp_time))

    @property
    def has_several_amplitudes(self) -> bool:
        return self.is_ramped or self.pattern == "steps" or isinstance(self.current, list)


def _as_list(text: str) -> list[str]:
    """The currents of `[1mA,2mA]`, which is no TOML. Without brackets, each needs its unit."""
    is_bracketed = text.startswith("[") and text.endswith("]")
    parts = [part.strip() for part in (text[1:-1] if is_bracketed else text).split(",")]
    is_list = is_bracketed or (len(parts) > 1 and all(part.endswith("A") for part in parts))
    return parts if is_list else []


class Electrode(Section):
    c_dl: Farads = key(880e-9, "double-layer capacitance", 1e-12, 1e-2)
    r_s: Ohms = key(1e3, "series resistance", 1e-3, 1e12)
    r_f: Ohms = key(2e6, "Faradaic resistance", 1, 1e15)
    area: SquareMetres = key(4.15e-6, "geometric area", 1e-14, 1e-2)
    material: Literal["platinum", "iridium-oxide", "dielectric", "dummy"] = key(
        "platinum", "sets the safety limits"
    )
    impedance: Ohms | None = key(
        None, "magnitude at 1 kHz, to which `c_dl` and `r_f` are scaled", 1, 1e9
    )
    alpha: Ratio = key(1.0, "exponent of a constant-phase element; 1 is a capacitor", 0.5, 1)
    mismatch: Ratio = key(
        0.1, "relative difference in impedance between an amplifier's contacts", 0, 10
    )
    probe: str | None = key(
        None,
        "a [layout](../guide/electrodes.md#probes): `dbs-lead`, `ecog-grid`, "
        "`microelectrode-array`, or a probeinterface file",
    )
    positions: list[list[Metres]] = key([], "x, y and z of each contact, in place of the grid")
    areas: list[SquareMetres] = key([], "area of each contact, if the areas differ")
    open: Channels = key([], "electrodes whose lead is broken")
    shorted: Channels = key([], "electrodes that are shorted to the body")
    model: str | None = model_key("electrode")
    parameters: Parameters = parameters_key()


class Safety(Section):
    charge_density_uc_cm2: float | None = key(
        None, "limit on the charge density of a phase; unset, the material's limit", 0, 1e9
    )
    shannon_k: float | None = key(None, "limit on Shannon's k; unset, by material", -10, 10)
    window_low: Volts | None = key(None, "water window's low end; unset, by material", -100, 0)
    window_high: Volts | None = key(None, "water window's high end; unset, by material", 0, 100)
    mean_current: Amperes | None = key(
        None, "limit on the mean Faradaic current; unset, by material", 0, 1
    )
    mean_voltage: Volts | None = key(
        None, "limit on the double layer's mean voltage; unset, by material", 0, 100
    )


class Limits(Section):
    phase_charge: Coulombs | None = key(
        None, "the guards' limit on charge per phase; unset, the host derives it", 0, 65_535e-9
    )
    net_charge: Coulombs | None = key(
        None, "the guards' limit on the net charge of a pass; unset, derived", 0, 65_535e-9
    )
    phase_time: Seconds | None = key(None, "longest phase allowed; unset, derived", 0, 65_535e-6)
    rest: Seconds | None = key(None, "shortest rest after a pass; unset, derived", 0, 65_535e-6)
    account: Coulombs | None = key(
        None, "charge that an electrode may keep between passes; unset, derived", 0, 65_535e-9
    )
    charge_ceiling: Coulombs | None = key(
        None,
        "ceiling on charge per phase, whatever the other limits say; unset, none",
        0,
        65_534e-9,
    )
    current_ceiling: Amperes | None = key(None, "current ceiling; unset, none", 0, 32_767e-6)
    watchdog: Seconds | None = key(
        None, "a host that is silent for so long ends the train; unset, never", 1e-3, 33
    )


class Events(Section):
    abort: Seconds | None = key(None, "the host aborts this long into the train", 5e-6, 1e3)
    stop: Seconds | None = key(None, "the host sends STOP_STIM this long into the train", 0, 1e3)
    clock_stop: Seconds | None = key(None, "`spi_clk` stops this long into the train", 0, 1e3)
    clock_stop_for: Seconds = key(1e-3, "how long `events.clock_stop` lasts", 2e-6, 10)
    supply_sag: Seconds | None = key(
        None, "the power source drops out this long into the train", 0, 1e3
    )
    supply_sag_for: Seconds = key(2e-3, "how long `events.supply_sag` lasts", 2e-6, 10)
    host_silence: Seconds | None = key(
        None, "the host stops feeding `limits.watchdog`, this long after the first sample", 0, 1e3
    )
    stuck_cp1: Literal["low", "high"] | None = key(
        None, "each channel's first balancing comparator is stuck at this level"
    )
    stuck_cp2: Literal["low", "high"] | None = key(
        None, "each channel's second balancing comparator is stuck at this level"
    )
    link_stall: Seconds | None = key(
        None, "`link_hold` rises, this long after the first sample", 0, LONGEST_RUN_S
    )
    link_stall_for: Seconds = key(100e-3, "how long `events.link_stall` lasts", 1e-6, 10)
