"""Checks that the scenario describes the capture. No packet names its codec or its channels."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from neurocore_model.host.bursts import lane_bursts, lane_channels
from neurocore_model.host.link_file import LinkHeader
from neurocore_model.host.payload import PayloadDecoder
from neurocore_model.host.spike_source import SpikeParser
from neurocore_model.protocol import stream
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, SpikePart
from neurocore_model.protocol.stream import Codec, PacketKind, Spatial, StreamSettings

from ..errors import InputError
from ..text.wording import ranges
from .options import Findings
from .segments import Segment, lead

#: So many chains of each lane are judged here. The decoder warns of any later chain that is wrong.
JUDGED_CHAINS = 8
_SPIKE_KEYS = {
    SpikePart.EPOCH: "spikes.epochs, spikes.window and spikes.huffman",
    SpikePart.RAW: "spikes.raw",
    SpikePart.RATES: "spikes.rates and spikes.rate_window",
}


def check_samples(name: str, segment: Segment, header: LinkHeader, findings: Findings) -> None:
    settings = header.settings
    sent = {pair for table in segment.tables() for pair in table.rows[["lane", "kind"]].tolist()}
    lanes = {lane for lane, kind in sent if kind != PacketKind.SPIKES}
    if (highest := max(sent)[0]) >= settings.lanes:
        raise InputError(
            f"the scenario does not fit {name}, which has lane {highest} and so more than "
            f"{highest * stream.LANE_CHANNELS} channels. Set record.channels, which is "
            f"{settings.channels}"
        )
    unconfirmed = []
    for lane in sorted(lanes):
        verdicts = list(islice(_verdicts(segment, settings, lane), JUDGED_CHAINS))
        if verdicts.count(False) >= max(verdicts.count(True), 1):
            remedy = _fitting_keys(segment, settings, lane) or (
                "Check record.channels, record.codec, record.spatial, record.reference, "
                "record.decimator_order and record.front_end"
            )
            raise InputError(
                f"the scenario does not fit {name}: the packets of lane {lane} have good CRCs, but "
                f"are not what a chip sends with {_keys(settings)}. {remedy}"
            )
        unconfirmed += [lane] * (True not in verdicts)
    if unconfirmed:
        findings.warnings.append(
            f"no key frame confirms the samples before it on lane {ranges(unconfirmed)}, so a "
            "wrong record.spatial or record.reference would go unnoticed; capture for longer"
        )
    if missing := [lane for lane in range(settings.lanes) if lane not in lanes]:
        findings.warnings.append(
            f"the capture has no samples of lane {ranges(missing)}; add the probe or the file, or "
            f"check record.channels, which is {settings.channels}"
        )


def _verdicts(segment: Segment, settings: StreamSettings, lane: int) -> Iterator[bool]:
    """True for each chain that the next key frame confirms, and False for each that is wrong."""
    decoder, codes, end = PayloadDecoder(settings, lane), None, 0
    for table in segment.tables():
        bursts = list(lane_bursts(table, settings, lane))
        own = (table.rows["lane"] == lane) & (table.rows["kind"] != PacketKind.SPIKES)
        # A packet that is in no burst is too short for these settings.
        yield from [False] * (int(own.sum()) - sum(burst.packets for burst in bursts))
        for burst in bursts:
            if lead(burst.first_sample, end) or not burst.frames:
                codes = None
            if burst.kind == PacketKind.KEY:
                key = decoder.key_codes(burst)
                if codes is not None:
                    yield np.array_equal(key, codes)
                codes = key
            if codes is not None:
                frames = decoder.decode(burst, codes)
                codes = None if frames is None else frames.codes[-1]
                yield from [False] * (frames is None)
            end = burst.first_sample + burst.frames


def _fitting_keys(segment: Segment, settings: StreamSettings, lane: int) -> str | None:
    """Names the change of one setting with which the lane makes sense, if there is one."""
    first = lane * stream.LANE_CHANNELS + 1
    others = [
        *(replace(settings, channels=n) for n in range(first, first + stream.LANE_CHANNELS)),
        *(replace(settings, order=order) for order in stream.DECIMATOR_ORDERS),
        *(
            replace(settings, spatial=spatial, reference=reference)
            for reference in range(min(stream.GROUP_CHANNELS, lane_channels(settings, lane)))
            for spatial in Spatial
        ),
        *(replace(settings, codec=codec) for codec in Codec),
    ]
    for other in others:
        if all(islice(_verdicts(segment, other, lane), JUDGED_CHAINS)):
            changed = [key for key in _keys(other).split() if key not in _keys(settings).split()]
            return f"They make sense with {' '.join(f'--set {key}' for key in changed)}"
    return None


def _keys(settings: StreamSettings) -> str:
    return (
        f"record.channels={settings.channels} record.codec={settings.codec.name.lower()} "
        f"record.spatial={settings.spatial.name.lower()} record.reference={settings.reference} "
        f"record.decimator_order={settings.order}"
    )


def check_spikes(name: str, segment: Segment, header: LinkHeader, findings: Findings) -> None:
    """If the scenario has no spikes, the decoder warns of the capture's spike packets."""
    if header.spikes is None:
        return
    settings = header.spikes.settings
    parsers = [SpikeParser(settings, lane) for lane in range(header.settings.lanes)]
    silent = set(range(len(parsers)))
    latest_windows: dict[int, int] = {}
    window_steps: set[int] = set()

    def refusal(lane: int, part: SpikePart) -> InputError:
        return InputError(
            f"the scenario does not fit {name}: the spike packets of lane {lane} have good CRCs, "
            f"but are not what a chip sends with these settings. Check spikes.mode, "
            f"{_SPIKE_KEYS.get(part, 'and the chip')}"
        )

    for packet in (each for each in segment.packets() if each.kind == PacketKind.SPIKES):
        lane, part = packet.lane, SpikePart(packet.variant)
        silent.discard(lane)
        if not parsers[lane].parse(part, PREAMBLE_SAMPLES, packet.frames, packet.payload):
            raise refusal(lane, part)
        if part == SpikePart.RATES:
            if lane in latest_windows:
                step = lead(packet.first_sample, latest_windows[lane])
                window_steps = {min([step, *window_steps])}
            latest_windows[lane] = packet.first_sample
        elif part in (SpikePart.START, SpikePart.END):
            latest_windows.pop(lane, None)
    if window_steps - {settings.rate_window}:
        raise InputError(
            f"the scenario does not fit {name}: its firing rates come every "
            f"{min(window_steps) / header.spikes.rate_hz * 1e3:g} ms, and spikes.rate_window is "
            f"{settings.rate_window / header.spikes.rate_hz * 1e3:g} ms. Set that key"
        )
    if latest_windows and not window_steps:
        findings.warnings.append("one window of firing rates cannot confirm spikes.rate_window")
    if silent:
        findings.warnings.append(
            f"the capture has no spike packet of lane {ranges(sorted(silent))}; if the chip has a "
            "lane for spikes, capture spike_data too"
        )
