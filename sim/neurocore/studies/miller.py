"""The Miller uplink and its frequency-locked loop (Yeager 2014, sections 3.2.2, 3.3.2, 3.6.2)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from plotly import graph_objects as go
from scipy import signal

from neurocore_model.protocol.blocks.miller import (
    BEACON_PERIOD_PS,
    DATA_BITS,
    DCO_RESET_CODE,
    DEFAULT_SUBCARRIER,
    ID_BITS,
    SUBCARRIERS,
)
from neurocore_model.uplinks import miller
from neurocore_model.uplinks.interface import LineBits, Samples
from neurocore_model.uplinks.miller.receiver import SAMPLE_PS, SLOT_SAMPLES, Waveform
from neurocore_tb.engines.block_simulator import BlockSimulator

from ..results.report.drawing import COLOURS, TRUE_COLOUR, line, rows
from .instruments.block_runs import shared_simulator, simulator_of
from .instruments.harness import ExperimentError, decoded_of_scenario
from .instruments.tables import print_table, write_plots
from .published.figure import Aside, Bench, Block, Cause, Figure, Kind
from .published.targets import AtMost, Near

#: The DCO's code changes at this clock edge within a pulse, if at all.
_TUNING_EDGE = 4
#: The process corners of five nodes, in the order of their subcarriers from 2 to 10 MHz.
CORNERS = (0.93, 1.12, 1.0, 0.87, 1.06)
#: After this many slots, a node at any corner has locked to any subcarrier.
SETTLING_SLOTS = 20


@dataclass(frozen=True)
class NodeRun:
    samples: Samples
    waveform: Waveform
    #: The DCO's frequency and the lock, both sampled in the middle of each slot.
    dco_hz: NDArray[np.float64]
    locked: NDArray[np.bool_]
    #: The bits that the uplink took, with a row for each burst, and the slot of each burst.
    sent: LineBits
    data_slots: NDArray[np.int64]


def run_uplink(
    interrogator: miller.Interrogator,
    subcarrier: int,
    speed: float = 1.0,
    node_id: int = 0,
    *,
    silent_until_lock: bool = True,
) -> NodeRun:
    """Sends random bits. Nodes do not hear each other, so one simulator runs them in turn."""
    block = shared_simulator("miller", silent_until_lock=silent_until_lock)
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
    from neurocore_rtl.uplinks.miller import MillerNode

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
    """Clocks the block from its DCO. Returns the outputs after each edge, and each `time_ps`."""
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


@cache
def five_nodes(bursts: int) -> list[NodeRun]:
    """Runs five nodes on the subcarriers from 2 to 10 MHz, each at its own process corner."""
    interrogator = miller.Interrogator(SETTLING_SLOTS + bursts)
    return [run_uplink(interrogator, n, speed) for n, speed in enumerate(CORNERS, 1)]


def error_rates(nodes: Sequence[NodeRun], snr_db: float | None) -> list[float]:
    """Each node's bit error rate while only `nodes`, the first of `five_nodes`, talk equally loud.

    The host knows that the nodes have locked, so its squelch is open.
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


TABLE_BURSTS = 1000
SNRS_DB = (4, 6, 8, 10, 12, 14, 18, None)
NODE_IDS = (0x1B, 0x40, 0x41, 0x9E, 0xF3)
DOWNLINK_SNR_DB = 20
_FIVE_COLOURS = (*COLOURS, TRUE_COLOUR)


def _silent_nodes(interrogator: miller.Interrogator) -> list[NodeRun]:
    return [run_uplink(interrogator, 0, *each) for each in zip(CORNERS, NODE_IDS, strict=True)]


def _received(nodes: Sequence[NodeRun], subcarrier: int) -> list[miller.Burst]:
    waveform = np.sum([node.waveform for node in nodes], axis=0)
    return miller.Receiver(subcarrier).feed(miller.Noise(DOWNLINK_SNR_DB, 1).added_to(waveform))


def discover() -> list[int]:
    """Asks five silent nodes for every ID, and returns the IDs that answer."""
    asked = range(1 << ID_BITS)
    queries = {SETTLING_SLOTS + 2 * node_id: miller.query(node_id) for node_id in asked}
    nodes = _silent_nodes(miller.Interrogator(SETTLING_SLOTS + 2 * len(asked), queries))
    answers = (miller.answered_id(burst.bits) for burst in _received(nodes, DEFAULT_SUBCARRIER))
    return [node_id for node_id in answers if node_id is not None]


def _assignment_rows(found: Sequence[int]) -> Iterator[tuple[object, ...]]:
    given = dict(zip(found, SUBCARRIERS, strict=True))
    commands = {SETTLING_SLOTS + n: miller.assignment(node_id, n) for node_id, n in given.items()}
    nodes = _silent_nodes(miller.Interrogator(3 * SETTLING_SLOTS, commands))
    for node_id, speed, node in zip(NODE_IDS, CORNERS, nodes, strict=True):
        subcarrier = given[node_id]
        heard = {burst.slot: burst for burst in _received(nodes, subcarrier)}
        bursts = [heard[slot] for slot in node.data_slots]
        mhz = [2 * subcarrier * (1 + burst.clock_error) for burst in bursts]
        errors = np.sum(node.sent != [burst.bits for burst in bursts])
        yield (
            f"0x{node_id:02X}", speed, SETTLING_SLOTS + subcarrier, node.data_slots[0],
            f"{min(mhz):.2f} to {max(mhz):.2f} MHz", f"{errors} of {node.sent.size:,}",
        )  # fmt: skip


def _lock_plot() -> go.Figure:
    figure = rows(["subcarrier, MHz"], "time, µs", 260)
    for name, colour, rule in (("silent until lock", 0, True), ("talks at once", 1, False)):
        hz = run_uplink(miller.Interrogator(40), 5, silent_until_lock=rule).dco_hz
        time_us = np.arange(len(hz)) * BEACON_PERIOD_PS / 1e6
        figure.add_trace(line(time_us, hz / 2e6, name, COLOURS[colour], line_shape="hv"))
    return figure


def _spectrum_plot(nodes: Sequence[NodeRun]) -> go.Figure:
    figure = rows(["reflection, dB/Hz"], "frequency, MHz", 260)
    for subcarrier, node, colour in zip(SUBCARRIERS, nodes, _FIVE_COLOURS, strict=True):
        hz, density = signal.welch(node.waveform, 1e12 / SAMPLE_PS, nperseg=SLOT_SAMPLES // 2)
        shown = (hz > 0) & (hz < 14e6)
        name = f"{2 * subcarrier} MHz"
        figure.add_trace(line(hz[shown] / 1e6, 10 * np.log10(density[shown]), name, colour))
    return figure


def _error_plot(nodes: Sequence[NodeRun]) -> go.Figure:
    """Plots the bit error rates, and prints their table."""
    rates = np.array([[np.mean(error_rates(nodes[:n], db)) for db in SNRS_DB] for n in SUBCARRIERS])
    header = ["Nodes", *("no noise" if db is None else f"{db} dB" for db in SNRS_DB)]
    cells = ([n, *(f"{r:.1e}" if r else "0" for r in row)] for n, row in enumerate(rates, 1))
    print_table(f"Bit error rate, {TABLE_BURSTS:,} bursts a node", header, cells)
    figure = rows(["bit error rate"], "Eb/N0, dB", 260)
    figure.update_yaxes(type="log", dtick=1, exponentformat="power")
    # A rate of 0 has no place on a logarithmic axis.
    rates[rates == 0] = np.nan
    for count, row, colour in zip(SUBCARRIERS, rates, _FIVE_COLOURS, strict=True):
        figure.add_trace(line(np.array(SNRS_DB[:-1]), row[:-1], f"{count} talking", colour))
    return figure


def _node_plot() -> go.Figure:
    """Plots a whole node's codes, and prints how far the codes are from the inputs."""
    slots, tones_hz = 100, np.array([500, 1000, 2000, 3000])
    oscillators = miller.Oscillators(lambda s: 400e-6 * np.sin(2 * np.pi * np.outer(s, tones_hz)))
    waveform = miller.Backscatter().feed(run_node(slots, 2, oscillators))
    bursts = miller.Receiver(2).feed(miller.Noise(DOWNLINK_SNR_DB, 1).added_to(waveform))
    codes = miller.node_codes(np.array([burst.bits for burst in bursts]))
    # A code is the mean over the slot before its burst.
    slot_s = BEACON_PERIOD_PS * 1e-12
    time_s = (np.array([burst.slot for burst in bursts]) - 0.5) * slot_s
    means_uv = 400 * np.sinc(tones_hz * slot_s) * np.sin(2 * np.pi * np.outer(time_s, tones_hz))
    errors = (f"{rms:.2f} µV rms" for rms in np.sqrt(np.mean((codes - means_uv) ** 2, axis=0)))
    header = [f"{hz} Hz" for hz in tones_hz]
    print_table("The node: a tone of 400 µV in each channel, and its error", header, [[*errors]])
    figure = rows(["the node's codes, µV"], "time, ms", 260)
    for name, channel, colour in zip(header, codes.T, COLOURS, strict=True):
        figure.add_trace(line(time_s * 1e3, channel, name, colour))
    return figure


def print_tables(engine: str) -> None:
    """The blocks are simulated alone, so they run in Verilator whatever `engine` is."""
    found = discover()
    print(f"\nThese IDs answered: {', '.join(f'0x{node_id:02X}' for node_id in found)}")
    header = (
        "ID",
        "Corner",
        "Slot of assignment",
        "Slot of first burst",
        "Subcarrier heard",
        "Wrong bits",
    )
    print_table("Five nodes are given their subcarriers", header, _assignment_rows(found))
    nodes = five_nodes(TABLE_BURSTS)
    write_plots("miller", _lock_plot(), _spectrum_plot(nodes), _error_plot(nodes), _node_plot())


BURSTS = 600
TONE_HZ = 1600


def _heard() -> list[list[miller.Burst]]:
    """The bursts received on each subcarrier, in fifty slots in which all five nodes talk."""
    waveform = np.sum([node.waveform for node in five_nodes(BURSTS)], axis=0)
    settled = waveform[SETTLING_SLOTS * SLOT_SAMPLES :][: 50 * SLOT_SAMPLES]
    return [miller.Receiver(subcarrier).feed(settled) for subcarrier in SUBCARRIERS]


def subcarriers_hz(bench: Bench) -> list[float]:
    errors = [np.mean([burst.clock_error for burst in bursts]) for bursts in _heard()]
    return [2e6 * n * (1 + float(error)) for n, error in zip(SUBCARRIERS, errors, strict=True)]


def data_rate_bps(bench: Bench) -> float:
    """The data rate of the slowest node."""
    bits = min(node.sent[node.data_slots >= SETTLING_SLOTS].size for node in five_nodes(BURSTS))
    return bits * 1e12 / (BURSTS * BEACON_PERIOD_PS)


def _settled_hz(subcarrier: int, speed: float = 1.0, *, rule: bool = True) -> list[float]:
    """The settled subcarrier in 16 slots. Only for the three subcarriers at half the DCO's rate."""
    run = run_uplink(miller.Interrogator(60), subcarrier, speed, silent_until_lock=rule)
    return [float(hz) / 2 for hz in run.dco_hz[-16:]]


def tone_v(bench: Bench) -> list[float]:
    """The lowest and the highest peak of a tone of 150 µV on the four channels of one node."""
    keys = {
        "record.channels": 4, "record.gain_step": 3, "duration": "25 ms", "nodes.ids": [1],
        "signal.kind": "tone", "signal.frequency": TONE_HZ, "signal.peak": "150 µV",
    }  # fmt: skip
    codes = decoded_of_scenario("yeager-node", keys, bench.engine).codes[100:]
    phases = np.exp(-2j * np.pi * TONE_HZ * np.arange(len(codes)) * BEACON_PERIOD_PS * 1e-12)
    peaks_v = 2e-6 * np.abs(phases @ codes) / len(codes)
    return [float(peaks_v.min()), float(peaks_v.max())]


def residual_percent(bench: Bench) -> float:
    settled_hz = [_settled_hz(3, speed) for speed in np.linspace(0.85, 1.15, 61)]
    return float(100 * np.abs(np.array(settled_hz) / 6e6 - 1).max())


def fewest_nodes_with_errors(bench: Bench) -> float:
    with_errors = (n for n in SUBCARRIERS if any(error_rates(five_nodes(BURSTS)[:n], None)))
    return next(with_errors, np.inf)


def interference_limited_db(bench: Bench) -> float:
    """The lowest even SNR at which at least half of the errors remain without the noise."""
    nodes = five_nodes(BURSTS)[:4]
    floor = np.mean(error_rates(nodes, None))
    limited = (db for db in range(6, 32, 2) if np.mean(error_rates(nodes, db)) <= 2 * floor)
    return next(limited, np.inf)


BLOCK = Block(
    "Miller uplink and its frequency-locked loop",
    "Yeager 2014",
    "Five equally strong nodes at five process corners send 600 bursts of random bits. The "
    "receiver isolates each subcarrier with a band-pass, as Yeager's does. SNR is "
    "Eb/N0 of one node. A frequency may be off by the loop's residual error, and an SNR by 3 dB.",
    [
        Figure("subcarriers of five nodes that talk at once",
               Near((2e6, 4e6, 6e6, 8e6, 10e6), "Hz", share=0.042), Kind.PREDICTED, subcarriers_hz),
        Figure("data rate of a node", Near(800e3, "b/s"), Kind.INPUT, data_rate_bps),
        Figure("1.6 kHz on a whole node's four channels, lowest and highest",
               Near((150e-6, 150e-6), "V", share=0.1), Kind.INPUT, tone_v),
        Figure("step of the subcarrier", Near(250e3, "Hz", share=0.01), Kind.INPUT,
               lambda _: float(np.ptp(_settled_hz(3)))),
        Figure("residual error at 6 MHz, over all corners", AtMost(4.2, "%"), Kind.PREDICTED,
               residual_percent,
               differs="Yeager does not give his corners, and his figure is one typical step. Our "
               "step grows with the corner, by up to 15 %", cause=Cause.OMISSION),
        Figure("where 10 MHz locks if the node talks at once", Near(5e6, "Hz", share=0.042),
               Kind.PREDICTED, lambda _: float(np.mean(_settled_hz(5, rule=False)))),
        Figure("SNR from which interference limits four nodes", Near(10, "dB", by=3),
               Kind.PREDICTED, interference_limited_db,
               aside=Aside("nodes are the fewest that err without noise", fewest_nodes_with_errors,
                           unit=""),
               differs="Yeager defines neither the SNR nor his filter and decoder. As in his "
               "simulation, interference sets a floor from four nodes on, but our floor is so low "
               "that it takes over only at a higher SNR", cause=Cause.OMISSION),
    ],
)  # fmt: skip

TABLES = {"miller": print_tables}
