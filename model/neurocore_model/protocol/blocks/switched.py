"""One pair of adiabatic sources, switched to any two of 16 electrodes (Ha 2019, section 8.4.2)."""

from dataclasses import replace

from ..fabric import ELECTRODES, FABRIC
from . import adiabatic

SOURCES = 2

BLOCK = replace(
    adiabatic.BLOCK,
    name="switched",
    title="switched adiabatic stimulator",
    fabric=(SOURCES, ELECTRODES),
    outputs={"fabric": SOURCES * ELECTRODES},
    registers=(FABRIC,),
    needs_returns=True,
)
