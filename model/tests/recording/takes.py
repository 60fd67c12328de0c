"""Whole link files with marks and spikes, together with all that went into them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from neurocore_model.host.spike_decoder import SpikeReader, SpikeReport
from neurocore_model.protocol.spikes import SpikeMode, SpikeSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.spike_packets import SpikePacketizer

from .streams import (
    file_bytes,
    random_counts,
    random_marks,
    record,
    seeds,
    stream_settings,
    true_codes,
)


def periods_before(frame):
    return -(-frame * 25 // 2)


class Take:
    """Recordings over `spans` of frames. The chip drops about `drop_rate` of everything."""

    def __init__(self, stream, spikes, seed=0, spans=((0, 40), (43, 70)), drop_rate=0.0):
        self.stream, self.spikes = stream, spikes
        self._rng, self._drop_rate = np.random.default_rng(seed), drop_rate
        shape = spans[-1][1], stream.channels
        self.codes, self.marks = np.zeros(shape, np.int16), Marks.none(*shape)
        self.spike_codes = self._rng.integers(0, 256, (periods_before(shape[0]), shape[1]), "u1")
        self.recorded_frames = self.recorded_periods = 0
        #: Codes by (position, channel), and the counts of all channels by a window's start.
        self.epochs, self.rates = {}, {}
        self.packets = []
        for start, stop in spans:
            continuous = self._record_frames(start, stop)
            spiking = self._record_periods(periods_before(start), periods_before(stop))
            queues = [[p for p in continuous if p.lane == lane] for lane in range(stream.lanes)]
            self.packets += self._mixed(queues + spiking)

    def __repr__(self):
        return f"Take({self.stream}, {self.spikes})"

    def channels(self, mode):
        return np.flatnonzero(np.array(self.spikes.modes) == mode)

    def file_bytes(self, packets=None):
        return file_bytes(self.stream, self.packets if packets is None else packets, self.spikes)

    def _dropped(self, *shape):
        return self._rng.random(shape) < self._drop_rate

    def _mixed(self, queues):
        turns = np.repeat(np.arange(len(queues)), [len(queue) for queue in queues])
        queues = [iter(queue) for queue in queues]
        return [next(queues[turn]) for turn in self._rng.permutation(turns)]

    def _record_frames(self, start, stop):
        stream, seed = self.stream, self._rng.integers(2**32)
        counts = random_counts(seed, stop - start, stream.channels, stream.order)
        marks = random_marks(seed, *counts.shape)
        self.codes[start:stop] = true_codes(counts, stream.order)
        self.marks.flags[start:stop], self.marks.pulses[start:stop] = marks
        self.recorded_frames += stop - start
        return record(stream, counts, start, self._dropped(stream.lanes, stop - start), marks)

    def _record_periods(self, start, stop):
        window, rate_window = self.spikes.window, self.spikes.rate_window
        codes = self.spike_codes[start:stop]
        detections = self._detections(*codes.shape)
        self.recorded_periods += len(codes)
        for period, channel in np.argwhere(detections).tolist():
            if self.spikes.modes[channel] == SpikeMode.EPOCHS:
                epoch = codes[period - 16 :, channel][: min(window, len(codes) - period)]
                self.epochs[start + period, channel] = epoch.tolist()
        for first in range(0, len(codes) - rate_window + 1, rate_window):
            self.rates[start + first] = detections[first : first + rate_window].sum(axis=0)

        lanes = []
        settings = replace(self.spikes, first_sample=self.spikes.first_sample + start)
        for lane in range(self.stream.lanes):
            packetizer = SpikePacketizer(settings, lane)
            packets = packetizer.start()
            packets += packetizer.feed(
                codes,
                detections,
                dropped_epochs=self._dropped(*codes.shape),
                dropped_raw=self._dropped(len(codes)).repeat(20)[: len(codes)],
                dropped_rates=self._dropped(len(codes)),
            )
            first, *middle, last = packets + packetizer.stop()
            variants = [[p for p in middle if p.variant == variant] for variant in (1, 2, 3)]
            lanes.append([first, *self._mixed(variants), last])
        return lanes

    def _detections(self, periods, channels):
        """At times that many channels share, and as close together as the window allows."""
        detections = np.zeros((periods, channels), bool)
        times = detections[16 :: self.spikes.window]
        times[:] = self._rng.random(times.shape) < min(0.7, 6 / channels)
        late = self._rng.random(channels) < 0.5
        detections[:, late] = np.roll(detections[:, late], 5, axis=0)
        detections[:16] = False
        return detections


@st.composite
def takes(draw, drop_rates=(0.0, 0.1)):
    stream, seed = draw(stream_settings), draw(seeds)
    weights = draw(st.sampled_from([(1, 1, 6, 2), (0, 0, 1, 0), (9, 1, 0, 0), (1, 0, 0, 1)]))
    modes = np.random.default_rng(seed).choice(
        4, stream.channels, p=np.divide(weights, sum(weights))
    )
    spikes = SpikeSettings(
        tuple(map(SpikeMode, modes)),
        window=draw(st.sampled_from([32, 75, 100])),
        rate_window=draw(st.sampled_from([50, 131, 655])),
        first_sample=stream.first_sample,
    )
    spans = draw(st.sampled_from([[(0, 70)], [(0, 40), (40, 70)], [(3, 30), (50, 51), (55, 90)]]))
    return Take(stream, spikes, seed, spans, draw(st.sampled_from(drop_rates)))


class Spikes(NamedTuple):
    """All that a `SpikeReader` gives, in the forms of a `Take`."""

    epochs: dict
    raw: np.ndarray
    raw_valid: np.ndarray
    rate_starts: np.ndarray
    rates: np.ndarray
    rates_valid: np.ndarray
    report: SpikeReport


def read_spikes(link):
    """Also checks what must hold whatever the file holds."""
    reader = SpikeReader(link)
    epochs = []
    for block in reader.epochs():
        assert not block.codes[np.arange(block.codes.shape[1]) >= block.lengths[:, None]].any()
        places = zip(block.positions.tolist(), block.channels.tolist(), strict=True)
        for place, length, codes in zip(places, block.lengths, block.codes, strict=True):
            epochs.append((place, codes[:length].tolist()))
    assert epochs == sorted(dict(epochs).items())

    def joined(blocks, name, *row_shape):
        return np.concatenate([np.zeros((0, *row_shape), bool), *(vars(b)[name] for b in blocks)])

    raw, rates = list(reader.raw_blocks()), list(reader.rate_blocks())
    spikes = Spikes(
        dict(epochs),
        *(joined(raw, name, len(reader.raw_channels)) for name in ("codes", "valid")),
        joined(rates, "starts"),
        *(joined(rates, name, len(reader.rate_channels)) for name in ("counts", "valid")),
        reader.report,
    )
    report = reader.report
    assert report.epochs == len(epochs)
    assert not spikes.raw[~spikes.raw_valid].any()
    assert spikes.raw.size == reader.samples * len(reader.raw_channels)
    assert 0 <= report.lost_raw_samples <= (~spikes.raw_valid).sum()
    assert not spikes.rates[~spikes.rates_valid].any()
    assert report.lost_rate_windows == (~spikes.rates_valid).sum()
    assert (np.diff(spikes.rate_starts) >= reader.header.settings.rate_window).all()
    losses = report.lost_epochs, report.lost_raw_samples, report.lost_rate_windows
    assert bool(report.warnings) == (
        any(losses) or report.damaged_packets > 0 or not report.complete
    )
    return spikes


def assert_spikes_never_wrong(spikes, take):
    assert spikes.epochs == {place: take.epochs[place] for place in spikes.epochs}
    true_raw = take.spike_codes[: len(spikes.raw), take.channels(SpikeMode.RAW)]
    np.testing.assert_array_equal(spikes.raw, true_raw * spikes.raw_valid)
    columns = take.channels(SpikeMode.RATES)
    for start, counts, valid in zip(
        spikes.rate_starts, spikes.rates, spikes.rates_valid, strict=True
    ):
        if valid.any():
            np.testing.assert_array_equal(counts, take.rates[start][columns] * valid)


def assert_spikes_add_up(spikes, take):
    """Delivered + lost = produced."""
    report = spikes.report
    assert report.epochs + report.lost_epochs == len(take.epochs)
    raw_channels = len(take.channels(SpikeMode.RAW))
    assert spikes.raw_valid.sum() + report.lost_raw_samples == take.recorded_periods * raw_channels
    has_rates = SpikeMode.RATES in take.spikes.modes
    assert spikes.rate_starts.tolist() == (list(take.rates) if has_rates else [])
