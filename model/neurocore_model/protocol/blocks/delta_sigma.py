"""The front end of Park 2016: a Δ-ΔΣ modulator for each channel, and a separate spike band."""

from ..front_end import FrontEndSpec, Pin
from ..stream import CODE_BITS, DECIMATION_RATIO, DECIMATOR_ORDERS

SPEC = FrontEndSpec(
    "delta-sigma", number=0, channels=1, turn_cycles=DECIMATION_RATIO, rounds=1,
    code_bits=CODE_BITS, inputs=(Pin("mod_bits"),), outputs=(),
    sinc_orders=DECIMATOR_ORDERS, has_spike_band=True,
)  # fmt: skip
