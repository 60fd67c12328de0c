"""What a tester controls inside a core with `build.dft`."""

from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Fragment, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring


@dataclass(frozen=True)
class TestAccess:
    """The top passes this down as Amaranth's platform, so no block needs ports for the tester."""

    __test__ = False

    is_on: Value
    #: The reset of every flip-flop while the test mode is on. It is active high.
    reset: Value
    #: Opens every clock gate.
    clocks_on: Value
    #: Leads each memory's inputs to its outputs, and keeps the memory's content as it is.
    bypass: Value

    def get_memory(self, wanted: memory.Memory) -> Any:  # noqa: ANN401
        """Amaranth calls this for each memory."""
        return BypassedMemory(wanted, self.bypass)


def reset_for(platform: object, usual: Value) -> Value:
    """In test mode a reset comes straight from the tester, so that shifting cannot raise it."""
    if isinstance(platform, TestAccess):
        return Mux(platform.is_on, platform.reset, usual)
    return usual


class BypassedMemory(wiring.Component):
    """A memory that a scan test can go round.

    With `bypass`, `observed` takes the parity of the inputs at each access and is the read data. So
    the logic before the memory can be observed, and the logic after it can be controlled.
    """

    def __init__(self, wanted: memory.Memory, bypass: Value) -> None:
        self._wanted, self._bypass = wanted, bypass
        super().__init__({})

    def elaborate(self, platform: object) -> Module:
        m, wanted, bypass = Module(), self._wanted, self._bypass
        (outer_write,), (outer_read,) = wanted.write_ports, wanted.read_ports
        width, lanes = len(Value.cast(outer_write.data)), len(outer_write.en)
        words = memory.Memory(shape=width, depth=wanted.depth, init=[])
        write = words.write_port(domain=outer_write.domain, granularity=width // lanes)
        read = words.read_port(domain=outer_read.domain)
        m.submodules.array = Fragment.get(words, None)
        observed = Signal(width)
        inputs = Cat(
            outer_write.data, outer_write.addr, outer_write.en, outer_read.addr, outer_read.en
        )
        # The memory's block has its clock whenever the memory is used, and may not otherwise.
        is_used = outer_write.en.any() | (outer_read.en if read.domain != "comb" else 0)
        with m.If(bypass & is_used):
            m.d[write.domain] += observed.eq(Cat(inputs[bit::width].xor() for bit in range(width)))
        m.d.comb += [
            write.addr.eq(outer_write.addr),
            write.data.eq(outer_write.data),
            write.en.eq(Mux(bypass, 0, outer_write.en)),
            read.addr.eq(outer_read.addr),
            Value.cast(outer_read.data).eq(Mux(bypass, observed, read.data)),
        ]
        if read.domain != "comb":
            m.d.comb += read.en.eq(outer_read.en & ~bypass)
        return m
