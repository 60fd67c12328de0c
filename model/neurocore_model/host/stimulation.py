"""What one START_STIM is to do, in the chip's units, and the commands that set it up."""

from dataclasses import dataclass
from typing import NamedTuple

from ..protocol import registers, words
from ..protocol.config import MAX_STIM_CHANNELS, ChipConfig
from ..protocol.controller import RampSettings
from ..protocol.registers import BalanceMode, Register
from ..stimulators import model_of
from . import commands
from .table import Table

_TBCB = registers.TBCB_TIMING.unpack(registers.TBCB_TIMING.reset)
Writes = list[tuple[Register, dict[str, int]]]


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

    def is_evidence(self, full_discharge_clocks: int) -> bool:
        """Whether this balancing shows the chip that the electrodes are empty."""
        if self.mode == BalanceMode.PASSIVE:
            return self.discharge_clocks >= full_discharge_clocks
        return self.mode != BalanceMode.NONE

    @property
    def runs_cycles(self) -> bool:
        return self.mode in (BalanceMode.TBCB, BalanceMode.CHARGE_PACKS)

    @property
    def attenuating_clocks(self) -> int:
        """Clocks per cycle in which the attenuator is connected, which are two ticks."""
        return 2 * self.tick_clocks

    @property
    def longest_clocks(self) -> int:
        """The worst case, after `halt`: a discharge, all cycles, their test, another discharge."""
        cycle_clocks = (2 + self.convert_ticks) * self.tick_clocks
        return (self.max_cycles + 1) * cycle_clocks + 2 * self.discharge_clocks


class VoltageLoop(NamedTuple):
    period_clocks: int
    fast: bool
    calibrate: bool = False


class HistoryLimits(NamedTuple):
    """The limits of the history guards; docs/blocks/guards.md gives their rules."""

    anodic_swing_nc: int
    cathodic_swing_nc: int
    moved_nc: int
    account_nc: int
    #: The mismatch in 256ths, as in `ACCOUNT.mismatch`.
    mismatch: int
    cycle_budget_nc: int
    whole_budget_nc: int
    full_discharge_clocks: int
    #: None in the builds whose attenuator draws no current from an empty electrode.
    attenuator_clocks: int | None = None

    def writes(self, mirrored: int) -> Writes:
        """The register writes. `mirrored` has a bit for each electrode with the opposite pulse."""
        swings = {"anodic_nc": self.anodic_swing_nc, "cathodic_nc": self.cathodic_swing_nc}
        budgets = {"whole_nc": self.whole_budget_nc, "cycle_nc": self.cycle_budget_nc}
        account = {"limit_nc": self.account_nc, "mismatch": self.mismatch, "enable": 1}
        attenuator: Writes = []
        if self.attenuator_clocks is not None:
            attenuator = [(registers.ATTENUATOR_LIMIT, {"clocks": self.attenuator_clocks})]
        return [
            (registers.SWING_LIMITS, swings),
            (registers.MIRRORED, {"channels": mirrored}),
            (registers.PASS_LIMIT, {"moved_nc": self.moved_nc}),
            (registers.BALANCE_BUDGET, budgets),
            *attenuator,
            (registers.FULL_DISCHARGE, {"clocks": self.full_discharge_clocks}),
            (registers.ACCOUNT, account),
        ]


class Ceilings(NamedTuple):
    phase_nc: int = registers.CEILINGS["phase_nc"].reset
    amplitude_ua: int = registers.CEILINGS["amplitude_ua"].reset


class Guards(NamedTuple):
    """All limits that a host declares. `Stimulation` has a field of each of these names."""

    limits: commands.Limits
    history: HistoryLimits
    ceilings: Ceilings
    watchdog_clocks: int


@dataclass(frozen=True)
class Stimulation:
    table: Table
    #: The value of the whole register `STIM_RANGE`.
    range: int
    sources: tuple[Source, ...]
    limits: commands.Limits
    balancing: Balancing
    passes: int = 1
    period_clocks: int = registers.TRAIN_PERIOD.reset
    #: None for current mode.
    voltage_loop: VoltageLoop | None = None
    #: The GLOBAL word is sent again with each stimulation, since it holds the low-gain mode.
    global_setup: int = words.GLOBAL_AFTER_RESET
    #: None leaves the history guards' registers as they are.
    history: HistoryLimits | None = None
    #: The electrodes whose two swing limits are swapped.
    mirrored: tuple[int, ...] = ()
    ceilings: Ceilings = Ceilings()  # noqa: RUF009
    #: 0 for no watchdog.
    watchdog_clocks: int = 0
    #: With this, the adaptive controller sets the amplitude of all sources.
    steering: RampSettings | None = None

    @property
    def pass_clocks(self) -> int:
        """Clocks from the start of a pass to its end, without the balancing."""
        waits = (max(1, entry.time * (self.table.divider + 1)) for entry in self.table.entries)
        return words.TABLE_LEAD_CLOCKS + sum(waits)

    @property
    def is_booked(self) -> bool:
        """Whether the chip books each pass to the accounts, for lack of evidence of balance."""
        history = self.history
        return history is not None and not self.balancing.is_evidence(history.full_discharge_clocks)

    @property
    def longest_clocks(self) -> int:
        """A bound on the time that the chip stays active, whatever the electrodes do."""
        longest_pass = self.pass_clocks + self.balancing.longest_clocks
        if self.history:
            longest_pass += 2 * self.history.full_discharge_clocks + MAX_STIM_CHANNELS + 2
        return self.passes * (longest_pass + 2 * self.period_clocks)

    def lcus(self, config: ChipConfig) -> dict[int, Source]:
        """The source that each LCU in use plays."""
        return model_of(config.stimulator).lcus(self.sources)

    def packages(
        self, config: ChipConfig, chip: int, version: int = registers.CORE_VERSION
    ) -> list[list[int]]:
        """The commands that must precede START_STIM, without those that `version` lacks."""
        writes = [write for write in self._writes(config) if write[0].since_version <= version]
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
            *(commands.reg_write(each, chip, **fields) for each, fields in writes),
            commands.rst_lcu(),
            commands.ampl(amplitudes),
        ]

    def _writes(self, config: ChipConfig) -> Writes:
        balancing = self.balancing._asdict()
        writes: Writes = [
            (registers.STIM_RANGE, registers.STIM_RANGE.unpack(self.range)),
            (registers.TRAIN_PASSES, {"passes": self.passes}),
            (registers.TRAIN_PERIOD, {"clocks": self.period_clocks}),
            (registers.DISCHARGE_TIME, {"clocks": self.balancing.discharge_clocks}),
            *(
                (register, {field.name: balancing[field.name] for field in register.fields})
                for register in (registers.BALANCE, registers.TBCB_TIMING)
            ),
        ]
        if self.history:
            writes += self.history.writes(sum(1 << electrode for electrode in self.mirrored))
        if self.ceilings != Ceilings():
            writes.append((registers.CEILINGS, self.ceilings._asdict()))
        if self.watchdog_clocks:
            writes.append((registers.WATCHDOG, {"clocks": self.watchdog_clocks}))
        if self.voltage_loop:
            writes.append((registers.VOLTAGE_LOOP, self.voltage_loop._asdict()))
        if config.controller:
            writes += commands.ramp_writes(self.steering, self.lcus(config)).items()
        return writes + model_of(config.stimulator).writes(self.lcus(config))
