"""Sources that take their charge back, behind the switch fabric (Ha 2019, section 8.4.2)."""

from .adiabatic import Adiabatic
from .switch_fabric import FabricStage


class Switched(Adiabatic, FabricStage):
    pass


LOGIC = Switched
