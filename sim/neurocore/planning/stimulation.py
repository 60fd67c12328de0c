"""Puts a scenario's stimulation into the chip's units."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

from neurocore_model.front_ends.interface import FrontEnd
from neurocore_model.host import impedance
from neurocore_model.host.cancellation import Cancellation, choose_cancellation
from neurocore_model.host.limits import DISCHARGE_TIME_CONSTANTS, derive_limits
from neurocore_model.host.planned_pulse import PlannedPulse
from neurocore_model.host.stimulation import Balancing, Guards, Source, Stimulation, VoltageLoop
from neurocore_model.host.table import Step, fit_table
from neurocore_model.host.waveform import Waveform
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.nominal import BALANCE_STEP_A
from neurocore_model.protocol.pins import VM_TUNE_BITS
from neurocore_model.protocol.registers import DISCHARGE_TIME, BalanceMode
from neurocore_model.protocol.words import (
    GLOBAL_AFTER_RESET,
    GLOBAL_LOW_GAIN,
    SPI_CLOCK_HZ,
    Command,
)

from ..errors import InputError, as_input_error
from ..scenario import Scenario
from ..scenario.keys import place_among
from ..text.quantities import show
from . import analog_parts
from .amplitudes import fitted_waveform, scale_of, wanted_peaks, with_returns
from .guards import currents_of_voltages, load_of, plan_guards

#: The full scales of the voltage loop's current, which Haas 2019 calls the ranges.
FULL_SCALES_A = (1e-3, 2e-3, 5e-3, 10e-3)
LONGEST_DISCHARGE_S = 0.1


class StimPlanner:
    def __init__(self, scenario: Scenario, config: ChipConfig, note: Callable[[str], None]) -> None:
        self.scenario = scenario
        self.note = note
        self._stim = stim = scenario.stim
        self.config = config
        self._pulsed = analog_parts.checked_electrodes("stim.electrodes", stim.electrodes, config)
        self._returns = analog_parts.checked_electrodes("stim.returns", stim.returns, config)
        if config.stim.needs_returns:
            self._returns = self._paired_returns()
        if not self._pulsed or set(self._pulsed) & set(self._returns):
            raise InputError("stim.electrodes must list an electrode, and none of stim.returns")
        if stim.mode == "voltage" and not config.has_voltage_loop:
            raise InputError(
                "stim.mode = voltage needs the standard stimulator with build.voltage_mode = true"
            )
        self.period_clocks = self._clocks("period", stim.period)
        self.waveform = (
            None if stim.mode == "impedance" else fitted_waveform(stim, config, self._returns)
        )
        self._load = load_of(scenario, config)
        self._balancing = self._plan_balancing()
        self.cancellation = self._cancel() if stim.protect else None

    def train(self, passes: int) -> Stimulation:
        stim, waveform = self._stim, self.waveform
        assert waveform is not None
        in_volts = stim.mode == "voltage"
        if waveform.relative_error > 1e-4:
            unit = "V" if in_volts else "A"
            self.note(
                f"the pulse peaks at {show(max(map(abs, waveform.codes)) * waveform.step, unit)}, "
                f"and differs from the wanted one by {waveform.relative_error:.2%} rms"
            )
        sources, stim_range = self.sources(), waveform.range
        if in_volts:
            stim_range = place_among(FULL_SCALES_A, "A", "stim.loop_current", stim.loop_current)
        return Stimulation(
            table=waveform.table,
            range=stim_range,
            sources=sources,
            mirrored=tuple(
                each.electrode for each in sources if each.anodic_first != waveform.anodic_first
            ),
            balancing=self._balancing,
            passes=passes,
            period_clocks=self.period_clocks,
            voltage_loop=self._voltage_loop() if in_volts else None,
            **self._guards(self._planned_pulse(waveform, passes))._asdict(),
        )

    def calibration(self, train: Stimulation) -> Stimulation:
        """A stimulation that grounds the train's electrodes while the level shifters are tuned."""
        assert train.voltage_loop is not None
        ticks = (1 << VM_TUNE_BITS) + 1
        wait_clocks = ticks * train.voltage_loop.period_clocks
        return replace(
            train,
            table=fit_table([Step(1, Command.DISCH), Step(wait_clocks, Command.END_STIM)]),
            passes=1,
            balancing=train.balancing._replace(mode=BalanceMode.NONE),
            voltage_loop=train.voltage_loop._replace(calibrate=True),
        )

    def measurements(self, front_end: FrontEnd[Any]) -> list[Stimulation]:
        """One impedance measurement per electrode, so that no electrode sees another's field."""
        if self._returns:
            raise InputError(
                "stim.mode = impedance measures against the body. Leave stim.returns out"
            )
        pulse_clocks = impedance.pulse_clocks_for(self._stim.phase, front_end)
        with as_input_error(f"stim.phase = {show(self._stim.phase, 's')}: "):
            table = impedance.measuring_table(pulse_clocks)
        current_a, pulse_s = self.config.stim.steps_a[0], pulse_clocks / SPI_CLOCK_HZ
        pulse = PlannedPulse.of_currents([current_a], [pulse_s], pulse_s, self._stim.period)
        # The host times these passes, so the whole period counts as the pass, and none as rest.
        pulse = pulse._replace(pass_s=self._stim.period)
        # With the finer ranges, this current is only used on an electrode that allows it.
        note = list[str]().append if self.config.fine_range else self.note
        guards = plan_guards(self.scenario, self._load, self._balancing, pulse, note)
        low_gain = (front_end.mode.global_setup or GLOBAL_AFTER_RESET) | GLOBAL_LOW_GAIN.mask
        return [
            Stimulation(
                table,
                range=0,
                sources=(Source(n, 0, True),),
                balancing=self._balancing,
                global_setup=low_gain,
                **guards._asdict(),
            )
            for n in self._pulsed
        ]

    def _paired_returns(self) -> list[int]:
        """Unless they are listed, electrodes 0 and 1 are each other's return, and so on."""
        reason = f"the {self.config.stim.title} drives pairs of electrodes, and none to the body"
        if self._stim.mode == "impedance":
            raise InputError(f"{reason}, which stim.mode = impedance needs. Take another kind")
        returns = self._returns or [number ^ 1 for number in self._pulsed]
        if len(returns) != len(self._pulsed) or set(returns) & set(self._pulsed):
            raise InputError(f"{reason}. List as many other stim.returns as stim.electrodes")
        if not self._returns:
            self.note(f"stim.returns is {returns}, since {reason}")
        return returns

    def sources(self, share: float = 1.0) -> tuple[Source, ...]:
        """The sources of a pulse with this share of the full amplitude."""
        waveform = self.waveform
        assert waveform is not None
        first, codes = waveform.anodic_first, self._codes(waveform, share)
        sources = [Source(number, codes[number], first) for number in self._pulsed]
        sources += [Source(number, codes[number], not first) for number in self._returns]
        if dipole := self.cancellation:
            code = round(dipole.code * sources[0].amplitude / waveform.amplitude)
            sources += [Source(dipole.source, code, first), Source(dipole.sink, code, not first)]
        if self.config.stim.fabric and len(sources) > self.config.stim_channels:
            raise InputError(
                f"stim.electrodes and stim.returns need {len(sources)} sources, and the "
                f"{self.config.stim.title} has {self.config.stim_channels}. List fewer"
            )
        return tuple(sources)

    def _codes(self, waveform: Waveform, share: float) -> dict[int, int]:
        """The initial amplitude of each pulsed electrode and each return."""
        stim, everyone = self._stim, [*self._pulsed, *self._returns]
        scale = scale_of(waveform, self.config)
        if scale is None or not stim.has_several_amplitudes:
            return dict.fromkeys(everyone, waveform.amplitude)
        peaks, top = wanted_peaks(stim), waveform.amplitude // scale.code
        if stim.is_ramped:
            # A ramp's shares are of the peak as compiled, so that the ramp has each unit once.
            peaks = {n: scale.units(peak) * scale.unit for n, peak in peaks.items()}
        units = {n: min(scale.units(share * peak), top) for n, peak in peaks.items()}
        if isinstance(stim.current, list):
            units = with_returns(units, self._returns, self.config)
        else:
            units = dict.fromkeys(everyone, max(units.values()))
        return {number: count * scale.code for number, count in units.items()}

    def _cancel(self) -> Cancellation:
        waveform, protected = self.waveform, self._stim.protect
        is_dipole = len(self._pulsed) == len(self._returns) == 1 and self._stim.mode == "current"
        if waveform is None or not (is_dipole and waveform.constant_amplitude):
            raise InputError(
                "stim.protect needs a current pulse of one amplitude, from one of stim.electrodes "
                "to one of stim.returns. Start from the scenario `multipolar`"
            )
        if not all(0 <= site < self.config.record_channels for site in protected):
            raise InputError(
                f"stim.protect = {protected} does not fit the recording channels. "
                f"Choose from 0 to {self.config.record_channels - 1}"
            )
        transfer_ohm = analog_parts.tissue(self.scenario).transfer_ohm(
            self.config.record_channels, self.config.electrodes
        )
        primary = (self._pulsed[0], self._returns[0])
        with as_input_error(f"stim.protect = {protected}: "):
            return choose_cancellation(transfer_ohm, primary, waveform.amplitude, protected)

    def _planned_pulse(self, waveform: Waveform, pulses: int) -> PlannedPulse:
        times = (waveform.longest_phase_clocks / SPI_CLOCK_HZ, self.period_clocks / SPI_CLOCK_HZ)
        in_volts = self._stim.mode == "voltage"
        if in_volts:
            currents_a, durations_s = currents_of_voltages(
                waveform, self._load, self._stim.loop_current
            )
        else:
            # A return that takes back several currents is stronger than the compiled pulse.
            gain = max(self._codes(waveform, 1).values()) / waveform.amplitude
            currents_a = [code * gain * waveform.step for code in waveform.codes]
            durations_s = [(b - a) / SPI_CLOCK_HZ for a, b in pairwise(waveform.edges_clocks)]
        has_returns = bool(self._returns)
        pulse = PlannedPulse.of_currents(currents_a, durations_s, *times, pulses)
        pulse = pulse._replace(has_returns=has_returns)
        # The estimated currents are too rough to set limits, unless they show an unsafe pulse.
        if in_volts and derive_limits(self._load, self._balancing, pulse).share == 1:
            pulse = PlannedPulse.of_voltages(times[0], pulse.pass_s, times[1], pulses)
        return pulse._replace(has_returns=has_returns)

    def _guards(self, pulse: PlannedPulse) -> Guards:
        return plan_guards(self.scenario, self._load, self._balancing, pulse, self.note)

    def _plan_balancing(self) -> Balancing:
        stim = self._stim
        balancing = Balancing(
            mode=BalanceMode[stim.balance.upper().replace("-", "_")],
            adaptive=stim.adaptive,
            level=self._rounded("balance_current", stim.balance_current, BALANCE_STEP_A, "A"),
            discharge_clocks=self._discharge_clocks(),
            max_cycles=stim.balance_cycles,
        )
        if balancing.mode != BalanceMode.CHARGE_PACKS:
            return balancing
        # The first tick of the third phase reads the comparators, and the second is the pack.
        pack_clocks = self._clocks("pack_time", stim.pack_time)
        return balancing._replace(convert_ticks=2, tick_clocks=pack_clocks)

    def _discharge_clocks(self) -> int:
        stim = self._stim
        if stim.discharge_time is not None:
            return self._clocks("discharge_time", stim.discharge_time)
        wanted_s = DISCHARGE_TIME_CONSTANTS * self._load.discharge_tau_s
        clocks = round(min(wanted_s, LONGEST_DISCHARGE_S) * SPI_CLOCK_HZ)
        if stim.balance == "passive" and stim.most_pulses > 1 and self.waveform:
            clocks = min(clocks, round(0.9 * (self.period_clocks - self.waveform.clocks)))
        return max(clocks, DISCHARGE_TIME["clocks"].minimum)

    def _voltage_loop(self) -> VoltageLoop:
        clocks = round(SPI_CLOCK_HZ / self._stim.loop_rate)
        if not math.isclose(clocks * self._stim.loop_rate, SPI_CLOCK_HZ, rel_tol=1e-4):
            self.note(f"stim.loop_rate is {show(SPI_CLOCK_HZ / clocks, 'Hz')}, the nearest")
        return VoltageLoop(clocks, self._stim.loop_fast)

    def _clocks(self, key: str, wanted_s: float) -> int:
        return self._rounded(key, wanted_s, 1 / SPI_CLOCK_HZ, "s")

    def _rounded(self, key: str, wanted: float, step: float, unit: str) -> int:
        steps = round(wanted / step)
        if not math.isclose(steps * step, wanted, rel_tol=1e-4):
            used = show(steps * step, unit)
            self.note(f"stim.{key} is {used}, the nearest to {show(wanted, unit)}")
        return steps
