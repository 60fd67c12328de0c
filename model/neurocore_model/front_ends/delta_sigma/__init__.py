"""The Δ-ΔΣ front end of Park 2016, in the broadband band or beside the spike band."""

import numpy as np

from ...analog.amplifier import FIRST_STAGES, Amplifier
from ...analog.lowpass import BROADBAND_LOWPASS_HZ, Lowpass
from ...analog.recorder import STEP_CLOCKS, Recorder
from ...analog.sources import SignalSource
from ...protocol import nominal
from ...protocol.block import NoKeys
from ...protocol.blocks.delta_sigma import SPEC
from ...protocol.front_end import FrontEndSpec
from ...protocol.stream import DECIMATION_RATIO
from ...reference.decimator import Decimator
from ...reference.marks import overloads
from ..interface import CountReference, FrontEnd, Integers, Mode, Surroundings
from ..linear_chain import LinearChain, coupling, means_at
from .modulator import MODULATOR_DELAY_CLOCKS
from .recorder import ModulatorRecorder, chain_delay_s
from .spike_band import SOURCE_RATE_HZ, SpikeRecorder


class DeltaSigma(FrontEnd[NoKeys]):
    NAME, SOURCE, KEYS = SPEC.name, "Park 2016", NoKeys
    DEFAULT_GAIN_STEPS = (2, 3)
    STEP_ROWS, SPIKE_SOURCE_RATE_HZ = STEP_CLOCKS, SOURCE_RATE_HZ

    @property
    def has_lowpass(self) -> bool:
        return True

    def build(self) -> FrontEndSpec:
        return SPEC

    def plan(self) -> Mode:
        request = self.request
        clocked = nominal.LFP if request.lfp else nominal.BROADBAND
        band = nominal.LFP if request.lfp != request.has_other_band else nominal.BROADBAND
        top_hz = request.lowpass_hz if band.lfp else BROADBAND_LOWPASS_HZ
        return Mode(
            sample_rate_hz=round(clocked.sample_rate_hz),
            uv_per_code=band.uv_per_code(request.gain_step, request.order),
            band_hz=(Amplifier.highpass_hz, top_hz),
            delay_s=chain_delay_s(clocked, request.lowpass, request.order),
            gain_db=band.gains_db[request.gain_step],
            range_v=nominal.AMPLIFIER_SWING_V / band.gain(request.gain_step),
            low_gain_db=FIRST_STAGES[band].gain_db,
            # The modulators' counts are means over time, so only the model's steps are too coarse.
            pulse_step_s=STEP_CLOCKS / clocked.modulator_hz,
        )

    def linear_chain(self) -> LinearChain:
        request, rate_hz = self.request, self.source_rate_hz
        band = nominal.LFP if request.lfp != request.has_other_band else nominal.BROADBAND
        stages = (
            [coupling(Amplifier.highpass_hz, rate_hz)],
            [Lowpass.design(band, request.lowpass, rate_hz)],
        )
        # The sum of the counts undoes one order of the sinc filter.
        frame = np.ones(DECIMATION_RATIO)
        shares = frame if request.order == 2 else np.convolve(frame, frame)
        clocks = (
            np.arange(DECIMATION_RATIO - len(shares), DECIMATION_RATIO) - MODULATOR_DELAY_CLOCKS
        )
        return LinearChain(stages, means_at(clocks[:, None] / STEP_CLOCKS, shares))

    def recorder(self, source: SignalSource, surroundings: Surroundings, lcus: int) -> Recorder:
        return ModulatorRecorder(self.request.channels, source, self.source_rate_hz, **surroundings)

    def spike_recorder(self, source: SignalSource, surroundings: Surroundings) -> Recorder:
        return SpikeRecorder(self.request.channels, source, **surroundings)

    def count_reference(self, trims: Integers, clock_multiple: int) -> CountReference:
        decimator = Decimator(self.request.channels, self.request.order)
        return lambda bits: (decimator.feed(bits), overloads(bits))


FRONT_END = DeltaSigma

__all__ = ["FRONT_END", "ModulatorRecorder", "SpikeRecorder", "chain_delay_s"]
