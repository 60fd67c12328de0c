"""Reads all packets of one capture file, in the order in which they began."""

import heapq
import logging
from collections import Counter
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

from neurocore_model.host.fec import Corrections
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind

from ..errors import InputError
from ..scenario import Scenario
from .layouts import Layout, Packed, ProbeBytes
from .line import Heard, Line
from .options import CaptureOptions, Findings
from .search import Found, find_layout
from .sources import Source, open_source


def read_packets(
    path: Path,
    scenario: Scenario,
    options: CaptureOptions,
    carriers: dict[str, str],
    findings: Findings,
) -> Iterator[Packet]:
    """`carriers` says where each lane was found, in this file or in an earlier file."""
    source = open_source(path, options)
    if (found := find_layout(source)) is None:
        raise _no_packet(path, scenario, options)
    lines: dict[int, Line] = {}
    carried: dict[int, list[str]] = {}
    damaged: Counter[int] = Counter()
    is_packed = isinstance(found.layout, Packed)
    for probe, (_, after_damage, packet) in _in_order(source, found, lines):
        # The bits before a probe's first packet are those of a packet that was cut.
        damaged[probe] += after_damage and probe in carried
        content = f"{'the spikes of ' * (packet.kind == PacketKind.SPIKES)}lane {packet.lane}"
        if packet.kind == PacketKind.REPLY:
            continue
        if content not in carried.setdefault(probe, []):
            place = str(path) if is_packed else f"{source.name_of(probe)} of {path}"
            if content in carriers:
                raise InputError(
                    f"{carriers[content]} and {place} both carry {content}. Choose one chip's "
                    "probes with --data, or join the pieces of one capture into one file"
                )
            carried[probe].append(content)
            carriers[content] = place
        yield packet

    places = [
        " and ".join(contents) + ("" if is_packed else f" on {source.name_of(probe)}")
        for probe, contents in sorted(carried.items())
    ]
    note = f"{path}: {'; '.join([found.layout.describe(source.name_of), *places])}"
    if found.fec_probes:
        total = reduce(Corrections.plus, (line.corrections for line in lines.values()))
        note += (
            f"; error correction mended {total.corrected_bits:,} bits, and failed on "
            f"{total.failed_codewords:,} of {total.codewords:,} codewords"
        )
    findings.notes.append(note)
    logging.getLogger("neurocore").info(note)
    if bool(found.fec_probes) != scenario.link.fec:
        findings.warnings.append(
            f"{path} has {'no ' * scenario.link.fec}error correction, unlike the scenario, and was "
            "read as it is; check that the scenario is the right one"
        )
    if damaged.total():
        findings.warnings.append(f"stretches of {path} that are no packet: {damaged.total():,}")


def _pieces(source: Source, layout: Layout) -> Iterator[ProbeBytes]:
    for chunk in source.chunks():
        yield from layout.feed(chunk)
    yield from layout.finish()


def _in_order(source: Source, found: Found, lines: dict[int, Line]) -> Iterator[tuple[int, Heard]]:
    """A reset shows on all probes at once, so the probes' packets are merged by their start."""
    waiting: list[tuple[int, int, Heard]] = []

    def wait(probe: int, heard: list[Heard]) -> None:
        for each in heard:
            heapq.heappush(waiting, (each.start_bit, probe, each))

    for piece in _pieces(source, found.layout):
        for probe, data in enumerate(piece):
            # With error correction, an idle line sends markers, so the search has seen all lines.
            if source.is_read(probe) and (probe in found.fec_probes or not found.fec_probes):
                if probe not in lines:
                    lines[probe] = Line(has_fec=bool(found.fec_probes))
                wait(probe, lines[probe].feed(data))
        settled_bits = min(line.scanned_bits for line in lines.values())
        while waiting and waiting[0][0] < settled_bits:
            yield heapq.heappop(waiting)[1:]
    for probe, line in lines.items():
        wait(probe, line.finish())
    yield from (each[1:] for each in sorted(waiting))


def _no_packet(path: Path, scenario: Scenario, options: CaptureOptions) -> InputError:
    if options.data_names or options.clock is not None:
        remedy = "Check the probes of --data and --clock, or leave these flags out"
    elif scenario.link.code != "nrz":
        remedy = (
            f"Capture the data bits behind the receiver: the line code {scenario.link.code} on "
            "the chip's pins or in the air is not decoded here"
        )
    else:
        remedy = (
            "Give packed bits, binary samples, a sigrok session or a VCD with at least one whole "
            "packet. If a bit lasts several samples, rec_clk must be on another probe; name an "
            "unsteady clock with --clock"
        )
    return InputError(f"{path} holds no packet with a good CRC, in any known layout. {remedy}")
