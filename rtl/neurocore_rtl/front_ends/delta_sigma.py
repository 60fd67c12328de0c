"""Each lane decimates the bits of its Δ-ΔΣ modulators (Park 2016, section 3.3.4)."""

from amaranth import Cat, Module
from amaranth.lib import wiring

from neurocore_model.protocol.config import ChipConfig

from ..primitives.ports import Ports, expose
from ..record.decimator import Decimator
from .interface import Counts


class DeltaSigma:
    def parts(self, config: ChipConfig) -> list[wiring.Component]:
        return [Decimator(config.record_channels, config.decimator_order)]

    def lane_ports(self, config: ChipConfig, channels: int) -> Ports:
        return {"bits": wiring.In(channels)}

    def add_to_lane(
        self, m: Module, lane: wiring.Component, config: ChipConfig, channels: int
    ) -> Counts:
        m.submodules.decimator = decimator = Decimator(channels, config.decimator_order)
        expose(m, lane, decimator, "bits")
        return Counts(decimator, lane.bits, judged=False, raw_bits=None)

    def add_to_path(
        self, m: Module, path: wiring.Component, config: ChipConfig, lanes: list[wiring.Component]
    ) -> None:
        m.d.comb += Cat(lane.bits for lane in lanes).eq(path.mod_bits)


LOGIC = DeltaSigma()
