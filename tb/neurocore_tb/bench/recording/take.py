"""One recording: what the converters are given, and all that the references make of it."""

import io
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import STEP_CLOCKS
from neurocore_model.analog.numeric import bus_values
from neurocore_model.analog.recorder import Samples
from neurocore_model.host.decoder import LinkReader, decode_all
from neurocore_model.host.link_file import LinkWriter
from neurocore_model.host.spike_decoder import SpikeReader
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import DECIMATION_RATIO, Flag, PacketKind
from neurocore_model.reference.code_filter import CodeFilter
from neurocore_model.reference.decimator import CodeSummer
from neurocore_model.reference.loop import Firing, LoopReference
from neurocore_model.reference.marks import MarkTail

from ...board.controller_scoreboard import ControllerScoreboard
from ...board.spike_scoreboard import SpikeScoreboard
from .converters import Modulators, Read, SharedConverters
from .lane_check import Frame, LaneCheck
from .serial_output import Sent
from .settings import Settings
from .signal import Amplifiers, Signal
from .timing import Activity


@dataclass(frozen=True)
class Recording:
    """What the host decodes of one recording. The arrays are those of signals.npz."""

    continuous_uv: NDArray[np.float64]
    continuous_codes: NDArray[np.int16]
    valid: NDArray[np.bool_]
    flags: NDArray[np.uint8]
    spike_time_s: NDArray[np.float64]
    spike_channel: NDArray[np.int64]
    #: When `loop_wake` rose.
    loop_time_s: NDArray[np.float64]
    rate_hz: float
    first_sample: int
    #: The recording as a link.bin.
    link: bytes


class Take:
    def __init__(
        self,
        config: ChipConfig,
        settings: Settings,
        signal: Signal,
        pins: Callable[[], ControlOutputs],
        first_clock: int,
    ) -> None:
        self._header, self._pins, self._multiple = settings.header, pins, config.clock_multiple
        front_end, stream, spikes = settings.front_end, self._header.settings, self._header.spikes
        self.first_clock, self.rate_hz = first_clock, self._header.rate_hz
        #: The first clock in which `mod_run` is low again.
        self.end_clock: int | None = None
        self._amplifiers = Amplifiers(config, front_end, pins(), signal)
        trims = self._amplifiers.trims
        self._converters: Modulators | SharedConverters = Modulators(config)
        if config.converters.is_shared:
            self._converters = SharedConverters(front_end, trims, pins())
        self._count = front_end.count_reference(trims, config.clock_multiple)
        self._summer = CodeSummer(config.record_channels, stream.order, config.converters.code_bits)
        self._filter = CodeFilter(settings.code_filter) if settings.code_filter else None
        self._steps: list[Samples] = []
        self._spike_codes: list[NDArray[np.uint8]] = []
        self._frames: list[Frame] = []
        self._was_stimulating = self._is_stimulated = False
        self._blanked = self._pulses = 0
        self._tail = MarkTail(settings.tail_frames)

        self._lanes = [LaneCheck(config, stream, n, self._frames) for n in range(stream.lanes)]
        self._spikes = SpikeScoreboard(config, spikes.settings) if spikes else None
        self.samples_spike_band = config.has_spike_band and spikes is not None
        #: The streams that have not ended, as (whether of spikes, lane).
        self.open_streams = {
            (kind, n) for n in range(stream.lanes) for kind in {False, bool(spikes)}
        }
        self._loop = LoopReference(
            settings.loop,
            config.clock_multiple,
            stream.order,
            settings.first_period_clock,
            has_spike_band=config.has_spike_band,
        )
        #: The closed loop's firings so far, in the clocks of this recording.
        self.firings: list[Firing] = []
        self.controller = ControllerScoreboard(settings.controller, self._multiple, stream.order)
        self._file = io.BytesIO()
        self._writer = LinkWriter(self._file, self._header)

    def clock(self, now: int, read: Read, seen: Activity, *, has_pulse: bool) -> dict[str, int]:
        """Takes a clock with `mod_run` high, and gives the converters' answers."""
        clock = now - self.first_clock
        if clock % (STEP_CLOCKS * self._multiple) == 0:
            self._steps.append(self._amplifiers.step(self._pins()))
        if seen.stimulating != self._was_stimulating:
            self._loop.set_stimulating(clock, seen.stimulating)
            self._was_stimulating = seen.stimulating
        self._is_stimulated |= seen.stimulating or has_pulse
        self._blanked |= seen.blanked
        self._pulses |= has_pulse << clock // self._multiple % DECIMATION_RATIO
        return self._converters.answer(read, self._steps[-1], clock)

    def sample_spike_band(self) -> NDArray[np.uint8]:
        self._spike_codes.append(self._amplifiers.spike_codes(self._pins))
        return self._spike_codes[-1]

    def end_frame(self, now: int, *, is_last: bool) -> NDArray[np.int16]:
        """Gives the frame's codes of all channels that are built, as one row."""
        counts, overloaded = self._count(np.concatenate(self._steps))
        codes, channels = self._summer.feed(counts), self._header.settings.channels
        marked = self._tail.feed(np.array([self._is_stimulated]))
        flags = (
            Flag.STIMULATION.value * marked
            | Flag.BLANKING.value * (bus_values(self._blanked, counts.shape[1]) != 0)
            | Flag.OVERLOAD.value * overloaded[0]
        ).astype(np.uint8)
        self._frames.append(Frame(counts[0, :channels], flags[:channels], self._pulses, now))
        self._steps, self._is_stimulated, self._blanked, self._pulses = [], False, 0, 0

        self._loop.add_codes(codes[:, self._loop.settings.channel], marked)
        self.controller.add_codes(codes[:, :channels], marked)
        if self._filter:
            self._spike_codes += list(self._filter.feed(codes))
        self.convert_spikes()
        self.firings += self._loop.advance(now - self.first_clock + is_last)
        if is_last:
            self.end_clock = now
            if self._spikes:
                self._spikes.stopped()
        return codes

    def convert_spikes(self) -> None:
        if self._spikes and self._spike_codes:
            codes = np.array(self._spike_codes)[:, : self._header.settings.channels]
            detections = self._spikes.converted(codes)
            self._loop.add_detections(detections[:, self._loop.settings.channel])
            self._spike_codes = []

    def receive(self, sent: Sent) -> None:
        packet = sent.packet
        if is_spikes := packet.kind == PacketKind.SPIKES:
            assert self._spikes is not None
            self._spikes.receive(packet)
            has_ended = packet.variant == SpikePart.END
        else:
            self._lanes[packet.lane].receive(sent, is_stopped=self.end_clock is not None)
            has_ended = packet.kind == PacketKind.END
        self._writer.write(packet)
        if has_ended:
            self.open_streams.remove((is_spikes, packet.lane))

    def cut_short(self) -> None:
        """A reset has ended the recording, and what the chip had not yet sent is lost."""
        self.convert_spikes()
        for lane in self._lanes:
            lane.cut_short()
        self.open_streams.clear()

    @cached_property
    def recording(self) -> Recording:
        header, link = self._header, self._file.getvalue()
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "link.bin")).write_bytes(link)
            decoded = decode_all(path)
            blocks = list(SpikeReader(LinkReader(path)).epochs()) if header.spikes else []
        periods = np.concatenate([np.zeros(0, int), *(block.positions for block in blocks)])
        wake_clocks = np.array([firing.wake_clock for firing in self.firings])
        return Recording(
            np.where(decoded.valid, decoded.codes * header.uv_per_code, np.nan),
            decoded.codes,
            decoded.valid,
            decoded.flags,
            periods / (header.spikes or header).rate_hz,
            np.concatenate([np.zeros(0, int), *(block.channels for block in blocks)]),
            wake_clocks / (DECIMATION_RATIO * self._multiple * header.rate_hz),
            header.rate_hz,
            header.settings.first_sample,
            link,
        )
