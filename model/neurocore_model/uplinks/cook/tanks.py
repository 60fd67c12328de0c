"""The coupled tanks over time. The switch moves only between cycles, so each is one exact step."""

import numpy as np
from numpy.typing import NDArray

from ...kernels import float_kernel
from ...protocol.blocks.cook import CARRIER_HZ
from ..interface import Samples
from .circuit import Circuit
from .code import SHORT

Floats = NDArray[np.float64]

#: The state: each coil's current and its capacitor's voltage, and the generator's two phases.
PRIMARY_A, PRIMARY_V, SECONDARY_A, SECONDARY_V, SOURCE_V, QUADRATURE_V = range(6)
_TANK_STATES = 4
#: The host samples its coil at these shares of its generator's cycle, after the rising zero.
PICK_OFF_PHASES = (0.25, 0.5)
_RADIANS_PER_S = 2 * np.pi * CARRIER_HZ


class Tanks:
    """The two tanks, at first settled and idle. Each call runs on, one cycle for each sample.

    The implant's clock is ideal: it keeps the phase of the idle secondary.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._slopes = np.array([_slopes(circuit, shorted) for shorted in (False, True)])
        self._steps = self._advance(1.0)
        # The phasors of the idle link for a generator of 1 V. A signal is the imaginary part.
        idle = self._slopes[0, :_TANK_STATES]
        resolvent = 1j * _RADIANS_PER_S * np.eye(_TANK_STATES) - idle[:, :_TANK_STATES]
        phasors = np.append(np.linalg.solve(resolvent, idle[:, SOURCE_V]), [1, 1j])
        drive = circuit.tank_v * np.exp(2j * np.pi * circuit.late_cycles) / phasors[SECONDARY_V]
        self._state = (drive * phasors).imag.copy()
        #: The generator's peak.
        self.drive_v = float(abs(drive))
        #: The weights that give the voltage across the primary coil from a state.
        self.coil_probe = np.zeros(len(self._state))
        self.coil_probe[[SOURCE_V, PRIMARY_A, PRIMARY_V]] = 1, -circuit.source_ohm, -1
        instants = (np.array(PICK_OFF_PHASES) - np.angle(drive) / (2 * np.pi)) % 1
        self._pick_off = np.stack([self.coil_probe @ self._advance(at) for at in instants], axis=1)

    def pick_off_v(self, samples: Samples) -> Floats:
        """All that the host sees: its coil's voltage, as [cycle, phase]."""
        return _run(samples, self._state, self._steps, self._pick_off)

    def waves(self, samples: Samples, points: int = 32) -> Floats:
        """The whole state as [cycle, point, quantity], in the middles of equal parts of a cycle."""
        views = np.concatenate([self._advance((n + 0.5) / points) for n in range(points)], axis=1)
        seen = _run(samples, self._state, self._steps, views)
        return seen.reshape(len(samples), points, len(self._state))

    def _advance(self, cycles: float) -> Floats:
        """The matrix exponentials that move the state on, with the switch open and closed."""
        rates, modes = np.linalg.eig(self._slopes * cycles / CARRIER_HZ)
        return np.ascontiguousarray(((modes * np.exp(rates)[:, None]) @ np.linalg.inv(modes)).real)


def _slopes(circuit: Circuit, shorted: bool) -> Floats:
    """Kirchhoff's laws, as the matrix that gives a state's derivative."""
    mutual_h = circuit.coupling * np.sqrt(circuit.primary_h * circuit.secondary_h)
    inductances_h = np.array([[circuit.primary_h, mutual_h], [mutual_h, circuit.secondary_h]])
    primary_f, secondary_f = 1 / (_RADIANS_PER_S**2 * inductances_h.diagonal())
    across_s = 1 / circuit.load_ohm + shorted / circuit.switch_ohm
    coils_v = np.zeros((2, 6))
    coils_v[0, [SOURCE_V, PRIMARY_V, PRIMARY_A]] = 1, -1, -circuit.source_ohm - circuit.primary_ohm
    coils_v[1, [SECONDARY_V, SECONDARY_A]] = -1, -circuit.secondary_ohm
    slopes = np.zeros((6, 6))
    slopes[[PRIMARY_A, SECONDARY_A]] = np.linalg.solve(inductances_h, coils_v)
    slopes[PRIMARY_V, PRIMARY_A] = 1 / primary_f
    slopes[SECONDARY_V, [SECONDARY_A, SECONDARY_V]] = 1 / secondary_f, -across_s / secondary_f
    slopes[SOURCE_V, QUADRATURE_V] = _RADIANS_PER_S
    slopes[QUADRATURE_V, SOURCE_V] = -_RADIANS_PER_S
    return slopes


@float_kernel
def _run(samples: Samples, state: Floats, steps: Floats, views: Floats) -> Floats:
    """Updates `state`. The generator's part is the same at the start of each cycle."""
    seen = np.empty((len(samples), views.shape[1]))
    after = np.empty(_TANK_STATES)
    for cycle in range(len(samples)):
        switch = samples[cycle] & SHORT
        for row in range(views.shape[1]):
            total = 0.0
            for column in range(6):
                total += views[switch, row, column] * state[column]
            seen[cycle, row] = total
        for row in range(_TANK_STATES):
            total = 0.0
            for column in range(6):
                total += steps[switch, row, column] * state[column]
            after[row] = total
        for row in range(_TANK_STATES):
            state[row] = after[row]
    return seen
