"""The registers, built from the register map, with the GLOBAL word and LIMITS."""

from itertools import combinations

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.registers import REGISTER_BITS, REGISTERS, Access, Register
from neurocore_model.protocol.words import PackageType, Refusal

from ..primitives.clock_gate import gate_clock
from ..primitives.parity import CheckedSetting
from ..primitives.ports import register_layout, register_ports
from .package import Candidate, PackageBus, commits

#: Read-only registers whose values other blocks supply.
REPORTED = (
    registers.STATUS, registers.INITIALISED, registers.BALANCE_TIMEOUTS,
    registers.FAULT, registers.TRIPPED, registers.COMPLIANCE, registers.REFUSAL,
    registers.REC_STATUS,
)  # fmt: skip
WRITABLE = tuple(register for register in REGISTERS if register.access != Access.READ_ONLY)
LIMITS = (registers.CHARGE_LIMITS, registers.TIME_LIMITS)
LOW_HALF_INDEX = 2


def settings(config: ChipConfig) -> list[Register]:
    """Lists the registers that have an output port, including unbuilt stimulation registers."""
    built = registers.built(config)
    common = [r for r in WRITABLE if r in built or r.access == Access.STIMULATION]
    return [*common, *(register for register in built if register not in REGISTERS), *LIMITS]


class RegisterFile(wiring.Component):
    """The register file, with a port for each register under the register's name in lower case.

    A write shows one clock after `package.commit`. `objection`, `read` and `read_value` answer
    `candidate` in the same clock. `locked` is high while any chip is active. A register that this
    build lacks keeps its reset value. `upset` is high while a stimulation setting has a bad parity.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        self._built = registers.built(config)
        self._writable = [each for each in self._built if each.access != Access.READ_ONLY]
        super().__init__(
            {
                "chip_id": In(range(words.SLOTS)),
                "candidate": In(Candidate),
                "package": In(PackageBus),
                "locked": In(1),
                "disarm": In(1),
                "answering": In(1),
                "objection": Out(Refusal),
                "upset": Out(1),
                "read": Out(1),
                "read_value": Out(REGISTER_BITS),
                "limits_set": Out(1),
                "global_setup": Out(words.GLOBAL_SETUP.width, init=words.GLOBAL_AFTER_RESET),
            }
            | register_ports(In, REPORTED)
            | register_ports(In, [registers.RAMP_STATUS] * config.controller)
            | register_ports(Out, settings(config))
        )

    def _value(self, register: Register) -> Value:
        if register in registers.IDENTITY:
            return Const(registers.identity(self._config)[register], REGISTER_BITS)
        return getattr(self, register.name.lower()).as_value()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        package, candidate = self.package, self.candidate
        staged = [Signal(words.WORD_BITS, name=f"staged_{index}") for index in range(4)]
        for index, word in enumerate(staged):
            with m.If(package.store & (package.index == index)):
                m.d.sync += word.eq(package.word)

        address_word = Signal(words.WORD_BITS)
        m.d.comb += address_word.eq(Mux(candidate.index == 0, candidate.word, staged[0]))
        address = address_word[words.REGISTER_ADDRESS.slice]
        chip = address_word[words.WORD_CHIP.slice]
        addressed = (chip == self.chip_id) | (chip == words.ALL_CHIPS)

        self._judge(m, addressed, address, Cat(candidate.word, staged[1]))
        m.d.comb += self.read.eq(package.close & (package.type == PackageType.REG_READ) & addressed)
        with m.Switch(address):
            for register in self._built:
                with m.Case(register.address):
                    m.d.comb += self.read_value.eq(self._value(register))

        self._store(m, staged, addressed, address)
        is_written = package.store | package.commit
        gate_clock(m, platform, is_written | self.disarm | self.fault_clear.clear)
        return m

    def _store(self, m: Module, staged: list[Signal], addressed: Value, address: Value) -> None:
        package, upsets = self.package, []
        m.d.sync += self.fault_clear.clear.eq(0)
        for register in self._writable:
            mask = registers.built_mask(register, self._config)
            held, value = self._value(register), Cat(staged[2], staged[1]) & mask
            written = addressed & (address == register.address)
            with m.If(commits(package, PackageType.REG_WRITE) & written):
                if register.access == Access.STIMULATION and register != registers.FAULT_CLEAR:
                    setting = CheckedSetting(m, register.name.lower(), held)
                    setting.write(value)
                    upsets.append(setting.upset)
                else:
                    m.d.sync += held.eq(value)
        with m.If(self.disarm):
            m.d.sync += self.trigger.armed.eq(0)

        global_setup = CheckedSetting(m, "global_setup", self.global_setup)
        with m.If(commits(package, PackageType.GLOBAL)):
            global_setup.write(staged[0])
        limits = CheckedSetting(m, "limits", *map(self._value, LIMITS), self.limits_set)
        with m.If(commits(package, PackageType.LIMITS)):
            limits.write(Cat(staged[1], staged[0], staged[3], staged[2], 1))
        m.d.comb += self.upset.eq(Cat(*upsets, global_setup.upset, limits.upset).any())

    def _judge(self, m: Module, addressed: Value, address: Value, new_value: Value) -> None:
        index = self.candidate.index
        objection = Signal(Refusal)
        is_write = self.candidate.type == PackageType.REG_WRITE
        with m.If(~address.matches(*(register.address for register in self._built))):
            m.d.comb += objection.eq(Refusal.UNKNOWN_ADDRESS)
        with m.Elif(is_write), m.Switch(address):
            for register in self._writable:
                with m.Case(register.address):
                    # The last assignment wins, so the lowest-numbered reason comes last.
                    with m.If((index == LOW_HALF_INDEX) & ~self._is_allowed(register, new_value)):
                        m.d.comb += objection.eq(Refusal.BAD_VALUE)
                    for reason, applies in self._bars(register).items():
                        with m.If(applies):
                            m.d.comb += objection.eq(reason)
            with m.Default():
                m.d.comb += objection.eq(Refusal.READ_ONLY)
        with m.Elif((index == 0) & self.answering):
            m.d.comb += objection.eq(Refusal.REPLY_WAITING)
        with m.If(addressed):
            m.d.comb += self.objection.eq(objection)

    def _bars(self, register: Register) -> dict[Refusal, Value]:
        """Returns the conditions that can block a write to `register`, by refusal reason."""
        bars = {
            Access.FREE: {},
            Access.STIMULATION: {Refusal.ACTIVE: self.locked},
            Access.RECORDING: {Refusal.RECORDING: self.rec_run.run},
        }[register.access]
        if lock := registers.lock_of(register):
            bars[Refusal.LOCKED] = getattr(self, lock.name.lower()).locked
        return bars

    def _is_allowed(self, register: Register, value: Value) -> Value:
        mask = registers.built_mask(register, self._config)
        conditions = [(value & ~mask) == 0]
        for field in register.fields:
            if field.minimum:
                conditions.append(value[field.bits.slice] >= field.minimum)
            if field.maximum is not None:
                conditions.append(value[field.bits.slice] <= field.maximum)
        for owner, field, missing in registers.values_not_built(self._config):
            if owner is register and field.bits.mask & mask:
                conditions.append(value[field.bits.slice] != missing)
        fields = register_layout(register)(value)
        for (flag, field_name), (other_flag, other_name) in combinations(register.distinct, 2):
            both = fields[flag] & fields[other_flag]
            conditions.append(~(both & (fields[field_name] == fields[other_name])))
        return Cat(conditions).all()
