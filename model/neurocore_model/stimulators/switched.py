"""Adiabatic sources behind the switch fabric (Ha 2019, section 8.4.2)."""

from . import adiabatic
from .switch_fabric import FabricModel, FabricStage


class Stage(adiabatic.Stage, FabricStage):
    pass


class Switched(adiabatic.Adiabatic, FabricModel):
    stage = Stage


MODEL = Switched(adiabatic.AdiabaticRails())
