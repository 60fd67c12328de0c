"""Short trials of a user's parts, which find the usual mistakes before a run."""

import math

import numpy as np

from .amplifier import AmplifierModel, amplified, settled_state
from .electrode import Circuit, Drive
from .errors import PartError
from .signal import ModelledSignal, SignalModel

_STEPS, _SPLIT = 48, 17
_PROBING, _PROBING_S = Drive(100e-9, 0.0, 0.0, 1e3), 100e-6


def try_signal(model: SignalModel, channels: int, rate_hz: float) -> None:
    whole_v = ModelledSignal(model, channels, rate_hz).read(_STEPS)
    source = ModelledSignal(model, channels, rate_hz)
    pieces_v = np.concatenate([source.read(_SPLIT), source.read(_STEPS - _SPLIT)])
    if not np.allclose(whole_v, pieces_v, rtol=1e-6, atol=1e-12):
        raise PartError(
            f"{type(model).__name__}.volts gives other values for the same times. Work from "
            "`time_s` alone, and draw any random numbers once, in __init__"
        )


def try_amplifier(model: AmplifierModel, channels: int, rate_hz: float) -> None:
    input_v = 1e-4 * np.sin(np.outer(np.arange(_STEPS), 0.3 + np.arange(channels) / channels))
    pins = np.full(channels, 100.0), np.zeros(channels, np.bool_), 1 / rate_hz
    whole_v = amplified(model, settled_state(model, input_v[0]), input_v, *pins)
    state = settled_state(model, input_v[0])
    first_v = amplified(model, state, input_v[:_SPLIT], *pins)
    # The simulation takes steps back, as here.
    amplified(model, state.copy(), -input_v, *pins)
    pieces_v = np.concatenate([first_v, amplified(model, state, input_v[_SPLIT:], *pins)])
    if not np.allclose(whole_v, pieces_v, rtol=1e-6, atol=1e-9):
        raise PartError(
            f"{type(model).__name__}.amplify gives another output when the steps come in two "
            "calls. Keep all that it remembers in `state`, change `state` in place, and declare "
            "noise with noise_v_per_rt_hz"
        )


def try_electrode(circuit: Circuit) -> tuple[float, float]:
    """R_S and the interface's capacitance under a small, brief pulse."""
    times_s = np.array([0.0, _PROBING_S / 1000, _PROBING_S])
    _, electrode_v, interface_v, charge_c = circuit.respond(
        circuit.rest_state(), _PROBING, times_s
    ).values
    # An interface that is a resistor alone has its whole voltage at once.
    risen_v = float(interface_v[2] - interface_v[1])
    capacitance_f = (
        float(charge_c[2]) / interface_v[2] if risen_v > 1e-3 * interface_v[2] > 0 else math.inf
    )
    return float(electrode_v[1] - interface_v[1]) / _PROBING.source_a, float(capacitance_f)
