"""The dual-mode acquisition of Pu et al.: the full band in 12 bits, or high-γ power in 6."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..analog.amplifier import amplify, input_noise
from ..analog.lowpass import Lowpass
from ..analog.noise import Spectrum
from ..analog.numeric import Flags, Floats, bus_values, set_bits
from ..analog.pieces import Sensed
from ..protocol.bits import Bits, Field
from ..protocol.block import key
from ..protocol.front_end import UNIT_WEIGHT, WEIGHT_BITS, FrontEndSpec, Pin
from ..protocol.nominal import AMPLIFIER_SWING_V
from ..protocol.pins import ControlOutputs
from .interface import FRAME_STEPS, AnalogTwin, Integers, Mode, RefusalError
from .linear_chain import LinearChain, coupling, held_at
from .multiplexed import HEADROOM, Amplifiers, Multiplexed, Parts, Reference, from_db, mismatched

CHANNELS, FULL_BITS, BASE_BITS = 16, 12, 6
#: Switching from the common mode needs no capacitor for the first decision.
FULL_SWITCHES, BASE_SWITCHES = FULL_BITS - 1, BASE_BITS - 1
#: Both converters span ± this many levels.
FULL_SCALE, FULL_SCALE_V = 1 << 19, 0.5
#: The ratio of the rates is the η of equation 3.
FULL_RATE_HZ, BASE_RATE_HZ = 500, 10
SOURCE_RATE_HZ = FULL_RATE_HZ * FRAME_STEPS
FULL_BAND_HZ, HIGH_GAMMA_HZ = (2.0, 200.0), (80.0, 160.0)
#: Pu et al. give the lowest gain. We chose the other gains, and all that follows the band-pass.
GAINS_DB = (42.5, 48.5, 54.5, 60.5)
BASE_BAND_GAIN, SMOOTHING_HZ = 128.0, 2.0
#: σ of a unit capacitor of 25 and of 100 fF, by the rule of Yeager 2014, section 4.2.3.
FULL_SIGMA, BASE_SIGMA = (0.01 / (2.3 * math.sqrt(size_ff)) for size_ff in (25, 100))
#: The third harmonic of a tone at full scale.
THIRD_HARMONIC = 10 ** (-65.2 / 20)
BASE_BAND = Field("base_band", Bits(0, 0), "0 the full band in 12 bits, 1 high-γ power in 6")


@dataclass(frozen=True)
class Keys:
    mode: str = key(
        "full-band", "the signal, or its high-γ power", choices=("full-band", "base-band")
    )
    weights: tuple[int, ...] = key(
        (), "base band: each channel's gain in eighths, 0 to 15; 8 for channels not listed"
    )
    noise: float = key(1.03e-6, "rms input noise, 2 to 200 Hz", unit="V", limits=(0, 1e-3))


class _Twin(AnalogTwin):
    _held = 0

    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        weights = self.trims[FULL_SWITCHES * BASE_BAND.bits.get(self.settings.adc_setup) :]
        raised, lowered = (
            sum(weights[n] for n in set_bits(pins[name]) if n < len(weights))
            for name in ("adc_raise", "adc_lower")
        )
        return {"adc_above": self._held + raised - lowered >= 0}

    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        if pins["adc_sample"]:
            self._held = levels[pins["adc_select"]]


class DualMode(Multiplexed[Keys]):
    NAME, SOURCE, KEYS = "dual-mode", "Pu et al.", Keys
    TRIMS, STAGES = FULL_SWITCHES + BASE_SWITCHES, 4
    LEVEL_V, DEFAULT_GAIN_STEPS = FULL_SCALE_V / FULL_SCALE, (0, 0)
    UNSIGNED_CODES = BASE_BAND, BASE_BITS
    # The multiplexer gives the switches to one of two arrays. The smaller takes the lowest five.
    ANALOG_SIDE = f"""
    wire [{32 * FULL_SWITCHES - 1}:0] weights = setup[0] ? trims >> {32 * FULL_SWITCHES} : trims;
    reg signed [31:0] held = 0, residue;
    integer n;
    always @(posedge clk) if (strobe && adc_sample) held <= level;
    always @* begin
        residue = held;
        for (n = 0; n < {FULL_SWITCHES}; n = n + 1) begin
            if (adc_raise[n]) residue = residue + weights[32 * n +: 32];
            if (adc_lower[n]) residue = residue - weights[32 * n +: 32];
        end
    end
    assign adc_above = residue >= 0;
    """
    ANALOG_TWIN = _Twin

    @classmethod
    def keys_of_pins(cls, spec: FrontEndSpec, pins: ControlOutputs) -> dict[str, object]:
        return {"mode": "base-band" if BASE_BAND.bits.get(pins.adc_setup) else "full-band"}

    def build(self) -> FrontEndSpec:
        switches = Pin("adc_raise", FULL_SWITCHES), Pin("adc_lower", FULL_SWITCHES)
        return FrontEndSpec(
            self.NAME, number=3, channels=CHANNELS, turn_cycles=16, rounds=1, code_bits=FULL_BITS,
            inputs=(Pin("adc_above"),), outputs=(Pin("adc_sample"), *switches),
            setup=(BASE_BAND,), weighted=True,
        )  # fmt: skip

    def plan(self) -> Mode:
        weights, gain_db = self.keys.weights, GAINS_DB[self.request.gain_step]
        full_scale_uv = FULL_SCALE_V / float(from_db(gain_db)) * 1e6
        if self.keys.mode == "full-band":
            if weights:
                raise RefusalError(
                    "dual_mode.weights act on the high-γ power alone. Set dual_mode.mode=base-band"
                )
            lowpass = Lowpass.second_order(FULL_BAND_HZ[1], SOURCE_RATE_HZ)
            delay_s = lowpass.delay_steps / SOURCE_RATE_HZ
            uv_per_code = 2 * full_scale_uv / (1 << FULL_BITS)
            return Mode(FULL_RATE_HZ, uv_per_code, FULL_BAND_HZ, delay_s, gain_db)
        if len(weights) > self.request.channels or any(w >> WEIGHT_BITS for w in weights):
            raise RefusalError(
                f"dual_mode.weights must be numbers from 0 to {(1 << WEIGHT_BITS) - 1}, and at "
                f"most one for each of the {self.request.channels} channels"
            )
        points = FULL_RATE_HZ // BASE_RATE_HZ
        smoothing = Lowpass.first_order(SMOOTHING_HZ, SOURCE_RATE_HZ)
        return Mode(
            sample_rate_hz=BASE_RATE_HZ,
            uv_per_code=2 * full_scale_uv / BASE_BAND_GAIN / (1 << BASE_BITS),
            band_hz=HIGH_GAMMA_HZ,
            delay_s=(smoothing.delay_steps - (points - 1)) / SOURCE_RATE_HZ,
            gain_db=gain_db,
            unsigned_bits=BASE_BITS,
            step_points=points,
            setup={"base_band": 1},
            weights=weights,
            content="rms from 80 to 160 Hz, times each channel's weight",
        )

    def linear_chain(self) -> LinearChain:
        """The chain of the full band. The base band is not linear."""
        lowpass = Lowpass.second_order(FULL_BAND_HZ[1], SOURCE_RATE_HZ)
        steps = np.arange(self.request.channels) % CHANNELS * FRAME_STEPS // CHANNELS
        return LinearChain([[coupling(FULL_BAND_HZ[0], SOURCE_RATE_HZ)], [lowpass]], held_at(steps))

    def input_noise(self) -> Spectrum:
        return input_noise(self.keys.noise, *FULL_BAND_HZ, flicker_corner_hz=0.0)

    def amplifiers(self, parts: Parts) -> Amplifiers:
        pins, ones = parts.pins, np.ones_like(parts.relative_gains)
        to_swing = AMPLIFIER_SWING_V / FULL_SCALE_V / HEADROOM
        first = self.stage(
            from_db(GAINS_DB[pins.afe_gain]) * to_swing * parts.relative_gains,
            highpass_hz=FULL_BAND_HZ[0],
            lowpass=Lowpass.second_order(FULL_BAND_HZ[1], SOURCE_RATE_HZ),
            first=parts,
        )
        cubic = 0.0 if parts.ideal else 4 * THIRD_HARMONIC

        def full_band(states: Floats, sensed: Sensed) -> Floats:
            swing = amplify(states[0], first, sensed) / to_swing / FULL_SCALE_V
            return FULL_SCALE * swing * (1 - cubic * swing**2) + (FULL_SCALE >> FULL_BITS)

        band_pass = self.stage(ones, lowpass=_band_pass())
        smoothing = self.stage(ones, lowpass=Lowpass.first_order(SMOOTHING_HZ, SOURCE_RATE_HZ))
        weights = bus_values(pins.adc_weights, len(ones), WEIGHT_BITS) / UNIT_WEIGHT

        def base_band(states: Floats, sensed: Sensed) -> Floats:
            band_v = amplify(states[0], first, sensed)
            for state in states[1:3]:
                band_v = amplify(state, band_pass, band_v)
            rms_v = np.sqrt(amplify(states[3], smoothing, band_v**2).clip(0))
            swing = (BASE_BAND_GAIN * weights * rms_v / to_swing / FULL_SCALE_V).clip(0, 2) - 1
            return np.asarray(FULL_SCALE * swing + (FULL_SCALE >> BASE_BITS))

        return base_band if BASE_BAND.bits.get(pins.adc_setup) else full_band

    def trims(self, deviations: Callable[[int], Floats]) -> Floats:
        """Each switch's weight in levels, for both arrays. Each array has one unswitched unit."""
        arrays = [
            mismatched([*(1 << np.arange(switches)), 1], sigma, deviations(switches + 1))[:-1]
            for switches, sigma in ((FULL_SWITCHES, FULL_SIGMA), (BASE_SWITCHES, BASE_SIGMA))
        ]
        return FULL_SCALE * np.concatenate(arrays)

    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        converters, turns = np.divmod(np.arange(self.request.channels), CHANNELS)
        is_base = self.keys.mode == "base-band"
        weights = (trims[:, FULL_SWITCHES:] if is_base else trims[:, :FULL_SWITCHES])[converters]
        middle = 1 << weights.shape[1]

        def convert(levels: Integers) -> tuple[Integers, Flags]:
            residues = levels[:, turns * FRAME_STEPS // CHANNELS, np.arange(len(turns))]
            found = (residues >= 0).astype(np.int32)
            for weight in weights.T[::-1]:
                residues = np.where(residues >= 0, residues - weight, residues + weight)
                found = 2 * found + (residues >= 0)
            at_top = found == 2 * middle - 1
            return (found, at_top) if is_base else (found - middle, at_top | (found == 0))

        return convert


def _band_pass() -> Lowpass:
    """One of two equal sections, which together are 3 dB down at the band's edges."""
    low, high = (math.tan(math.pi * hz / SOURCE_RATE_HZ) for hz in HIGH_GAMMA_HZ)
    width, square = (high - low) / math.sqrt(math.sqrt(2) - 1), low * high
    a0 = 1 + width + square
    return Lowpass(width / a0, 0.0, -width / a0, 2 * (square - 1) / a0, (1 - width + square) / a0)


FRONT_END = DualMode
