"""A train of biphasic pulses in the chip's units, and the packages that set it up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..protocol import registers, words
from ..protocol.nominal import STIM_STEP_A
from ..protocol.registers import BalanceMode
from ..protocol.words import Command
from . import commands
from .table import Step, Table, fit_table

LARGEST_AMPLITUDE = (1 << words.AMPL_AMPLITUDE.width) - 1
#: LIMITS leaves this much room above the planned pulse.
LIMIT_MARGIN = 1.25


class Amplitude(NamedTuple):
    range: int
    steps: int

    @property
    def current_a(self) -> float:
        return self.steps * STIM_STEP_A[self.range]


def nearest_amplitude(current_a: float) -> Amplitude:
    """The setting closest to `current_a`, in the finest range that has it."""
    smallest, largest = Amplitude(0, 1), Amplitude(len(STIM_STEP_A) - 1, LARGEST_AMPLITUDE)
    if not smallest.current_a / 2 <= current_a <= largest.current_a + STIM_STEP_A[-1] / 2:
        raise ValueError(
            f"the stimulator delivers {smallest.current_a * 1e6:g} µA to "
            f"{largest.current_a * 1e3:g} mA"
        )
    settings = [
        Amplitude(stim_range, steps)
        for stim_range in range(len(STIM_STEP_A))
        for steps in range(1, LARGEST_AMPLITUDE + 1)
    ]
    return min(settings, key=lambda setting: round(abs(setting.current_a - current_a), 12))


@dataclass(frozen=True)
class PulseTrain:
    electrodes: tuple[int, ...]
    amplitude: Amplitude
    anodic_first: bool
    phase_clocks: int
    gap_clocks: int
    pulses: int
    period_clocks: int
    balance: BalanceMode
    balance_level: int
    discharge_clocks: int

    def table(self) -> Table:
        if self.gap_clocks >= 2:
            reversal = [
                Step(self.phase_clocks, Command.STIM_OFF),
                Step(self.gap_clocks // 2, Command.INV_POL),
                Step(self.gap_clocks - self.gap_clocks // 2, Command.STIM_ON),
            ]
        elif self.gap_clocks == 0:
            reversal = [Step(self.phase_clocks, Command.INV_POL)]
        else:
            raise ValueError("a gap is either absent or at least two clocks long")
        return fit_table(
            [Step(1, Command.STIM_ON), *reversal, Step(self.phase_clocks, Command.END_STIM)]
        )

    @property
    def pulse_clocks(self) -> int:
        """From the start of a pass to its end, without the balancing."""
        return words.TABLE_LEAD_CLOCKS + 1 + 2 * self.phase_clocks + self.gap_clocks

    @property
    def longest_clocks(self) -> int:
        """A bound on the time that the chip stays active, whatever the electrodes do."""
        tbcb = registers.TBCB_TIMING.unpack(registers.TBCB_TIMING.reset)
        tbcb_clocks = tbcb["max_cycles"] * (2 + tbcb["convert_ticks"]) * tbcb["tick_clocks"]
        longest_pass = self.pulse_clocks + tbcb_clocks + self.discharge_clocks
        return self.pulses * (longest_pass + 2 * self.period_clocks)

    def limits(self) -> commands.Limits:
        phase_us = self.phase_clocks / words.SPI_CLOCK_HZ * 1e6
        phase_nc = self.amplitude.current_a * phase_us * 1e3

        def with_margin(value: float) -> int:
            return min(math.ceil(value * LIMIT_MARGIN), (1 << words.WORD_BITS) - 1)

        return commands.Limits(with_margin(phase_nc), 1, with_margin(phase_us), 0)

    def packages(self, chip: int) -> list[list[int]]:
        """All that must precede START_STIM."""
        amplitudes = [
            commands.amplitude_word(chip, lcu, self.amplitude.steps, anodic_first=self.anodic_first)
            for lcu in self.electrodes
        ]
        return [
            commands.limits(self.limits()),
            commands.timing(*self.table()),
            commands.ampl(amplitudes),
            commands.reg_write(registers.STIM_RANGE, chip, range=self.amplitude.range),
            commands.reg_write(registers.TRAIN_PASSES, chip, passes=self.pulses),
            commands.reg_write(registers.TRAIN_PERIOD, chip, clocks=self.period_clocks),
            commands.reg_write(
                registers.BALANCE, chip, mode=self.balance, level=self.balance_level
            ),
            commands.reg_write(registers.DISCHARGE_TIME, chip, clocks=self.discharge_clocks),
        ]
