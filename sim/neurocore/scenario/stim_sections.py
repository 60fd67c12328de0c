"""The keys of stimulation, electrodes and safety."""

from typing import TYPE_CHECKING, Annotated, Literal

from neurocore_model.protocol.config import MAX_STIM_CHANNELS, StimulatorKind

from .keys import (
    LONGEST_RUN_S,
    Amperes,
    Channels,
    Coulombs,
    Farads,
    Hertz,
    Ohms,
    Ratio,
    Seconds,
    Section,
    SquareMetres,
    Volts,
    key,
    one_of,
)

if TYPE_CHECKING:
    StimulatorName = str
else:
    StimulatorName = Literal[tuple(kind.name.lower() for kind in StimulatorKind)]
ShapeName = Literal[
    "rectangular", "monophasic", "asymmetric", "triphasic", "exponential", "gaussian", "sampled"
]
#: The full scales of the voltage loop's current, which Haas 2019 calls the ranges.
FULL_SCALES_A = (1e-3, 2e-3, 5e-3, 10e-3)
FullScale = Annotated[Amperes, one_of(FULL_SCALES_A, "A")]


class Stim(Section):
    stimulator: StimulatorName = key("standard", "the kind of stimulator that is built")
    channels: int | None = key(
        None,
        "stimulators that are built; unset, 32, or the sources of a fabric",
        1,
        MAX_STIM_CHANNELS,
    )
    mode: Literal["current", "voltage", "impedance"] = key("current", "what a pulse holds or finds")
    electrodes: Channels = key([0], "those that are pulsed, as a list or as `0-3,8`")
    returns: Channels = key([], "electrodes that get the opposite pulse")
    protect: Channels = key([], "recording channels at which a second dipole cancels the artifact")
    pulses: int = key(10, "pulses in the train; 0 for none", 0, 65_535)
    start: Seconds | None = key(
        None, "from the first sample; unset, a tenth of the run and at most 10 ms", 0, LONGEST_RUN_S
    )
    period: Seconds = key(20e-3, "from one pulse to the next", 2e-6, 2.0)
    trigger: bool = key(False, "start from the pin `trigger`, not by START_STIM")

    shape: ShapeName = key("rectangular", "see [waveforms.md](../guide/waveforms.md)")
    current: Amperes = key(480e-6, "peak of the first phase; the nearest setting is used", 0, 1)
    voltage: Volts = key(1.0, "the same in voltage mode, in steps of 250 mV", 0, 100)
    phase: Seconds = key(200e-6, "length of the first phase", 125e-9, 1.0)
    gap: Seconds = key(20e-6, "between the phases", 0, 1.0)
    anodic_first: bool = key(False, "polarity of the first phase")
    ratio: Ratio = key(
        4.0, "`asymmetric`: how much longer and weaker the second phase is", 0.01, 100
    )
    width: Ratio = key(0.25, "`exponential`, `gaussian`: τ or σ as a part of the phase", 0.01, 100)
    samples: list[Amperes] = key([], "`sampled`: the currents, anodic positive")
    sample_interval: Seconds = key(10e-6, "`sampled`: how long each holds", 125e-9, 1.0)
    tolerance: Ratio = key(0.1, "the largest rms error of the compiled shape", 0, 1)

    loop_current: FullScale = key(2e-3, "full scale in voltage mode: 1, 2, 5 or 10 mA")
    loop_rate: Hertz = key(1e6, "steps a second of the voltage loop", 31.4e3, 2e6)
    loop_fast: bool = key(False, "act on a sample after three clocks, not after a whole step")
    calibrate: bool = key(True, "tune the level shifters before voltage mode is used")

    mismatch: Ratio = key(0.1, "anodic over cathodic current, less 1", -0.9, 9)
    mismatch_sigma: Ratio = key(0.0, "its spread from channel to channel", 0, 0.5)
    dac_sigma: Ratio = key(0.0, "the mismatch of a DAC cell", 0, 0.2)
    compliance: Volts | None = key(
        None, "the highest voltage of a source; unset, the stimulator's own", 0.1, 100
    )

    balance: Literal["tbcb", "passive", "charge-packs", "none"] = key("tbcb", "follows each pulse")
    adaptive: bool = key(True, "TBCB finds its loop gain; false is TBCB as published")
    balance_current: Amperes = key(200e-6, "of TBCB and packs, in steps of 25 µA", 25e-6, 375e-6)
    balance_cycles: int = key(1024, "cycles of TBCB or packs until the time-out", 1, 65_535)
    pack_time: Seconds = key(10e-6, "length of a charge pack", 0.5e-6, 500e-6)
    discharge_time: Seconds | None = key(
        None, "unset, seven time constants if the period has room", 1e-6, 2.0
    )
    trim: Ohms | None = key(
        None, "the R_S that TBCB is trimmed for, if the body is above ground; unset, `r_s`", 0, 1e6
    )


class Electrode(Section):
    c_dl: Farads = key(880e-9, "double-layer capacitance", 1e-12, 1e-2)
    r_s: Ohms = key(1e3, "series resistance", 1e-3, 1e12)
    r_f: Ohms = key(2e6, "Faradaic resistance", 1, 1e15)
    area: SquareMetres = key(4.15e-6, "geometric area", 1e-14, 1e-2)
    material: Literal["platinum", "dielectric", "dummy"] = key("platinum", "sets the safety limits")
    open: Channels = key([], "electrodes whose lead is broken")
    shorted: Channels = key([], "electrodes that are shorted to the body")


class Safety(Section):
    charge_density_uc_cm2: float | None = key(None, "of a phase; unset, the material's", 0, 1e9)
    shannon_k: float | None = key(None, "the same for Shannon's k", -10, 10)
    window_low: Volts | None = key(None, "the same for the water window", -100, 0)
    window_high: Volts | None = key(None, "its upper end", 0, 100)
    mean_current: Amperes | None = key(None, "the same for the mean Faradaic current", 0, 1)
    mean_voltage: Volts | None = key(None, "the same for the double layer's mean voltage", 0, 100)


class Limits(Section):
    phase_charge: Coulombs | None = key(None, "in LIMITS; unset, the host derives it", 0, 65_535e-9)
    net_charge: Coulombs | None = key(None, "the same for the net charge of a pass", 0, 65_535e-9)
    phase_time: Seconds | None = key(None, "the same for the longest phase", 0, 65_535e-6)
    rest: Seconds | None = key(None, "the same for the shortest rest", 0, 65_535e-6)
    account: Coulombs | None = key(
        None, "the same for the charge that an electrode may keep", 0, 65_535e-9
    )
    charge_ceiling: Coulombs | None = key(None, "on each phase; unset, none", 0, 65_534e-9)
    current_ceiling: Amperes | None = key(None, "on the amplitude; unset, none", 0, 32_767e-6)
    watchdog: Seconds | None = key(
        None, "a host that is silent for so long ends the train; unset, never", 1e-3, 33
    )


class Events(Section):
    abort: Seconds | None = key(None, "the host aborts, this long after the start", 5e-6, 1e3)
    stop: Seconds | None = key(None, "the host sends STOP_STIM, likewise", 0, 1e3)
    clock_stop: Seconds | None = key(None, "`spi_clk` fails, likewise", 0, 1e3)
    clock_stop_for: Seconds = key(1e-3, "and comes back after this time", 2e-6, 10)
    supply_sag: Seconds | None = key(None, "the supply's source drops out, likewise", 0, 1e3)
    supply_sag_for: Seconds = key(2e-3, "and comes back after this time", 2e-6, 10)
    host_silence: Seconds | None = key(
        None, "the host stops feeding `limits.watchdog`, this long after the first sample", 0, 1e3
    )
    stuck_cp1: Literal["low", "high"] | None = key(
        None, "each channel's first balancing comparator is stuck at this level"
    )
    stuck_cp2: Literal["low", "high"] | None = key(None, "the same for the second comparator")
    link_stall: Seconds | None = key(
        None, "`link_hold` rises, this long after the first sample", 0, LONGEST_RUN_S
    )
    link_stall_for: Seconds = key(100e-3, "and falls after this time", 1e-6, 10)
