"""Runs the C decoder, and holds what it delivers against the Python decoder."""

import io
from bisect import bisect, insort
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from neurocore.studies.benchmarks.driver_rig.replay import Job, Kind, records_of, report_of
from neurocore.studies.benchmarks.driver_rig.targets import run_on_host
from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.link_file import LinkFormatError, read_header
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.host.spike_source import SpikeSource
from neurocore_model.protocol.spikes import SpikePart

SANITIZERS = ("-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
#: The default of NEUROCORE_SPIKE_REORDER, as the manual gives it.
USUAL_REORDER = 4
_BOUNDS = SpikePart.START, SpikePart.END
_DATA_PARTS = SpikePart.EPOCH, SpikePart.RAW, SpikePart.RATES


def chunks_of(data, seed, line=0):
    """Pieces of all sizes, down to single bytes and none."""
    rng = np.random.default_rng(seed)
    count = min(len(data), rng.choice([0, 5, 300, 3000]))
    cuts = [0, *np.sort(rng.integers(len(data) + 1, size=count)).tolist(), len(data)]
    return tuple((line, data[first:stop]) for first, stop in pairwise(cuts))


class Delivered:
    """What is left of the callbacks once the retractions have been obeyed."""

    def __init__(self, records):
        self.records, self.retractions = defaultdict(list), Counter()
        self._frames, self._spikes = defaultdict(list), {}
        for record in records:
            self.records[record.kind].append(record)
            if record.kind == Kind.FRAME:
                lane = self._frames[record.lane]
                assert not lane or lane[-1].position < record.position
                lane.append(record)
            elif record.kind in (Kind.SNIPPET, Kind.RAW, Kind.RATES):
                place = record.kind, record.position, record.channel
                assert place not in self._spikes
                self._spikes[place] = record
            elif record.kind == Kind.RETRACTION:
                self._retract(Kind(record.data[0]), record)
        self.reports = [report_of(record) for record in self.records[Kind.REPORT]]
        self.report = self.reports[-1]

    def _retract(self, kind, record):
        self.retractions[kind] += 1
        if kind != Kind.FRAME:
            del self._spikes[kind, record.position, record.channel]
            return
        lane, length = self._frames[record.lane], record.detail
        gone, lane[-length:] = lane[-length:], []
        assert [frame.position - record.position for frame in gone] == list(range(length))
        assert not any(frame.detail for frame in gone[1:]), "a key frame settles all before it"

    def samples(self):
        """A row of position, channel, code and flags for each valid sample."""
        rows = [np.zeros((0, 4), np.int64)]
        for frames in filter(None, self._frames.values()):
            width = (len(frames[0].data) - 4) // 3
            layout = [("pulses", "<u4"), ("codes", "<i2", (width,)), ("flags", "u1", (width,))]
            data = np.frombuffer(b"".join(frame.data for frame in frames), layout)
            positions = np.array([frame.position for frame in frames])[:, None]
            channels = frames[0].channel + np.arange(width)
            rows.append(_rows(positions, channels, data["codes"], data["flags"]))
        return _in_order(rows)

    def pulses(self):
        pulses = defaultdict(int)
        for frame in (frame for lane in self._frames.values() for frame in lane):
            if stamps := int.from_bytes(frame.data[:4], "little"):
                pulses[frame.position] |= stamps
        return pulses

    def snippets(self):
        return {place[1:]: r.data for place, r in self._spikes.items() if r.kind == Kind.SNIPPET}

    def spike_values(self, kind):
        """A row of position, channel and value for each raw sample or rate."""
        rows = [np.zeros((0, 3), np.int64)]
        for record in (record for record in self._spikes.values() if record.kind == kind):
            channels = np.frombuffer(record.data, "<u2", record.detail)
            values = np.frombuffer(record.data, "u1", offset=channels.nbytes)
            values = values.reshape(-1, len(channels))
            rows.append(_rows(record.position + np.arange(len(values))[:, None], channels, values))
        return _in_order(rows)


def _rows(*columns):
    return np.stack(np.broadcast_arrays(*columns), -1, dtype=np.int64).reshape(-1, len(columns))


def _in_order(pieces):
    rows = np.concatenate(pieces)
    return rows[np.lexsort((rows[:, 1], rows[:, 0]))]


def _valid_rows(valid, positions_of, channels, *values):
    rows, columns = np.nonzero(valid) if valid.any() else np.zeros((2, 0), int)
    return _rows(positions_of(rows), channels[columns], *(each[rows, columns] for each in values))


class CDecoder:
    def __init__(self, program, macros):
        self._program, self._file = program, program.with_name("link.bin")
        self._reorder = macros.get("SPIKE_REORDER", USUAL_REORDER)

    def play(self, job):
        return Delivered(records_of(run_on_host(self._program, job)))

    def decode(self, data, seed=0):
        """Decodes the bytes of a link file, in chunks of random sizes."""
        header = read_header(file := io.BytesIO(data))
        return self.play(Job(header, chunks_of(file.read(), seed)))

    def assert_equal(self, data, seed=0, delivered=None):
        """Compares all that the manual promises for this link file, and counts what that was."""
        delivered = delivered or self.decode(data, seed)
        compared = Counter({f"retracted {k.name}": n for k, n in delivered.retractions.items()})
        self._file.write_bytes(data)
        try:
            link = LinkReader(self._file)
            _assert_same_frames(delivered, link)
            compared["frames"] += 1
            spikes = link.header.spikes and SpikeReader(link)
        except LinkFormatError as error:
            refusal = str(error)
        else:
            if spikes and _most_overtaken(link) <= self._reorder:
                compared.update(_assert_same_spikes(delivered, link, spikes))
                return compared
            return Counter({name: compared[name] for name in ("frames", "retracted FRAME")})
        assert "nearly all of them empty" in refusal
        return Counter()


def _assert_same_frames(delivered, link):
    rows, pulses = [np.zeros((0, 4), np.int64)], {}
    channels = np.arange(link.header.settings.channels)
    for block in link.blocks():
        if block.valid.any():
            values = block.codes, block.flags
            rows.append(_valid_rows(block.valid, np.int64(block.start).__add__, channels, *values))
            pulses |= {block.start + n: block.pulses[n] for n in np.flatnonzero(block.pulses)}
    np.testing.assert_array_equal(delivered.samples(), expected := np.concatenate(rows))
    assert delivered.pulses() == pulses

    ours, theirs = delivered.report, link.report
    assert (ours.frames, ours.valid_samples) == (link.samples, len(expected))
    for name in ("packets", "link_bits", "lost_samples", "paused_samples", "damaged_packets"):
        assert getattr(ours, name) == getattr(theirs, name), name
    assert ours.is_complete == theirs.complete
    warnings = "\n".join(theirs.warnings)
    assert ours.counter_restarted == ("the sample counter starts again" in warnings)
    contradictions = f"before them: {ours.contradicted_chains};"
    assert contradictions in warnings if ours.contradicted_chains else "contradict" not in warnings


def _most_overtaken(link):
    """The most packets of its lane and variant, or bounds, that any spike packet came behind."""
    source, most = SpikeSource(link, link.header.spikes.settings), 0
    for lane in range(link.header.settings.lanes):
        for part in _DATA_PARTS:
            places, seen = [], set()
            for event in source._parsed(lane, (part, *_BOUNDS)):
                if event not in seen:
                    most = max(most, len(places) - bisect(places, event[:2]))
                insort(places, event[:2])
                seen.add(event)
    return most


def _assert_same_spikes(delivered, link, reader):
    """Yields a name for each comparison that the stream allows."""
    assert delivered.snippets() == {
        (position, channel): codes[:length].tobytes()
        for block in reader.epochs()
        for position, channel, length, codes in zip(
            block.positions, block.channels, block.lengths, block.codes, strict=True
        )
    }
    raw = [
        _valid_rows(block.valid, np.int64(block.start).__add__, reader.raw_channels, block.codes)
        for block in reader.raw_blocks()
    ]
    nothing = np.zeros((0, 3), np.int64)
    np.testing.assert_array_equal(delivered.spike_values(Kind.RAW), np.vstack([nothing, *raw]))
    ours, theirs = delivered.report, reader.report
    assert (ours.periods, ours.spikes_are_complete) == (reader.samples, theirs.complete)
    assert (ours.spike_packets, ours.spike_link_bits) == (theirs.packets, theirs.link_bits)
    assert (ours.snippets, ours.lost_snippets) == (theirs.epochs, theirs.lost_epochs)
    assert ours.lost_raw_samples == theirs.lost_raw_samples
    assert ours.spike_counter_restarted == ("starts again" in "\n".join(theirs.warnings))
    yield "spikes"

    window, our_rates = reader.header.settings.rate_window, delivered.spike_values(Kind.RATES)
    if (np.diff(np.unique(our_rates[:, 0])) < window).any():
        assert link.header.settings.lanes > 1
        return
    rates = [
        _valid_rows(block.valid, block.starts.take, reader.rate_channels, block.counts)
        for block in reader.rate_blocks()
    ]
    np.testing.assert_array_equal(our_rates, np.vstack([nothing, *rates]))
    assert ours.damaged_spike_packets == theirs.damaged_packets
    yield "rates"

    lanes = [list(track) for track in reader._tracks(SpikePart.RATES, reader.rate_channels)]
    if len(lanes) <= 1 or _share_a_grid(lanes, window):
        assert ours.lost_rate_windows == theirs.lost_rate_windows
        yield "lost rates"


def _share_a_grid(lanes, window):
    """Whether all lanes have the same bounds, and each window lies on the grid of its START."""
    for events in lanes:
        start = None
        for event in events:
            if event.part in _BOUNDS:
                start = event.position if event.part == SpikePart.START else None
            elif start is None or (event.position - start) % window:
                return False
    return len({tuple(e[:2] for e in events if e.part in _BOUNDS) for events in lanes}) == 1
