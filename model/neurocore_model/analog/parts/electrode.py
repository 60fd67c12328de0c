"""A user's own electrode, as differential equations."""

import math
import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numeric import Floats
from .errors import PartError, blamed_on, checked

_RELATIVE_TOLERANCE, _TOLERANCE_V, _TOLERANCE_C = 1e-8, 1e-10, 1e-17


class Drive(NamedTuple):
    """What the chip connects to an electrode: a current source, and a shunt beside it."""

    source_a: float
    shunt_siemens: float
    #: The current that the shunt drives into an electrode at the body's potential.
    shunt_a: float
    #: The source holds the electrode at this magnitude, if it would otherwise pass it.
    compliance_v: float

    @property
    def sign(self) -> float:
        return math.copysign(1.0, self.source_a) if self.source_a else 0.0

    def current_a(self, interface_v: float, r_s_ohm: float) -> float:
        """The current through a resistance in series with this voltage."""
        free_a = self.source_a + self.shunt_a - self.shunt_siemens * interface_v
        free_a /= 1 + self.shunt_siemens * r_s_ohm
        if self.sign * (interface_v + r_s_ohm * free_a) > self.compliance_v:
            return (self.sign * self.compliance_v - interface_v) / r_s_ohm
        return free_a


NO_DRIVE = Drive(0.0, 0.0, 0.0, math.inf)


class Response(NamedTuple):
    #: The rows are the current, the electrode's voltage, the interface's voltage, and the charge
    #: since time 0. There is a column for each time.
    values: Floats
    #: The state at each time, as [times, variables].
    states: Floats


class Circuit(ABC):
    """Anything that can stand in an electrode's place."""

    #: The resistance across the interface, if all charge that crosses is known to take that way.
    faradaic_ohm: float | None = None

    @abstractmethod
    def rest_state(self) -> Floats: ...

    @abstractmethod
    def respond(self, state: Floats, drive: Drive, times_s: Floats) -> Response:
        """The response to a constant drive from `state` on, at these times, which begin with 0."""


class ElectrodeModel(Circuit):
    """A resistance in series with an interface. All state variables are 0 at rest, and in volts."""

    r_s_ohm: float = 1e3
    #: The number of state variables.
    states: int = 1

    @abstractmethod
    def rates(self, state: Floats, current_a: float) -> ArrayLike:
        """The time derivative of each state variable. Anodic current is positive."""

    def interface_v(self, state: Floats) -> float:
        """The voltage across the interface, which the safety monitor judges. By default the sum."""
        return float(state.sum())

    def rest_state(self) -> Floats:
        name, state = type(self).__name__, np.zeros(self.states)
        if not 0 < self.r_s_ohm < math.inf:
            raise PartError(f"{name}.r_s_ohm is {self.r_s_ohm}, and must be above 0")
        with blamed_on(name):
            rates = checked(self.rates(state.copy(), 0.0), state.shape, f"{name}.rates")
            if np.abs(rates).max(initial=0) > _TOLERANCE_V or self.interface_v(state):
                raise PartError(
                    f"{name} is not at rest with a state of zeros and no current. Count its "
                    "voltages from the electrode's rest potential"
                )
            pushed = checked(self.rates(state.copy(), 1e-6), state.shape, f"{name}.rates")
            if self.interface_v(pushed * 1e-9) < 0:
                raise PartError(f"in {name}, a positive current must raise the interface's voltage")
        return state

    def respond(self, state: Floats, drive: Drive, times_s: Floats) -> Response:
        # Importing this takes a third of a second, which a run without such a model is spared.
        from scipy.integrate import odeint

        def derivatives(variables: Floats, _: float) -> Floats:
            own = variables[:-1]
            current_a = drive.current_a(self.interface_v(own), self.r_s_ohm)
            return np.append(self.rates(own, current_a), current_a)

        name, tolerances = type(self).__name__, [_TOLERANCE_V] * len(state) + [_TOLERANCE_C]
        options: dict[str, Any] = {
            "rtol": _RELATIVE_TOLERANCE,
            "atol": tolerances,
            "mxstep": 20_000,
        }
        with blamed_on(name), warnings.catch_warnings(action="ignore"):
            solved, report = odeint(
                derivatives, np.append(state, 0.0), times_s, full_output=True, **options
            )
            if "successful" not in report["message"] or not np.isfinite(solved).all():
                raise PartError(
                    f"the equations of {name} have no solution that can be followed at "
                    f"{drive.source_a:.3g} A. Look for a rate that overflows or jumps"
                )
            interface_v = np.array([self.interface_v(row) for row in solved[:, :-1]])
        current_a = np.array([drive.current_a(volts, self.r_s_ohm) for volts in interface_v])
        electrode_v = interface_v + self.r_s_ohm * current_a
        return Response(
            np.array([current_a, electrode_v, interface_v, solved[:, -1]]), solved[:, :-1]
        )
