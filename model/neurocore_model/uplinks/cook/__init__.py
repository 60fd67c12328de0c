"""Cyclic on-off keying: the reference of its logic, the coupled tanks, and the host's receiver."""

from ...protocol.blocks.cook import CARRIER_PERIOD_PS, Keys, data_rate_bps
from ..interface import Line, Uplink
from .air import Air, Link
from .circuit import DISTANCES_M, Circuit, coupling_at
from .pin_decoder import PinDecoder

__all__ = ["DISTANCES_M", "Air", "Circuit", "Link", "PinDecoder", "coupling_at"]


class Cook(Uplink[Keys]):
    REMEDY = "Lower link.noise or link.distance"
    HARNESS = f"""
    assign cook_mode = link_straps[1:0];
    assign link_data = {{6'b0, cook_mask, cook_short}};
    assign link_half_ps = {CARRIER_PERIOD_PS // 2};
    """

    @property
    def straps(self) -> int:
        return int(self.keys.symbols == "binary")

    @property
    def rate_bps(self) -> float:
        return data_rate_bps(bool(self.straps))

    def pin_decoder(self) -> Line:
        return PinDecoder(bool(self.straps))

    def air(self, seed: int) -> Line:
        return Air(bool(self.straps), self.keys.distance, self.keys.noise, seed)


MODEL = Cook
