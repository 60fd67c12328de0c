"""An electrode whose double layer is a constant-phase element."""

import math

import numpy as np

from ..electrode import Electrode
from ..numeric import Floats
from .electrode import Circuit, Drive, Response

#: At this frequency the element's impedance has the magnitude of the capacitor that it replaces.
REFERENCE_HZ = 1e3
#: The network's time constants lie so far apart on a natural logarithm's scale.
_SPACING = 0.8
_SHORTEST_TAU_S, _LONGEST_OVER_MAIN_TAU = 1e-8, 1e4
_BISECTIONS = 40


def impedance_ohm(cell: Electrode, alpha: float, frequency_hz: float) -> complex:
    """The impedance of a Randles cell whose capacitor is an element with the exponent `alpha`."""
    siemens = 2 * math.pi * REFERENCE_HZ * cell.c_dl_f * (1j * frequency_hz / REFERENCE_HZ) ** alpha
    return complex(cell.r_s_ohm + 1 / (siemens + 1 / cell.r_f_ohm))


class ConstantPhase(Circuit):
    """R_F in parallel with the element is a row of RC cells (Cole and Cole 1941).

    The state has each cell's voltage. The network is linear, so a response has a closed form.
    """

    def __init__(self, cell: Electrode, alpha: float) -> None:
        self._r_s_ohm, self.faradaic_ohm = cell.r_s_ohm, cell.r_f_ohm
        reference = 2 * math.pi * REFERENCE_HZ
        main_tau_s = (reference * cell.r_f_ohm * cell.c_dl_f) ** (1 / alpha) / reference
        first = min(math.floor(math.log(_SHORTEST_TAU_S / main_tau_s) / _SPACING), -1)
        logs = _SPACING * np.arange(first, math.log(_LONGEST_OVER_MAIN_TAU) / _SPACING)
        angle = (1 - alpha) * math.pi
        shares = (
            _SPACING / (2 * math.pi) * math.sin(angle) / (np.cosh(alpha * logs) - math.cos(angle))
        )
        # The cells at both ends stand for all beyond them, and the main cell has what is left.
        shares[[0, -1]] /= -math.expm1(-alpha * _SPACING)
        shares[-first] += 1 - shares.sum()
        self.r_ohm, self.tau_s = cell.r_f_ohm * shares, main_tau_s * np.exp(logs)
        self._modes: dict[float, tuple[Floats, Floats]] = {}

    def rest_state(self) -> Floats:
        return np.zeros(len(self.tau_s))

    def respond(self, state: Floats, drive: Drive, times_s: Floats) -> Response:
        is_limited = bool(self._is_limited(drive, state.sum()))
        found = self._linear(state, drive, is_limited, times_s)
        changed = np.flatnonzero(self._is_limited(drive, found.values[2, 1:]) != is_limited) + 1
        if not len(changed):
            return found
        # The source reaches or leaves its compliance, and goes on as another linear circuit.
        kept = int(changed[0])
        before_s, after_s = times_s[kept - 1], times_s[kept]
        for _ in range(_BISECTIONS):
            middle = self._linear(state, drive, is_limited, np.array([(before_s + after_s) / 2]))
            if self._is_limited(drive, middle.values[2, 0]) == is_limited:
                before_s = (before_s + after_s) / 2
            else:
                after_s = (before_s + after_s) / 2
        knee = self._linear(state, drive, is_limited, np.array([after_s]))
        rest = self.respond(knee.states[0], drive, np.append(0.0, times_s[kept:] - after_s))
        rest.values[3] += knee.values[3, 0]
        values = np.hstack([found.values[:, :kept], rest.values[:, 1:]])
        return Response(values, np.vstack([found.states[:kept], rest.states[1:]]))

    def _is_limited(self, drive: Drive, interface_v: Floats) -> Floats:
        free_v = interface_v + self._r_s_ohm * (drive.source_a + drive.shunt_a)
        free_v = free_v / (1 + drive.shunt_siemens * self._r_s_ohm)
        return np.asarray(drive.sign * free_v > drive.compliance_v)

    def _linear(self, state: Floats, drive: Drive, is_limited: bool, times_s: Floats) -> Response:
        """The response while the current is short − load · the interface's voltage."""
        divider = 1 + drive.shunt_siemens * self._r_s_ohm
        short_a, load = (drive.source_a + drive.shunt_a) / divider, drive.shunt_siemens / divider
        if is_limited:
            short_a, load = drive.sign * drive.compliance_v / self._r_s_ohm, 1 / self._r_s_ohm
        # With each voltage scaled by the root of its capacitance, the equations are symmetric.
        scale = np.sqrt(self.r_ohm / self.tau_s)
        if load not in self._modes:
            self._modes[load] = self._modes_under(load, scale)
        rates, vectors = self._modes[load]
        gains, start = scale @ vectors, state / scale @ vectors
        slopes = short_a * gains - rates * start
        decays = np.outer(times_s, rates)
        reached = -np.expm1(-decays) / rates
        # The integral of `reached`. For a slow mode the exact form would lose its digits.
        lag = np.where(
            decays < 1e-4,
            decays * (0.5 - decays / 6) * times_s[:, None],
            times_s[:, None] - reached,
        )
        modes = start + slopes * reached
        interface_v = modes @ gains
        volt_seconds = (np.outer(times_s, start) + slopes * lag / rates) @ gains
        current_a = short_a - load * interface_v
        electrode_v = interface_v + self._r_s_ohm * current_a
        values = np.array(
            [current_a, electrode_v, interface_v, short_a * times_s - load * volt_seconds]
        )
        return Response(values, modes @ vectors.T * scale)

    def _modes_under(self, load_siemens: float, scale: Floats) -> tuple[Floats, Floats]:
        if not load_siemens:
            return 1 / self.tau_s, np.eye(len(scale))
        rates, vectors = np.linalg.eigh(
            np.diag(1 / self.tau_s) + load_siemens * np.outer(scale, scale)
        )
        # Rounding must not make a slow mode grow.
        return rates.clip(1 / self.tau_s[-1]), vectors
