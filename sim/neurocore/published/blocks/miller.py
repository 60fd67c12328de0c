"""The Miller uplink and its frequency-locked loop (Yeager 2014, sections 3.2.2, 3.3.2, 3.6.2)."""

from functools import cache

import numpy as np

from neurocore_model.links import miller
from neurocore_model.links.miller.receiver import SLOT_SAMPLES
from neurocore_model.protocol.miller import BEACON_PERIOD_PS, SUBCARRIERS

from ...experiments.miller_runs import (
    SETTLING_SLOTS,
    NodeRun,
    error_rates,
    five_nodes,
    run_uplink,
)
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtMost, Near

BURSTS = 600


@cache
def _nodes(_: Bench) -> list[NodeRun]:
    return five_nodes(BURSTS)


def _heard(bench: Bench) -> list[list[miller.Burst]]:
    """Fifty slots in which all five talk."""
    waveform = np.sum([node.waveform for node in _nodes(bench)], axis=0)
    settled = waveform[SETTLING_SLOTS * SLOT_SAMPLES :][: 50 * SLOT_SAMPLES]
    return [miller.Receiver(subcarrier).feed(settled) for subcarrier in SUBCARRIERS]


def subcarriers_hz(bench: Bench) -> list[float]:
    errors = [np.mean([burst.clock_error for burst in bursts]) for bursts in _heard(bench)]
    return [2e6 * n * (1 + float(error)) for n, error in zip(SUBCARRIERS, errors, strict=True)]


def data_rate_bps(bench: Bench) -> float:
    """Of the slowest node."""
    bits = min(node.sent[node.data_slots >= SETTLING_SLOTS].size for node in _nodes(bench))
    return bits * 1e12 / (BURSTS * BEACON_PERIOD_PS)


def _settled_hz(subcarrier: int, speed: float = 1.0, *, rule: bool = True) -> list[float]:
    """For the three subcarriers that are half of the DCO's frequency."""
    run = run_uplink(miller.Interrogator(60), subcarrier, speed, silent_until_lock=rule)
    return [float(hz) / 2 for hz in run.dco_hz[-16:]]


def residual_percent(slowest: float, fastest: float) -> float:
    settled_hz = [_settled_hz(3, speed) for speed in np.linspace(slowest, fastest, 31)]
    return float(100 * np.abs(np.array(settled_hz) / 6e6 - 1).max())


def fewest_nodes_with_errors(bench: Bench) -> float:
    with_errors = (n for n in SUBCARRIERS if any(error_rates(_nodes(bench)[:n], None)))
    return next(with_errors, np.inf)


def interference_limited_db(bench: Bench) -> float:
    """The lowest even SNR at which at least half of the errors remain without the noise."""
    nodes = _nodes(bench)[:4]
    floor = np.mean(error_rates(nodes, None))
    limited = (db for db in range(6, 32, 2) if np.mean(error_rates(nodes, db)) <= 2 * floor)
    return next(limited, np.inf)


BLOCK = Block(
    "Miller uplink and its frequency-locked loop",
    "Yeager 2014",
    "Five equally strong nodes at five process corners send 600 bursts of random bits. SNR is "
    "Eb/N0 of one node. A frequency may be off by the loop's residual error, and an SNR by 3 dB.",
    [
        Figure("subcarriers of five nodes that talk at once",
               Near((2e6, 4e6, 6e6, 8e6, 10e6), "Hz", share=0.042), Kind.PREDICTED, subcarriers_hz),
        Figure("data rate of a node", Near(800e3, "b/s"), Kind.PREDICTED, data_rate_bps),
        Figure("step of the subcarrier", Near(250e3, "Hz", share=0.01), Kind.INPUT,
               lambda _: float(np.ptp(_settled_hz(3)))),
        Figure("residual error at 6 MHz, typical and slow corners", AtMost(4.2, "%"),
               Kind.PREDICTED, lambda _: residual_percent(0.85, 1)),
        Figure("residual error at 6 MHz, fast corners", AtMost(4.2, "%"), Kind.PREDICTED,
               lambda _: residual_percent(1, 1.15),
               differs="Yeager's figure is one typical step. Our step grows with the corner, by "
               "up to 15 %"),
        Figure("where 10 MHz locks, with silence until lock", Near(10e6, "Hz", share=0.042),
               Kind.PREDICTED, lambda _: float(np.mean(_settled_hz(5)))),
        Figure("where it locks if the node talks at once", Near(5e6, "Hz", share=0.042),
               Kind.PREDICTED, lambda _: float(np.mean(_settled_hz(5, rule=False)))),
        Figure("fewest nodes whose interference alone causes errors", Near(4, ""), Kind.PREDICTED,
               fewest_nodes_with_errors,
               differs="Our nodes take neighbouring subcarriers from 2 MHz up, and our receiver "
               "filters only by integrating half bits. Yeager gives neither the choice nor the "
               "filter"),
        Figure("SNR from which interference limits four nodes", Near(10, "dB", by=3),
               Kind.PREDICTED, interference_limited_db,
               differs="Yeager does not define the SNR. With the noise taken in 10 MHz instead of "
               "1 MHz, ours would read 10 dB less"),
    ],
)  # fmt: skip
