"""One recording in a bench: what went in, what came out, and what the references say of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from neurocore_model.protocol.loop import LoopSource
from neurocore_model.protocol.spikes import SAR_MIDDLE, SpikeBuffer, SpikeMode, SpikePart
from neurocore_model.protocol.stream import DECIMATION_RATIO, Codec, StreamSettings
from neurocore_model.reference.decimator import CodeSummer, Decimator
from neurocore_model.reference.loop import LoopReference
from neurocore_model.reference.marks import MarkTail
from neurocore_model.reference.packets import Packetizer
from neurocore_model.reference.spike_packets import EPOCH_PREFIX
from neurocore_model.reference.spikes import SpikeDetector
from neurocore_tb.board.spike_scoreboard import SpikeScoreboard
from spikes.converter_wrapper import stride_clocks

#: Clocks of a period.
SAMPLE_CLOCK, RAMP_CLOCKS, WRITE_CLOCK = 1, range(10, 266), 266


class Recording:
    def __init__(self, config, spikes, source, loop, first_clock, first_sample, tail=0):
        """`first_sample` is the index of the frame and the period that began in clock 0."""
        self._config, self._source = config, source
        self.loop, self.first_clock, self.tail = loop, first_clock, tail
        self.enabled, self.channels = source is not None, len(spikes.modes)
        self.period_clocks = stride_clocks(config)
        first_period = -(-first_clock // self.period_clocks)
        self.first_period_clock = first_period * self.period_clocks
        self.settings = replace(spikes, first_sample=(first_sample + first_period) % 2**32)
        first_frame, late = divmod(first_clock, DECIMATION_RATIO * config.clock_multiple)
        assert not late, "mod_run rose within a frame"
        self._stream = StreamSettings(
            self.channels,
            Codec.RAW,
            first_sample=(first_sample + first_frame) % 2**32,
            order=config.decimator_order,
        )
        self.lanes = self._stream.lanes
        self.periods = 0
        # The bench fills these in. `lfp_packets` has a list for each lane.
        self.end_clock, self.bits = None, None
        self.dropped, self.firings = None, None
        self.converted, self.spike_packets, self.lfp_packets = [], [], []

    def next_codes(self):
        self.periods += 1
        return self._source[(self.periods - 1) % len(self._source)]

    @cached_property
    def codes(self):
        return self._source[np.arange(self.periods) % len(self._source), : self.channels]

    @cached_property
    def detections(self):
        return SpikeDetector(self.settings, self.channels).feed(self.codes)

    @cached_property
    def counts(self):
        return Decimator(self.channels, self._stream.order).feed(self.bits[:, : self.channels])

    def sent(self, part, lane=0):
        return [p for p in self.spike_packets if (p.variant, p.lane) == (part, lane)]

    def serials(self, lane=0):
        epochs = self.sent(SpikePart.EPOCH, lane)
        return [EPOCH_PREFIX.unpack_from(packet.payload)[1] for packet in epochs]

    def check_spike_packets(self, may_drop):
        if not self.enabled:
            return
        scoreboard = SpikeScoreboard(self._config, self.settings)
        scoreboard.converted(self.codes)
        scoreboard.stopped()
        for packet in self.spike_packets:
            scoreboard.receive(packet)
        assert scoreboard.ended
        self.dropped = scoreboard.dropped
        assert {part for part, count in self.dropped.items() if count} <= set(may_drop)
        if self._config.spike_buffer == SpikeBuffer.ANALOG:
            self._check_comparators_rest()

    def _check_comparators_rest(self):
        settings, offsets = self.settings, self.codes.astype(int) - SAR_MIDDLE
        needed = (offsets >= settings.upper) & (settings.upper > 0)
        needed |= (offsets < -settings.lower) & (settings.lower > 0)
        for period, channel in np.argwhere(self.detections):
            needed[period : period + settings.window, channel] = True
        allowed = np.zeros((self.periods, self._config.record_channels), bool)
        allowed[:, : self.channels] = needed & (np.array(settings.modes) == SpikeMode.EPOCHS)
        on = np.array(self.converted)[:, None] >> np.arange(allowed.shape[1]) & 1
        assert not np.argwhere(on & ~allowed).tolist(), "afifo_convert in these (period, channel)"

    def check_lfp_packets(self):
        for lane, packets in enumerate(self.lfp_packets):
            reference = Packetizer(self._stream, lane)
            expected = reference.start(self._stream.first_sample)
            assert packets == expected + reference.feed(self.counts) + reference.stop()

    def watched(self, stimulating):
        """The codes of the loop's channel, and which of their frames are marked."""
        codes = CodeSummer(self.channels, self._config.decimator_order).feed(self.counts)
        levels = stimulating[self.first_clock : self.end_clock].reshape(len(codes), -1)
        return codes[:, self.loop.channel], MarkTail(self.tail).feed(levels.any(axis=1))

    def expected_firings(self, stimulating):
        """In clocks of the recording, from the level in each clock of the bench."""
        loop, config = self.loop, self._config
        if loop.channel >= self.channels or (loop.source == LoopSource.SPIKES and not self.enabled):
            return []
        offset = self.first_period_clock - self.first_clock
        reference = LoopReference(loop, config.clock_multiple, config.decimator_order, offset)
        reference.add_codes(*self.watched(stimulating))
        if self.enabled:
            reference.add_detections(self.detections[:, loop.channel])
        levels = stimulating[self.first_clock : self.end_clock]
        for clock in np.flatnonzero(np.diff(levels, prepend=False)):
            reference.set_stimulating(clock, levels[clock])
        return reference.advance(len(levels) + 1)


def check_pins(config, recordings, trace):
    """Every clock of the pins that `trace` gives, within the recordings and between them."""
    if config.spikes:
        starts = np.concatenate(
            [r.first_period_clock + r.period_clocks * np.arange(r.periods) for r in recordings]
        )
        assert np.array_equal(np.flatnonzero(trace("sar_sample")), starts + SAMPLE_CLOCK)
    if config.spike_buffer == SpikeBuffer.ANALOG:
        assert np.array_equal(np.flatnonzero(trace("afifo_write")), starts + WRITE_CLOCK)
        assert np.isin(np.flatnonzero(trace("afifo_convert")), starts[:, None] + RAMP_CLOCKS).all()
    if config.closed_loop:
        wake_edges, trigger_edges = [], []
        for recording in recordings:
            recording.firings = recording.expected_firings(trace("stimulating"))
            for wake, trigger in (np.add(f, recording.first_clock) for f in recording.firings):
                wake_edges += [int(wake), int(trigger) + config.clock_multiple]
                trigger_edges += [int(trigger), int(trigger) + config.clock_multiple]
        assert _edges(trace("loop_wake")) == wake_edges
        assert _edges(trace("loop_trigger")) == trigger_edges


def _edges(levels):
    return np.flatnonzero(np.diff(levels, prepend=False)).tolist()
