"""The keys of stimulation, electrodes and safety."""

from typing import TYPE_CHECKING, Literal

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

if TYPE_CHECKING:
    StimulatorName = str
else:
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
    pulses: int = key(10, "pulses in the train; 0 for none", 0, 65_535)
    start: Seconds | None = key(
        None,
        "time from the first sample to the train; unset, a tenth of the run and at most 10 ms",
        0,
        LONGEST_RUN_S,
    )
    period: Seconds = key(
        20e-3, "time from the start of one pulse to the start of the next", 2e-6, 2.0
    )
    trigger: bool = key(False, "start the train from the pin `trigger`, not by START_STIM")

    shape: ShapeName = key("rectangular", "the [pulse shape](../guide/waveforms.md)")
    current: Amperes = key(480e-6, "peak current of the first phase, to the nearest setting", 0, 1)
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
