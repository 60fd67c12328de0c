"""The wire. Each lane's serializer drives its own pin, with a bit in each period of `rec_clk`."""

from dataclasses import dataclass

from ..block import UplinkBlock, key


@dataclass(frozen=True)
class Keys:
    rate: float | None = key(
        None, "the bit rate of each wire; if unset, a rate that never loses data",
        unit="b/s", limits=(1, 1e9),
    )  # fmt: skip


BLOCK = UplinkBlock(name="nrz", title="wire", keys=Keys)
