"""The logic of a front end whose channels share converters."""

from typing import NamedTuple

from amaranth import Cat, Module
from amaranth.lib import data, wiring

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.front_end import FrontEndSpec

from ..primitives.ports import Ports, expose, plain_ports
from .code_store import CodeStore
from .converters import CodeBits, Converter, ConverterBank, result_layout
from .interface import Counts


class Multiplexed(NamedTuple):
    converter: type[Converter]
    bank_type: type[ConverterBank] = ConverterBank

    def bank(self, spec: FrontEndSpec, channels: int, clock_multiple: int) -> ConverterBank:
        return self.bank_type(self.converter, spec, channels, clock_multiple)

    def parts(self, config: ChipConfig) -> list[wiring.Component]:
        spec, channels = config.converters, config.record_channels
        return [self.bank(spec, channels, config.clock_multiple), CodeStore(spec, channels)]

    def lane_ports(self, config: ChipConfig, channels: int) -> Ports:
        spec = config.converters
        results = data.ArrayLayout(result_layout(spec), channels // spec.channels)
        return plain_ports({"results": results, "code_bits": CodeBits}, {})

    def add_to_lane(
        self, m: Module, lane: wiring.Component, config: ChipConfig, channels: int
    ) -> Counts:
        m.submodules.store = store = CodeStore(config.converters, channels)
        expose(m, lane, store, "start results")
        return Counts(store, store.overloaded, judged=True, raw_bits=lane.code_bits)

    def add_to_path(
        self, m: Module, path: wiring.Component, config: ChipConfig, lanes: list[wiring.Component]
    ) -> None:
        spec, channels = config.converters, config.record_channels
        m.submodules.front_end = bank = self.bank(spec, channels, config.clock_multiple)
        expose(m, path, bank, spec.input_widths(channels) | spec.output_widths(channels))
        m.d.comb += [
            bank.running.eq(path.mod_run),
            Cat(lane.results for lane in lanes).eq(bank.results),
            *(lane.code_bits.eq(bank.code_bits) for lane in lanes),
        ]
        if spec.setup:
            setup = getattr(path, registers.setup_of(spec).name.lower())
            m.d.comb += [bank.begins.eq(path.begins), bank.setup.eq(setup)]
