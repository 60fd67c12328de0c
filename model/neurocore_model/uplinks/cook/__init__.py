"""Cyclic on-off keying: the reference of its logic, the coupled tanks, and the host's receiver."""

from ...protocol.blocks.cook import CARRIER_PERIOD_PS, SLOT_CYCLES, Keys, Mode, data_rate_bps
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
    def straps(self) -> Mode:
        return Mode[self.keys.symbols.upper().replace("-", "_")]

    @property
    def rate_bps(self) -> float:
        return data_rate_bps(self.straps)

    @property
    def is_noisy(self) -> bool:
        return self.keys.noise > 0

    @property
    def receiver_delay_ps(self) -> int:
        return super().receiver_delay_ps * SLOT_CYCLES[self.straps]

    @property
    def bit_energy(self) -> tuple[float, str]:
        """A slower mode keeps the circuits on for longer, so its bits cost more."""
        basis = "the time on the air, with a transmitter that takes 64.44 µW (Ha 2019)"
        return 64.44e-6 / self.rate_bps, basis

    def pin_decoder(self) -> Line:
        return PinDecoder(self.straps)

    def air(self, seed: int) -> Line:
        return Air(self.straps, self.keys.distance, self.keys.noise, seed)


MODEL = Cook
