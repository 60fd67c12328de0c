"""Runs Miller nodes as generated Verilog, each on the clock of its own DCO."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurocore_model.links import miller
from neurocore_model.links.line import LineBits, Samples
from neurocore_model.links.miller.receiver import SLOT_SAMPLES, Waveform
from neurocore_model.protocol.miller import BEACON_PERIOD_PS, DATA_BITS, DCO_RESET_CODE
from neurocore_tb.engines.block_simulator import BlockSimulator

from .block_runs import simulator_of
from .harness import ExperimentError

#: The DCO's code changes at this clock edge within a pulse, if at all.
_TUNING_EDGE = 4
#: The process corners of five nodes, from that on 2 MHz to that on 10 MHz.
CORNERS = (0.93, 1.12, 1.0, 0.87, 1.06)
#: By then every corner has locked to every subcarrier.
SETTLING_SLOTS = 20


@dataclass(frozen=True)
class NodeRun:
    samples: Samples
    waveform: Waveform
    #: In the middle of each slot.
    dco_hz: NDArray[np.float64]
    locked: NDArray[np.bool_]
    #: The bits that the uplink took, a row for each burst, and the slots in which it did.
    sent: LineBits
    data_slots: NDArray[np.int64]


@cache
def _uplink(silent_until_lock: bool) -> BlockSimulator:
    from neurocore_rtl.link.miller import MillerUplink

    return simulator_of(MillerUplink(silent_until_lock=silent_until_lock))


def run_uplink(
    interrogator: miller.Interrogator,
    subcarrier: int,
    speed: float = 1.0,
    node_id: int = 0,
    *,
    silent_until_lock: bool = True,
) -> NodeRun:
    """It sends random bits. Nodes do not hear each other, so one simulator runs them in turn."""
    block = _uplink(silent_until_lock)
    block.reset()
    count = DATA_BITS * interrogator.end_ps // BEACON_PERIOD_PS
    data = np.random.default_rng([node_id, subcarrier]).integers(0, 2, count, np.uint8)
    block.feed("bit", "take", data)
    pins = _clock(block, interrogator, speed, None, miller_id=node_id, miller_subcarrier=subcarrier)
    time_ps, samples = pins["time_ps"], miller.samples_of(pins["miller_switch"], pins["miller_dco"])
    slot_starts_ps = np.arange(0, interrogator.end_ps, BEACON_PERIOD_PS)
    middles = np.searchsorted(time_ps, slot_starts_ps + BEACON_PERIOD_PS // 2)
    bursts = block.taken // DATA_BITS
    return NodeRun(
        samples,
        miller.Backscatter(speed).feed(samples)[: len(middles) * SLOT_SAMPLES],
        1e12 / miller.dco_periods_ps(speed)[pins["miller_dco"][middles]],
        pins["miller_locked"][middles] == 1,
        data[: bursts * DATA_BITS].reshape(-1, DATA_BITS),
        time_ps[pins["take"] == 1][::DATA_BITS][:bursts] // BEACON_PERIOD_PS,
    )


def run_node(slots: int, subcarrier: int, oscillators: miller.Oscillators) -> Samples:
    from neurocore_rtl.link.miller import MillerNode

    block, interrogator = simulator_of(MillerNode()), miller.Interrogator(slots)
    pins = _clock(block, interrogator, 1.0, oscillators, miller_subcarrier=subcarrier)
    return miller.samples_of(pins["miller_switch"], pins["miller_dco"])


def _clock(
    block: BlockSimulator,
    interrogator: miller.Interrogator,
    speed: float,
    oscillators: miller.Oscillators | None,
    **static: int,
) -> dict[str, NDArray[np.int64]]:
    """The outputs after each clock edge, and its `time_ps`."""
    periods_ps = miller.dco_periods_ps(speed).tolist()
    code, now_ps, pieces = DCO_RESET_CODE, 0, []
    for pulse_ps in [*interrogator.pulses_ps.tolist(), interrogator.end_ps]:
        clocks = -((now_ps - pulse_ps) // periods_ps[code]) + _TUNING_EDGE
        time_ps = now_ps + periods_ps[code] * np.arange(clocks)
        inputs: dict[str, ArrayLike] = {
            **static,
            **(oscillators.pins(time_ps) if oscillators else {}),
        }
        seen = block.trace(clocks, miller_envelope=interrogator.envelope(time_ps), **inputs)
        if np.any(seen["miller_dco"][:-1] != code):
            raise ExperimentError("the DCO's code changed between two pulses")
        code = int(seen["miller_dco"][-1])
        now_ps = int(time_ps[-1]) + periods_ps[code]
        pieces.append({"time_ps": time_ps} | {pin: v.astype(np.int64) for pin, v in seen.items()})
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def five_nodes(bursts: int) -> list[NodeRun]:
    """From 2 to 10 MHz, each at its corner."""
    interrogator = miller.Interrogator(SETTLING_SLOTS + bursts)
    return [run_uplink(interrogator, n, speed) for n, speed in enumerate(CORNERS, 1)]


def error_rates(nodes: Sequence[NodeRun], snr_db: float | None) -> list[float]:
    """Of each of the first nodes of `five_nodes`, while just these talk, all equally strong.

    The host knows that they have locked, so its squelch is open.
    """
    waveform = np.sum([node.waveform for node in nodes], axis=0)[SETTLING_SLOTS * SLOT_SAMPLES :]
    waveform, rates = miller.Noise(snr_db, seed=len(nodes)).added_to(waveform), []
    for subcarrier, node in enumerate(nodes, 1):
        heard = np.array([burst.bits for burst in miller.Receiver(subcarrier, 0).feed(waveform)])
        sent = node.sent[node.data_slots >= SETTLING_SLOTS]
        if heard.shape != sent.shape:
            raise ExperimentError(f"the node on subcarrier {subcarrier} was silent in some slots")
        rates.append(float(np.mean(heard != sent)))
    return rates
