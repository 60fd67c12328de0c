"""EDF+: the continuous stream, with pulses, spikes and gaps as annotations.

The libraries want the whole recording in memory or pad it to whole seconds, so this writes the
records itself.
"""

from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.spike_decoder import SpikeReader, SpikeReport
from neurocore_model.protocol.spikes import SpikeMode

from ...errors import InputError
from ..artifacts import Removal, blocks_of
from ..signals import open_spikes
from . import edf_header
from .edf_annotations import Annotations
from .edf_header import DIGITAL_MAX, DIGITAL_MIN, Records
from .edf_identity import identity
from .events import Gap, GapFinder, pulse_times_s
from .metadata import Metadata
from .names import EDF_LABEL_CHARACTERS, cleaned_edf_labels, edf_labels
from .spool import Scratch, Spool

#: EDF has no NaN. A missing sample is put at the rail, since 0 would look like a quiet signal.
_NO_SAMPLE = DIGITAL_MIN
#: Bytes reserved in each record for its timestamp and for annotations of uneven length.
_SPARE_BYTES = 128
_BLOCK_BYTES = 1 << 20
_RATE_TOLERANCE = 1e-6


def write_edf(
    link: LinkReader, path: Path, removal: Removal | None, metadata: Metadata
) -> SpikeReport | None:
    _require_numbers_fit(link)
    spikes = open_spikes(link)
    labels = edf_labels(link.header.channel_names)
    contents = [link.header.content] * len(labels)
    if removal:
        contents += [f"{removal.description}; {link.header.content}".rstrip("; ")] * len(labels)
        labels += cleaned_edf_labels(labels)
    with Scratch(path.parent) as scratch, path.open("wb") as file:
        # The size of a record depends on the annotations, so the codes wait until all are known.
        codes, annotations = scratch.spool("<i2", len(labels)), Annotations(scratch)
        _read_continuous(link, removal, codes, annotations)
        if spikes is not None:
            _annotate_spikes(spikes, labels, annotations)
        if link.samples:
            records = _cut_into_records(link, len(labels), annotations)
        else:
            records, labels = edf_header.ANNOTATIONS_ONLY, []
        annotation_bytes = annotations.record_bytes(records)
        file.write(
            edf_header.header_bytes(
                labels,
                link.header.uv_per_code,
                records,
                annotation_bytes,
                contents,
                identity(metadata),
            )
        )
        _write_records(file, records, codes, len(labels), annotations)
    return None if spikes is None else spikes.report


def edf_warnings(link: LinkReader, metadata: Metadata) -> list[str]:
    """Warnings about the data and the details that an EDF file changes or leaves out."""
    header, warnings = link.header, identity(metadata).warnings
    pairs = zip(header.channel_names, edf_labels(header.channel_names), strict=True)
    if changed := [(name, label) for name, label in pairs if name != label]:
        warnings.append(
            f"EDF needs distinct labels of up to {EDF_LABEL_CHARACTERS} ASCII characters, so "
            f"{len(changed)} were changed, such as {changed[0][0]!r} to {changed[0][1]!r}"
        )
    if header.spikes and {SpikeMode.RAW, SpikeMode.RATES} & set(header.spikes.settings.modes):
        warnings.append("the EDF file has no raw spike channels or firing rates; .nwb holds them")
    if not link.samples:
        warnings.append("the link has no samples, so the EDF file has no signals")
    return warnings


def _require_numbers_fit(link: LinkReader) -> None:
    for name, lowest, highest in (
        ("uv_per_code", edf_header.SMALLEST_UV_PER_CODE, edf_header.LARGEST_UV_PER_CODE),
        ("rate_hz", edf_header.LOWEST_RATE_HZ, edf_header.HIGHEST_RATE_HZ),
    ):
        if not lowest <= (value := getattr(link.header, name)) <= highest:
            raise InputError(
                f"cannot write {link.path} as EDF: its {name} is {value:g}, and EDF's header "
                f"holds {lowest:g} to {highest:g}. Write .nwb or .npz"
            )


def _read_continuous(
    link: LinkReader, removal: Removal | None, codes: Spool, annotations: Annotations
) -> None:
    rate_hz, channels = link.header.rate_hz, link.header.settings.channels

    def annotate(kind: str, gaps: list[Gap]) -> None:
        for start, stop, first, last in gaps:
            which = "" if last - first + 1 == channels else f" channels {first}-{last}"
            annotations.add(kind, start / rate_hz, which, (stop - start) / rate_hz)

    # MNE leaves out of its analyses whatever begins with BAD.
    finders = {
        kind: GapFinder(np.arange(channels)) for kind in ("BAD_gap", "cleaned", "BAD_artifact")
    }
    for block, cleaned in blocks_of(link, removal):
        signals, outside = [np.where(block.valid, block.codes, _NO_SAMPLE)], [block.valid]
        if cleaned:
            is_known = np.isfinite(cleaned.codes)
            rounded = cleaned.codes.round().clip(DIGITAL_MIN, DIGITAL_MAX)
            signals.append(np.where(is_known, rounded, _NO_SAMPLE))
            outside += [~(cleaned.changed & is_known), ~cleaned.changed | is_known]
        codes.append(np.hstack(signals))
        for (kind, finder), mask in zip(finders.items(), outside, strict=False):
            annotate(kind, finder.feed(mask))
        for time_s in pulse_times_s(block, rate_hz).tolist():
            annotations.add("pulse", time_s)
    for kind, finder in finders.items():
        annotate(kind, finder.finish())


def _annotate_spikes(spikes: SpikeReader, labels: list[str], annotations: Annotations) -> None:
    if spikes.report.lost_epochs:
        annotations.add("lost spikes", 0, f": {spikes.report.lost_epochs}")
    for block in spikes.epochs():
        for position, channel in zip(block.positions.tolist(), block.channels, strict=True):
            annotations.add("spike", position / spikes.header.rate_hz, f"@@{labels[channel]}")


def _cut_into_records(link: LinkReader, signals: int, annotations: Annotations) -> Records:
    frame_bytes = 2 * signals + annotations.total_bytes / link.samples
    most_frames = int((edf_header.RECORD_BYTES - _SPARE_BYTES) / frame_bytes)
    records = edf_header.choose_records(link.samples, link.header.rate_hz, most_frames)
    if abs(records.rate_hz / link.header.rate_hz - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"cannot write {link.path} as EDF: the nearest to its rate of {link.header.rate_hz} Hz "
            f"that EDF's header holds is {records.rate_hz} Hz. Write .nwb or .npz"
        )
    if padding := records.count * records.frames - link.samples:
        rate_hz = records.rate_hz
        annotations.add("BAD_padding", link.samples / rate_hz, duration_s=padding / rate_hz)
    return records


def _write_records(
    file: IO[bytes], records: Records, codes: Spool, channels: int, annotations: Annotations
) -> None:
    texts = annotations.by_record(records)
    record_bytes = 2 * channels * records.frames + annotations.record_bytes(records)
    step = max(1, _BLOCK_BYTES // record_bytes)
    for first in range(0, records.count, step):
        count = min(step, records.count - first)
        frames = np.full((count * records.frames, channels), _NO_SAMPLE, "<i2")
        stored = codes.read(first * records.frames, (first + count) * records.frames)
        frames[: len(stored)] = stored[:, :channels]
        signals = frames.reshape(count, records.frames, channels).transpose(0, 2, 1)
        text = np.frombuffer(b"".join(islice(texts, count)), "<i2").reshape(count, -1)
        file.write(np.hstack([signals.reshape(count, -1), text], dtype="<i2").tobytes())
