"""Yeager's backscatter link: the DCO, the code, the channel, the interrogator and references."""

from ...protocol.blocks import miller
from ..interface import Line, Uplink
from .channel import Air, Backscatter, Noise
from .code import PinDecoder, burst_levels
from .dco import dco_period_ps, dco_periods_ps, samples_of
from .interrogator import Interrogator, answered_id, assignment, query
from .oscillators import Oscillators
from .receiver import Burst, Receiver
from .reference import NodeReference, UplinkReference, node_codes

__all__ = [
    "Air", "Backscatter", "Burst", "Interrogator", "NodeReference", "Noise", "Oscillators",
    "PinDecoder", "Receiver", "UplinkReference", "answered_id", "assignment", "burst_levels",
    "dco_period_ps", "dco_periods_ps", "node_codes", "query", "samples_of",
]  # fmt: skip

_DCO_PERIODS = ", ".join(f"32'd{period_ps}" for period_ps in dco_periods_ps()[::-1])


class Miller(Uplink[miller.Keys]):
    REMEDY = "Raise link.snr_db"
    HARNESS = f"""
    assign miller_id = 1;
    assign miller_subcarrier = link_straps;
    assign link_data = {{2'b0, miller_dco, miller_switch}};
    localparam [1023:0] DCO_PERIODS_PS = {{{_DCO_PERIODS}}};
    wire [4:0] dco_code = resetb ? miller_dco : {miller.DCO_RESET_CODE};
    assign link_half_ps = DCO_PERIODS_PS[32 * dco_code +: 32] / 2;

    // The interrogator's beacons, as the chip finds them at its edges.
    reg [31:0] since_beacon_ps = 0;
    reg carrier_is_on = 1;
    assign miller_envelope = carrier_is_on;
    always @(posedge link_clk) if (resetb) begin
        since_beacon_ps = (since_beacon_ps + 2 * link_half_ps) % {miller.BEACON_PERIOD_PS};
        carrier_is_on <= since_beacon_ps >= {miller.BEACON_PS};
    end
    """

    @property
    def straps(self) -> int:
        """The subcarrier's number."""
        return 1 + miller.SUBCARRIERS_HZ.index(self.keys.subcarrier)

    @property
    def rate_bps(self) -> float:
        return float(miller.DATA_RATE_BPS)

    @property
    def is_noisy(self) -> bool:
        return self.keys.snr_db is not None

    @property
    def bit_energy(self) -> tuple[float, str]:
        """A node takes 10.5 µW, of which its four amplifiers take 6 µW."""
        basis = (
            "an upper bound: the bits sent, at the 4.5 µW that a whole node takes beside its "
            "amplifiers for 800 kb/s (Yeager 2014)"
        )
        return 4.5e-6 / 800e3, basis

    def pin_decoder(self) -> Line:
        return PinDecoder(self.straps)

    def air(self, seed: int) -> Line:
        return Air(self.straps, self.keys.snr_db, seed)


MODEL = Miller
