"""The switch fabric of the stimulators whose sources share the electrodes."""

from .bits import Access, Bits, Field, Register

MOST_SOURCES, ELECTRODES = 4, 16

FABRIC = Register(
    "FABRIC", 0x2B, Access.STIMULATION,
    tuple(field for n in reversed(range(MOST_SOURCES)) for field in (
        Field(f"connect_{n}", Bits(8 * n + 4, 8 * n + 4), f"source {n} is connected"),
        Field(f"electrode_{n}", Bits(8 * n + 3, 8 * n), f"the electrode of source {n}"),
    )),
    # Each guard counts one source, so two sources must never share an electrode.
    distinct=tuple((f"connect_{n}", f"electrode_{n}") for n in range(MOST_SOURCES)),
)  # fmt: skip
