"""What one START_STIM is to do, in the chip's units, and the packages that set it up."""

from dataclasses import dataclass
from typing import NamedTuple

from ..protocol import registers, words
from ..protocol.config import ChipConfig
from ..protocol.registers import BalanceMode, Register
from . import commands
from .table import Table

_TBCB = registers.TBCB_TIMING.unpack(registers.TBCB_TIMING.reset)


class Source(NamedTuple):
    electrode: int
    amplitude: int
    anodic_first: bool


class Balancing(NamedTuple):
    mode: BalanceMode
    adaptive: bool
    level: int
    discharge_clocks: int
    max_cycles: int
    convert_ticks: int = _TBCB["convert_ticks"]
    tick_clocks: int = _TBCB["tick_clocks"]

    @property
    def longest_clocks(self) -> int:
        """After `halt`: a discharge, cycles until the time-out, and another discharge."""
        cycle_clocks = (2 + self.convert_ticks) * self.tick_clocks
        return self.max_cycles * cycle_clocks + 2 * self.discharge_clocks


class VoltageLoop(NamedTuple):
    period_clocks: int
    fast: bool
    calibrate: bool = False


@dataclass(frozen=True)
class Stimulation:
    table: Table
    range: int
    sources: tuple[Source, ...]
    limits: commands.Limits
    balancing: Balancing
    passes: int = 1
    period_clocks: int = registers.TRAIN_PERIOD.reset
    #: None for current mode.
    voltage_loop: VoltageLoop | None = None
    #: It is sent again with each stimulation, since it holds the low-gain mode.
    global_setup: int = words.GLOBAL_AFTER_RESET

    @property
    def pass_clocks(self) -> int:
        """From the start of a pass to its end, without the balancing."""
        waits = (max(1, entry.time * (self.table.divider + 1)) for entry in self.table.entries)
        return words.TABLE_LEAD_CLOCKS + sum(waits)

    @property
    def longest_clocks(self) -> int:
        """A bound on the time that the chip stays active, whatever the electrodes do."""
        longest_pass = self.pass_clocks + self.balancing.longest_clocks
        return self.passes * (longest_pass + 2 * self.period_clocks)

    def lcus(self, config: ChipConfig) -> dict[int, Source]:
        """Behind a fabric the sources take the LCUs in turn; else each electrode has its own."""
        if config.multipolar:
            return dict(enumerate(self.sources))
        return {source.electrode: source for source in self.sources}

    def packages(self, config: ChipConfig, chip: int) -> list[list[int]]:
        """All that must precede START_STIM."""
        amplitudes = [
            commands.amplitude_word(
                chip,
                lcu,
                source.amplitude & words.AMPL_AMPLITUDE.mask,
                anodic_first=source.anodic_first,
                voltage_mode=self.voltage_loop is not None,
            )
            for lcu, source in self.lcus(config).items()
        ]
        return [
            commands.limits(self.limits),
            commands.timing(*self.table),
            commands.global_setup(self.global_setup),
            *(commands.reg_write(each, chip, **fields) for each, fields in self._writes(config)),
            commands.rst_lcu(),
            commands.ampl(amplitudes),
        ]

    def _writes(self, config: ChipConfig) -> list[tuple[Register, dict[str, int]]]:
        balancing = self.balancing._asdict()
        writes: list[tuple[Register, dict[str, int]]] = [
            (registers.STIM_RANGE, {"range": self.range}),
            (registers.TRAIN_PASSES, {"passes": self.passes}),
            (registers.TRAIN_PERIOD, {"clocks": self.period_clocks}),
            (registers.DISCHARGE_TIME, {"clocks": self.balancing.discharge_clocks}),
            *(
                (register, {field.name: balancing[field.name] for field in register.fields})
                for register in (registers.BALANCE, registers.TBCB_TIMING)
            ),
        ]
        if self.voltage_loop:
            writes.append((registers.VOLTAGE_LOOP, self.voltage_loop._asdict()))
        if config.multipolar:
            routes: dict[str, int] = {}
            high_bits = {}
            for lcu, source in self.lcus(config).items():
                routes |= {f"connect_{lcu}": 1, f"electrode_{lcu}": source.electrode}
                high_bits[f"source_{lcu}"] = source.amplitude >> words.AMPL_AMPLITUDE.width
            writes += [
                (registers.FABRIC, routes),
                (registers.AMPLITUDE_HIGH, high_bits),
                (registers.PUMP, {"run": 1}),
            ]
        return writes
