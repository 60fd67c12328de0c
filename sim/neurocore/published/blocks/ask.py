"""The ASK downlink (Ha 2019, section 8.3)."""

from functools import cache

from neurocore_model.protocol.ask import ID_BITS

from ...experiments.ask import Downlink
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast, Near


@cache
def _link(bench: Bench) -> Downlink:
    return Downlink()


def identifier_bits(bench: Bench) -> int:
    answered = _link(bench).answered
    return sum(answered(0) > answered(1 << bit) for bit in range(ID_BITS))


def delivered_percent(bench: Bench) -> list[float]:
    outcomes = (_link(bench).outcome(clock_error=each, jitter_s=100e-9) for each in (-0.03, 0.03))
    return [100 * (1 - each.lost_share) for each in outcomes]


BLOCK = Block(
    "ASK downlink",
    "Ha 2019",
    "Ha gives the identifier's length and says that SPI words follow; the line code, the rate and "
    "the demodulator are ours. A bit of the identifier counts if changing it alone silences the "
    "bus. The packages are 200 of six words for each clock, at a depth of 10 % with 5 mV of noise "
    "and 100 ns of jitter.",
    [
        Figure("bits of the identifier", Near(16, "bits"), Kind.INPUT, identifier_bits),
        Figure("packages that reach the bus, from a host 3 % slow and one 3 % fast",
               AtLeast(100, "%", words="SPI words follow"), Kind.INPUT, delivered_percent),
    ],
)  # fmt: skip
