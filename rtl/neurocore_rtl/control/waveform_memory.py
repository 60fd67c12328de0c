"""The waveform table."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import words
from neurocore_model.protocol.words import Command, Entry, PackageType

from ..primitives.parity import CheckedSetting
from .package import PackageBus, commits, stores

TableEntry = data.StructLayout(
    {"time": words.TIMING_TIME.width, "command": words.TIMING_COMMAND.width}
)
#: One more than a table can hold, so that the implied END_STIM has an address.
TableAddress = range(words.TABLE_ENTRIES + 1)


class WaveformMemory(wiring.Component):
    """The table's memory has two banks: a TIMING command fills one, and its commit swaps them.

    `entry` follows `address` by one clock, and is END_STIM with time 0 past the table's end. Until
    the first commit, logic supplies the default table, since a memory has no reset. Each word has a
    parity bit above its entry, and a wrong parity raises `upset` while `playing`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "package": In(PackageBus),
                "address": In(TableAddress),
                "playing": In(1),
                "upset": Out(1),
                "entry": Out(TableEntry),
                "divider": Out(words.HEADER_DIVIDER.width, init=words.DEFAULT_DIVIDER),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        package = self.package
        m.submodules.banks = banks = memory.Memory(
            shape=TableEntry.size + 1, depth=2 * len(TableAddress), init=[]
        )
        write, read = banks.write_port(), banks.read_port()
        live_bank = Signal()
        loaded = Signal()
        length = Signal(TableAddress, init=len(words.DEFAULT_TABLE))
        staged_divider = Signal.like(self.divider)
        read_address = Signal(TableAddress)
        table = CheckedSetting(m, "table", live_bank, loaded, length, self.divider)
        new_entry = package.word[: TableEntry.size]

        m.d.comb += [
            write.addr.eq(Cat(package.index, ~live_bank)),
            write.data.eq(Cat(new_entry, new_entry.xor())),
            write.en.eq(stores(package, PackageType.TIMING)),
            read.addr.eq(Cat(self.address, live_bank)),
            self.upset.eq(table.upset),
        ]
        m.d.sync += read_address.eq(self.address)
        with m.If(package.begin):
            m.d.sync += staged_divider.eq(package.word[words.HEADER_DIVIDER.slice])
        with m.If(commits(package, PackageType.TIMING)):
            table.write(Cat(~live_bank, 1, package.index, staged_divider))

        entry = self.entry.as_value()
        with m.If(read_address >= length):
            m.d.comb += entry.eq(Entry(Command.END_STIM, 0).word)
        with m.Elif(loaded):
            m.d.comb += entry.eq(read.data)
            m.d.comb += self.upset.eq(table.upset | self.playing & read.data.xor())
        with m.Else(), m.Switch(read_address):
            for address, default in enumerate(words.DEFAULT_TABLE):
                with m.Case(address):
                    m.d.comb += entry.eq(default.word)
        return m
