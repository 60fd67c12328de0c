"""The amplifiers of a recording, and the references from their samples to the chip's codes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog.recorder import Recorder, Samples
from neurocore_model.analog.response import Response
from neurocore_model.front_ends.interface import FRAME_STEPS, Surroundings
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.reference.code_filter import CodeFilter
from neurocore_model.reference.decimator import CodeSummer

from .plan import Plan


def open_recorders(
    plan: Plan, pins: ControlOutputs, response: Response | None = None
) -> tuple[Recorder, Recorder | None]:
    """The front end's recorder, and the recorder of its separate spike band if that is in use."""
    record, front_end = plan.record, plan.record.front_end
    surroundings = Surroundings(
        pins=pins,
        tissue=plan.tissue,
        stim_channels=plan.config.electrodes,
        ideal=record.ideal,
        seed=plan.seed,
        own_amplifier=plan.amplifier,
        wiring=plan.wiring,
        response=response,
        first_step=record.first_frame * FRAME_STEPS,
    )
    source = record.open_source(front_end.source_rate_hz)
    recorder = front_end.recorder(source, surroundings, plan.config.stim_channels)
    if not (record.spikes and plan.config.has_spike_band):
        return recorder, None
    source = record.open_source(front_end.SPIKE_SOURCE_RATE_HZ)
    return recorder, front_end.spike_recorder(source, surroundings)


class Frames(NamedTuple):
    """Each array is [frames, channels]."""

    counts: NDArray[np.int32]
    overloaded: NDArray[np.bool_]
    #: None unless the closed loop, the spike path or a port of the front end reads them.
    codes: NDArray[np.int16] | None
    #: None unless the spike path works on the codes.
    spike_codes: NDArray[np.uint8] | None


class FrameReference:
    """Predicts the frames that the chip must make from the samples given to its converters."""

    def __init__(self, plan: Plan) -> None:
        config, record, front_end = plan.config, plan.record, plan.record.front_end
        self.trims = front_end.draw_trims(config.record_channels, record.ideal, plan.seed)
        self._count = front_end.count_reference(self.trims, config.clock_multiple)
        self._frame_rows = FRAME_STEPS * front_end.STEP_ROWS
        self._unfinished: Samples | None = None
        settings = record.spikes.code_filter if record.spikes else None
        self._filter = CodeFilter(settings) if settings else None
        self._summer = None
        if settings or config.closed_loop or config.converters.board_outputs:
            order, code_bits = config.decimator_order, config.converters.code_bits
            self._summer = CodeSummer(record.stream.channels, order, code_bits)

    def feed(self, rows: Samples) -> Frames | None:
        """The frames that these rows end, if there are any."""
        if self._unfinished is not None and len(self._unfinished):
            rows = np.concatenate([self._unfinished, rows])
        rows, self._unfinished = np.split(rows, [len(rows) - len(rows) % self._frame_rows])
        if not len(rows):
            return None
        counts, overloaded = self._count(rows)
        codes = self._summer.feed(counts) if self._summer else None
        spike_codes = self._filter.feed(codes) if self._filter and codes is not None else None
        return Frames(counts, overloaded, codes, spike_codes)
