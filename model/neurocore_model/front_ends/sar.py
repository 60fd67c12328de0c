"""A 10-bit SAR for 8 channels (Yeager 2014, section 4.2) or 16 (Ha 2019, chapter 8)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..analog.amplifier import amplify, input_noise
from ..analog.lowpass import Lowpass
from ..analog.noise import Spectrum
from ..analog.numeric import Flags, Floats, set_bits
from ..analog.pieces import Sensed
from ..protocol.bits import Bits, Field
from ..protocol.block import key
from ..protocol.front_end import FrontEndSpec, Pin
from ..protocol.nominal import AMPLIFIER_SWING_V, LFP
from ..protocol.pins import ControlOutputs
from ..protocol.stream import GROUP_CHANNELS
from .interface import FRAME_STEPS, AnalogTwin, Integers, Mode, RefusalError
from .linear_chain import LinearChain, coupling, held_at
from .multiplexed import HEADROOM, Amplifiers, Multiplexed, Parts, Reference, from_db, mismatched

BITS, BINARY_BITS, UNARY_LINES = 10, 6, 15
MIDDLE = 1 << BITS - 1
LEVELS_PER_CODE = 256
FULL_SCALE_V = 1.0
#: Yeager gives the lowest and the highest gain, and we chose the two between.
GAINS_DB = (44.0, 52.0, 60.0, 68.0)
FULL_BAND_HZ = 10e3
AVERAGE = Field("average", Bits(0, 0), "each channel is referred to the mean of its group of 16")


@dataclass(frozen=True)
class Keys:
    share: int = key(8, "channels that share a converter", choices=(8, 16))
    average: bool = key(False, "refer each channel to the mean of its group of 16")
    highpass: float = key(0.4, "the amplifiers' high-pass", unit="Hz", limits=(0.01, 1e3))
    mismatch: float = key(0.1, "σ of a unit capacitor", unit="", limits=(0, 0.2))
    noise: float = key(7.5e-6, "rms input noise, up to 10 kHz", unit="V", limits=(0, 1e-3))


class _Twin(AnalogTwin):
    _held = 0

    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        switches = pins["adc_unary"] << BINARY_BITS | pins["adc_binary"]
        return {"adc_above": self._held >= sum(self.trims[n] for n in set_bits(switches))}

    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        if pins["adc_sample"]:
            self._held = levels[pins["adc_select"]]


class Sar(Multiplexed[Keys]):
    NAME, SOURCE, KEYS = "sar", "Yeager 2014", Keys
    TRIMS = BINARY_BITS + UNARY_LINES
    LEVEL_V = FULL_SCALE_V / (1 << BITS) / LEVELS_PER_CODE
    ZERO_LEVEL = round((MIDDLE + 0.5) * LEVELS_PER_CODE)
    GAIN_SIGMA, DEFAULT_GAIN_STEPS = 0.017, (0, 0)
    ANALOG_SIDE = f"""
    wire [{TRIMS - 1}:0] switches = {{adc_unary, adc_binary}};
    reg signed [31:0] held = 0, dac;
    integer n;
    always @(posedge clk) if (strobe && adc_sample) held <= level;
    always @* begin
        dac = 0;
        for (n = 0; n < {TRIMS}; n = n + 1) if (switches[n]) dac = dac + trims[32 * n +: 32];
    end
    assign adc_above = held >= dac;
    """
    ANALOG_TWIN = _Twin

    @classmethod
    def keys_of_pins(cls, spec: FrontEndSpec, pins: ControlOutputs) -> dict[str, object]:
        return {"share": spec.channels}

    @property
    def has_lowpass(self) -> bool:
        return self.request.lfp

    def build(self) -> FrontEndSpec:
        dac = Pin("adc_binary", BINARY_BITS), Pin("adc_unary", UNARY_LINES)
        return FrontEndSpec(
            self.NAME, number=2, channels=self.keys.share, turn_cycles=32, rounds=1, code_bits=BITS,
            inputs=(Pin("adc_above"),), outputs=(Pin("adc_sample"), *dac), setup=(AVERAGE,),
        )  # fmt: skip

    def plan(self) -> Mode:
        request = self.request
        rate_hz, gain_db = 2_000 if request.lfp else 20_000, GAINS_DB[request.gain_step]
        step_hz = rate_hz * FRAME_STEPS
        if request.lfp and self.keys.highpass >= request.lowpass_hz:
            raise RefusalError(
                "sar.highpass is above record.lowpass, so nothing would pass. Lower it"
            )
        if self.keys.average and request.channels % GROUP_CHANNELS == 1:
            raise RefusalError(
                "the last channel is alone in its group, so sar.average would erase it. "
                "Record one more, or one fewer"
            )
        return Mode(
            sample_rate_hz=rate_hz,
            uv_per_code=FULL_SCALE_V / (1 << BITS) / float(from_db(gain_db)) * 1e6,
            band_hz=(self.keys.highpass, request.lowpass_hz if request.lfp else FULL_BAND_HZ),
            delay_s=_lowpass(request.lfp, request.lowpass, step_hz).delay_steps / step_hz,
            gain_db=gain_db,
            setup={"average": self.keys.average},
        )

    def linear_chain(self) -> LinearChain:
        request, rate_hz, share = self.request, self.source_rate_hz, self.spec.channels
        lowpass = _lowpass(request.lfp, request.lowpass, rate_hz)
        return LinearChain(
            stages=[[coupling(self.keys.highpass, rate_hz)], [lowpass]],
            weights=held_at(np.arange(request.channels) % share * FRAME_STEPS // share),
            mix=_less_mean if self.keys.average else None,
        )

    def input_noise(self) -> Spectrum:
        return input_noise(self.keys.noise, 1.0, FULL_BAND_HZ)

    def amplifiers(self, parts: Parts) -> Amplifiers:
        pins, to_swing = parts.pins, 2 * AMPLIFIER_SWING_V / FULL_SCALE_V / HEADROOM
        chain = self.stage(
            from_db(GAINS_DB[pins.afe_gain]) * to_swing * parts.relative_gains,
            highpass_hz=self.keys.highpass,
            lowpass=_lowpass(bool(pins.afe_lfp_band), pins.afe_lowpass, self.source_rate_hz),
            first=parts,
        )
        averages = AVERAGE.bits.get(pins.adc_setup)

        def run(states: Floats, sensed: Sensed) -> Floats:
            if averages:
                sensed = sensed._replace(volts=_less_mean(sensed.volts))
            output_v = amplify(states[0], chain, sensed)
            return output_v / to_swing / self.LEVEL_V + self.ZERO_LEVEL

        return run

    def trims(self, deviations: Callable[[int], Floats]) -> Floats:
        """The weight of each switch in levels. One more unit is never switched."""
        units = [*(1 << np.arange(BINARY_BITS)), *[1 << BINARY_BITS] * UNARY_LINES, 1]
        shares = mismatched(units, self.keys.mismatch, deviations(len(units)))
        return shares[:-1] * (LEVELS_PER_CODE << BITS)

    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        converters, turns = np.divmod(np.arange(self.request.channels), self.spec.channels)
        codes = np.arange(1 << BITS)[:, None]
        switches = np.hstack(
            [codes >> np.arange(BINARY_BITS) & 1, codes >> BINARY_BITS > np.arange(UNARY_LINES)]
        )
        dac = trims @ switches.T

        def convert(levels: Integers) -> tuple[Integers, Flags]:
            held = levels[:, turns * FRAME_STEPS // self.spec.channels, np.arange(len(turns))]
            found = np.zeros_like(held)
            for bit in reversed(range(BITS)):
                trial = found | 1 << bit
                found = np.where(held >= dac[converters, trial], trial, found)
            return found - MIDDLE, (found == 0) | (found == 2 * MIDDLE - 1)

        return convert


def _lowpass(lfp: bool, afe_lowpass: int, rate_hz: float) -> Lowpass:
    if lfp:
        return Lowpass.design(LFP, afe_lowpass, rate_hz)
    return Lowpass.first_order(min(FULL_BAND_HZ, rate_hz / 4), rate_hz)


def _less_mean(input_v: Floats) -> Floats:
    """Subtract each group's mean. Spare channels are off, and do not count toward it."""
    groups = np.hsplit(input_v, range(GROUP_CHANNELS, input_v.shape[1], GROUP_CHANNELS))
    return np.hstack([group - group.mean(axis=1, keepdims=True) for group in groups])


FRONT_END = Sar
