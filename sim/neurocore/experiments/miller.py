"""Prints the tables of docs/blocks/miller.md, and draws lock, spectrum and error rates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import signal

from neurocore_model.links import miller
from neurocore_model.links.miller.receiver import SAMPLE_PS, SLOT_SAMPLES
from neurocore_model.protocol.miller import (
    BEACON_PERIOD_PS,
    DEFAULT_SUBCARRIER,
    ID_BITS,
    SUBCARRIERS,
)

from ..report.drawing import COLOURS, TRUE_COLOUR, line, rows
from .miller_runs import (
    CORNERS,
    SETTLING_SLOTS,
    NodeRun,
    error_rates,
    five_nodes,
    run_node,
    run_uplink,
)
from .plots import write_plots
from .tables import print_table

BURSTS = 1000
SNRS_DB = (4, 6, 8, 10, 12, 14, 18, None)
NODE_IDS = (0x1B, 0x40, 0x41, 0x9E, 0xF3)
DOWNLINK_SNR_DB = 20
_FIVE_COLOURS = (*COLOURS, TRUE_COLOUR)


def _silent_nodes(interrogator: miller.Interrogator) -> list[NodeRun]:
    return [run_uplink(interrogator, 0, *each) for each in zip(CORNERS, NODE_IDS, strict=True)]


def _heard(nodes: Sequence[NodeRun], subcarrier: int) -> list[miller.Burst]:
    waveform = np.sum([node.waveform for node in nodes], axis=0)
    return miller.Receiver(subcarrier).feed(miller.Noise(DOWNLINK_SNR_DB, 1).added_to(waveform))


def discover() -> list[int]:
    """Asks five silent nodes for every ID, and returns those in the answers."""
    asked = range(1 << ID_BITS)
    queries = {SETTLING_SLOTS + 2 * node_id: miller.query(node_id) for node_id in asked}
    nodes = _silent_nodes(miller.Interrogator(SETTLING_SLOTS + 2 * len(asked), queries))
    answers = (miller.answered_id(burst.bits) for burst in _heard(nodes, DEFAULT_SUBCARRIER))
    return [node_id for node_id in answers if node_id is not None]


def _assignment_rows(found: Sequence[int]) -> Iterator[tuple[object, ...]]:
    given = dict(zip(found, SUBCARRIERS, strict=True))
    commands = {SETTLING_SLOTS + n: miller.assignment(node_id, n) for node_id, n in given.items()}
    nodes = _silent_nodes(miller.Interrogator(3 * SETTLING_SLOTS, commands))
    for node_id, speed, node in zip(NODE_IDS, CORNERS, nodes, strict=True):
        subcarrier = given[node_id]
        heard = {burst.slot: burst for burst in _heard(nodes, subcarrier)}
        bursts = [heard[slot] for slot in node.data_slots]
        mhz = [2 * subcarrier * (1 + burst.clock_error) for burst in bursts]
        errors = np.sum(node.sent != [burst.bits for burst in bursts])
        yield (
            f"0x{node_id:02X}", speed, SETTLING_SLOTS + subcarrier, node.data_slots[0],
            f"{min(mhz):.2f} to {max(mhz):.2f} MHz", f"{errors} of {node.sent.size:,}",
        )  # fmt: skip


def _lock_plot() -> Any:  # noqa: ANN401
    figure = rows(["subcarrier, MHz"], "time, µs", 260)
    for name, colour, rule in (("silent until lock", 0, True), ("talks at once", 1, False)):
        hz = run_uplink(miller.Interrogator(40), 5, silent_until_lock=rule).dco_hz
        time_us = np.arange(len(hz)) * BEACON_PERIOD_PS / 1e6
        figure.add_trace(line(time_us, hz / 2e6, name, COLOURS[colour], line_shape="hv"))
    return figure


def _spectrum_plot(nodes: Sequence[NodeRun]) -> Any:  # noqa: ANN401
    figure = rows(["reflection, dB/Hz"], "frequency, MHz", 260)
    for subcarrier, node, colour in zip(SUBCARRIERS, nodes, _FIVE_COLOURS, strict=True):
        hz, density = signal.welch(node.waveform, 1e12 / SAMPLE_PS, nperseg=SLOT_SAMPLES // 2)
        shown = (hz > 0) & (hz < 14e6)
        name = f"{2 * subcarrier} MHz"
        figure.add_trace(line(hz[shown] / 1e6, 10 * np.log10(density[shown]), name, colour))
    return figure


def _error_plot(nodes: Sequence[NodeRun]) -> Any:  # noqa: ANN401
    """Also prints the table."""
    rates = np.array([[np.mean(error_rates(nodes[:n], db)) for db in SNRS_DB] for n in SUBCARRIERS])
    header = ["Nodes", *("no noise" if db is None else f"{db} dB" for db in SNRS_DB)]
    cells = ([n, *(f"{r:.1e}" if r else "0" for r in row)] for n, row in enumerate(rates, 1))
    print_table(f"Bit error rate, {BURSTS:,} bursts a node", header, cells)
    figure = rows(["bit error rate"], "Eb/N0, dB", 260)
    figure.update_yaxes(type="log", dtick=1, exponentformat="power")
    # A rate of 0 has no place on that axis.
    rates[rates == 0] = np.nan
    for count, row, colour in zip(SUBCARRIERS, rates, _FIVE_COLOURS, strict=True):
        figure.add_trace(line(np.array(SNRS_DB[:-1]), row[:-1], f"{count} talking", colour))
    return figure


def _node_plot() -> Any:  # noqa: ANN401
    """Also prints how far the codes are from the inputs."""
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


def print_topic(engine: str) -> None:
    """The blocks run alone in Verilator, whatever the engine."""
    found = discover()
    print(f"\nThese IDs answered: {', '.join(f'0x{node_id:02X}' for node_id in found)}")
    header = ("ID", "Corner", "Told in slot", "First burst", "Subcarrier heard", "Wrong bits")
    print_table("Five nodes are given their subcarriers", header, _assignment_rows(found))
    nodes = five_nodes(BURSTS)
    write_plots("miller", _lock_plot(), _spectrum_plot(nodes), _error_plot(nodes), _node_plot())
