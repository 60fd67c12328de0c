"""The recorder and the incremental ΣΔ converters of Haas 2019, chapter 3 and section 5.3."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..analog.amplifier import amplify
from ..analog.lowpass import Lowpass
from ..analog.noise import Spectrum
from ..analog.numeric import Flags, Floats, bus_values
from ..analog.pieces import Sensed
from ..kernels import kernel
from ..protocol.bits import Bits
from ..protocol.block import key
from ..protocol.config import ChipConfig
from ..protocol.front_end import FrontEndSpec, Pin
from ..protocol.nominal import AMPLIFIER_SWING_V
from ..protocol.pins import ControlOutputs
from ..protocol.words import AMPL_GAIN, GLOBAL_LOW_GAIN
from .incremental_port import SerialPort
from .interface import FRAME_STEPS, AnalogTwin, BoardPort, Integers, Mode, RefusalError
from .linear_chain import LinearChain, coupling, held_at
from .multiplexed import Amplifiers, Multiplexed, Parts, Reference, from_db

FULL_RATE_HZ, LFP_RATE_HZ = 20_000, 2_000
CHANNELS, OSR, RECOVERY_CYCLES = 16, 90, 5
#: The feedback in levels and in volts, and the recorder's swing, which is two thirds of it.
FEEDBACK, FEEDBACK_V, SWING_V = 1 << 20, 3.0, 2.0
#: The weight of each decision after three integrators.
WEIGHTS = (OSR - np.arange(OSR)) * (OSR + 1 - np.arange(OSR)) // 2
SUM_PER_CODE = 4
CODE_V = FEEDBACK_V * 2 * SUM_PER_CODE / int(WEIGHTS[:-RECOVERY_CYCLES].sum())
OVERLOAD_CODE = 10_400

# The fields of the GLOBAL word (table 5.3). We chose what their codes stand for.
UNTUNED, TUNING = Bits(10, 10), Bits(9, 6)
SPIKE_CORNER, LFP_CORNER = Bits(5, 4), Bits(3, 2)
SPIKES_ON, LFP_ON = Bits(1, 1), Bits(0, 0)
CORNERS_HZ = (100.0, 200.0, 400.0, 400.0)
UNTUNED_HZ, LNA_LOWPASS_HZ, LNA_DB = 0.2, 7.5e3, 39.0
#: The LFP band, and its noise over the spike band's (table 3.2 and section 5.5).
LFP_BAND_HZ, LFP_NOISE_RATIO = (0.5, 200.0), 2.9 / 3.3
#: The 1/f noise ends with the LFP band, since Haas finds the spike band's noise white.
_FLICKER_CORNERS_HZ = (0.1, 1.0, 10.0, 100.0)

# The fields of an LCU's gain register. Haas gives the steps, and we chose their bit positions.
SHARED_STEP, LFP_STEP, FILTER_STEP, SPIKE_STEP = Bits(0, 0), Bits(2, 1), Bits(3, 3), Bits(5, 4)
LFP_STEPS_DB, SPIKE_STEPS_DB = (0, 6, 12, 12), (6, 12, 15, 18)


@dataclass(frozen=True)
class Keys:
    lfp_gain: int = key(51, "LFP gain in dB; scales `continuous_uv`", choices=(39, 45, 51, 57))
    spike_gain: int = key(51, "spike gain in dB", choices=(45, 51, 54, 57, 60, 63, 66, 69))
    lfp_lowpass: float = key(200.0, "the LFP path's corner", unit="Hz", choices=CORNERS_HZ[:3])
    spike_highpass: float = key(100.0, "the spike path's corner", unit="Hz", choices=CORNERS_HZ[:3])
    paths: str = key("both", "the paths that are summed", choices=("both", "lfp", "spikes"))
    tuning: int | None = key(
        None, "the high-pass is at 4 Hz × 10^(this / 5); unset, at 0.2 Hz", limits=(0, 15)
    )
    noise: float = key(3.3e-6, "rms input noise, from 200 Hz up", unit="V", limits=(0, 1e-3))
    adc_noise: float = key(230e-6, "rms noise of each held sample", unit="V", limits=(0, 0.1))


def gains_db(register: int) -> tuple[int, int, int]:
    """The gains after the LNA: of the shared stage, the LFP path and the spike path."""
    spikes_db = 6 * FILTER_STEP.get(register) + SPIKE_STEPS_DB[SPIKE_STEP.get(register)]
    return 6 * SHARED_STEP.get(register), LFP_STEPS_DB[LFP_STEP.get(register)], spikes_db


def highpass_hz(setup: int) -> float:
    return UNTUNED_HZ if UNTUNED.get(setup) else float(4 * 10 ** (TUNING.get(setup) / 5))


class _Twin(AnalogTwin):
    _samples, _integrators = (0, 0), (0, 0, 0)

    def answer(self, pins: Mapping[str, int], levels: Sequence[int]) -> Mapping[str, int]:
        first, second, third = self._integrators
        return {"adc_above": 16 * (self._held(pins) + first) + 6 * second + third >= 0}

    def strobe(self, pins: Mapping[str, int], levels: Sequence[int]) -> None:
        (first, second, third), (ping, pong) = self._integrators, self._samples
        error = self._held(pins) + FEEDBACK * (1 - 2 * self.answer(pins, levels)["adc_above"])
        integrated = first + error, second + first, third + second
        self._integrators = (0, 0, 0) if pins["adc_reset"] else integrated
        tracked = levels[pins["adc_track"]]
        self._samples = (tracked, pong) if pins["adc_pong"] else (ping, tracked)

    def _held(self, pins: Mapping[str, int]) -> int:
        return 0 if pins["adc_recover"] else self._samples[pins["adc_pong"]]


class Incremental(Multiplexed[Keys]):
    NAME, SOURCE, KEYS = "incremental", "Haas 2019", Keys
    STAGES, LEVEL_V = 3, FEEDBACK_V / FEEDBACK
    # A chain of delaying integrators with feed-forward. Its coefficients are ours.
    ANALOG_SIDE = f"""
    reg signed [31:0] ping = 0, pong = 0;
    reg signed [63:0] first = 0, second = 0, third = 0;
    wire signed [31:0] tracked = levels[32 * adc_track +: 32];
    wire signed [63:0] held = adc_recover ? 0 : adc_pong ? pong : ping;
    assign adc_above = 16 * (held + first) + 6 * second + third >= 0;
    always @(posedge clk) begin
        if (!run) {{ping, pong}} <= 0;
        else if (strobe && adc_pong) ping <= tracked;
        else if (strobe) pong <= tracked;
        if (!run || strobe && adc_reset) {{first, second, third}} <= 0;
        else if (strobe) begin
            first <= first + held + (adc_above ? -{FEEDBACK} : {FEEDBACK});
            second <= second + first;
            third <= third + second;
        end
    end
    """
    ANALOG_TWIN = _Twin

    @classmethod
    def of_pins(cls, config: ChipConfig, pins: ControlOutputs) -> Self:
        """The scale of the codes is that of channel 0."""
        front_end = super().of_pins(config, pins)
        shared_db, lfp_db, spikes_db = gains_db(pins.rec_gain % (1 << AMPL_GAIN.width))
        path_db = lfp_db if LFP_ON.get(pins.rec_setup) else spikes_db
        uv_per_code = CODE_V / float(from_db(LNA_DB + shared_db + path_db)) * 1e6
        mode = front_end.mode
        front_end.mode = mode._replace(uv_per_code=uv_per_code, spike_boost_db=spikes_db - path_db)
        return front_end

    def build(self) -> FrontEndSpec:
        return FrontEndSpec(
            self.NAME, number=1, channels=CHANNELS, turn_cycles=OSR, rounds=1, code_bits=15,
            inputs=(Pin("adc_above"),),
            outputs=(Pin("adc_track", 4), Pin("adc_pong"), Pin("adc_recover"), Pin("adc_reset")),
            board_outputs=tuple((f"adc_{name}", 2 * CHANNELS) for name in ("csb", "data", "sync")),
        )  # fmt: skip

    def board_port(self, widths: Mapping[str, int], clock_multiple: int) -> BoardPort:
        return SerialPort(widths["adc_csb"], CHANNELS, clock_multiple // self.spec.clock_cycles)

    def plan(self) -> Mode:
        keys, lfp = self.keys, self.request.lfp
        if lfp and keys.paths == "spikes":
            raise RefusalError("2 kS/s cannot carry the spike path. Set record.band=broadband")
        has_lfp, has_spikes = keys.paths != "spikes", keys.paths != "lfp" and not lfp
        idle = [] if has_lfp else ["lfp_gain", "lfp_lowpass"]
        idle += [] if has_spikes else ["spike_gain", "spike_highpass"]
        if changed := [name for name in idle if getattr(keys, name) != getattr(Keys, name)]:
            raise RefusalError(
                f"incremental.{changed[0]} belongs to a path that is off. Leave it out, or set "
                "record.band=broadband and incremental.paths=both"
            )
        setup = (
            (UNTUNED.put(1) if keys.tuning is None else TUNING.put(keys.tuning))
            | SPIKE_CORNER.put(CORNERS_HZ.index(keys.spike_highpass))
            | LFP_CORNER.put(CORNERS_HZ.index(keys.lfp_lowpass))
            | SPIKES_ON.put(has_spikes)
            | LFP_ON.put(has_lfp)
            | GLOBAL_LOW_GAIN.put(self.request.measures_impedance)
        )
        low_hz = max(highpass_hz(setup), 0 if has_lfp else keys.spike_highpass)
        high_hz = LNA_LOWPASS_HZ if has_spikes else keys.lfp_lowpass
        if low_hz >= high_hz:
            raise RefusalError(
                f"incremental.tuning = {keys.tuning} puts the high-pass above the LFP path's "
                "low-pass, so nothing would pass. Lower it"
            )
        rate_hz = LFP_RATE_HZ if lfp else FULL_RATE_HZ
        gain_db = keys.lfp_gain if has_lfp else keys.spike_gain
        step_hz = rate_hz * FRAME_STEPS
        # Channel 0 is held in the last step of the frame before its own.
        delay_steps = 1 + _lna_lowpass(step_hz).delay_steps
        if not has_spikes:
            delay_steps += Lowpass.second_order(keys.lfp_lowpass, step_hz).delay_steps
        return Mode(
            sample_rate_hz=rate_hz,
            uv_per_code=CODE_V / float(from_db(gain_db)) * 1e6,
            band_hz=(low_hz, high_hz),
            delay_s=delay_steps / step_hz,
            gain_db=gain_db,
            global_setup=setup,
            lcu_gain=self._gain_register(has_lfp, has_spikes),
            range_v=SWING_V / float(from_db(max(gain_db, keys.spike_gain * has_spikes))),
            low_gain_db=LNA_DB,
            shaping=self._summed_paths() if has_lfp and has_spikes else None,
            spike_boost_db=keys.spike_gain - gain_db,
        )

    def _summed_paths(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The LFP path's Butterworth low-pass plus the spike path's high-pass, in s."""
        keys = self.keys
        low, high = 2 * np.pi * np.array([keys.lfp_lowpass, keys.spike_highpass])
        lfp_poles, spike_pole = [1, np.sqrt(2) * low, low**2], [1, high]
        spikes = from_db(keys.spike_gain - keys.lfp_gain) * np.polymul([1, 0], lfp_poles)
        numerator = np.polyadd(spikes, low**2 * np.array(spike_pole))
        return tuple(numerator), tuple(np.polymul(lfp_poles, spike_pole))

    def linear_chain(self) -> LinearChain:
        keys, rate_hz, setup = self.keys, self.source_rate_hz, self.mode.global_setup or 0
        boost = float(from_db(self.mode.spike_boost_db))
        paths = [Lowpass.second_order(keys.lfp_lowpass, rate_hz)] * LFP_ON.get(setup)
        paths += [coupling(keys.spike_highpass, rate_hz, boost)] * SPIKES_ON.get(setup)
        stages = [coupling(highpass_hz(setup), rate_hz)], [_lna_lowpass(rate_hz)], paths
        turns = np.arange(self.request.channels) % CHANNELS
        return LinearChain(stages, held_at((turns - 1) * FRAME_STEPS // CHANNELS))

    def _gain_register(self, has_lfp: bool, has_spikes: bool) -> int:
        for register in range(1 << SPIKE_STEP.msb + 1):
            shared_db, lfp_db, spikes_db = gains_db(register)
            lfp_fits = not has_lfp or LNA_DB + shared_db + lfp_db == self.keys.lfp_gain
            spikes_fit = not has_spikes or LNA_DB + shared_db + spikes_db == self.keys.spike_gain
            if lfp_fits and spikes_fit:
                return register
        raise RefusalError(
            f"incremental.lfp_gain = {self.keys.lfp_gain} and incremental.spike_gain = "
            f"{self.keys.spike_gain} need different gains of the stage that both paths share. "
            "Choose gains that lie closer together"
        )

    def input_noise(self) -> Spectrum:
        """The key gives the noise after the LNA's low-pass, so use its noise bandwidth."""
        step_hz = FULL_RATE_HZ * FRAME_STEPS
        spike_band_hz = LFP_BAND_HZ[1], _lna_lowpass(step_hz).b0 * step_hz / 2
        # With the right share of 1/f noise, the excess of one part cancels the other's deficit.
        white, flicker = (
            part.power_v2(*LFP_BAND_HZ) - LFP_NOISE_RATIO**2 * part.power_v2(*spike_band_hz)
            for part in (Spectrum(1, 0, _FLICKER_CORNERS_HZ), Spectrum(0, 1, _FLICKER_CORNERS_HZ))
        )
        shape = Spectrum(1.0, -white / flicker, _FLICKER_CORNERS_HZ)
        return shape.with_rms(self.keys.noise, *spike_band_hz)

    def level_noise(self) -> float:
        return self.keys.adc_noise / self.LEVEL_V

    def amplifiers(self, parts: Parts) -> Amplifiers:
        setup, rate_hz = parts.pins.rec_setup, self.source_rate_hz
        # Channels beyond the last LCU share the registers of those before them.
        registers = bus_values(parts.pins.rec_gain, parts.lcus, AMPL_GAIN.width)
        each_db = [gains_db(int(each)) for each in np.resize(registers, len(parts.in_reset))]
        shared, lfp, spikes = from_db(each_db).T
        lna = from_db(0 if GLOBAL_LOW_GAIN.get(setup) else LNA_DB) * AMPLIFIER_SWING_V / SWING_V
        first = self.stage(
            lna * shared * parts.relative_gains,
            highpass_hz=highpass_hz(setup),
            lowpass=_lna_lowpass(rate_hz),
            first=parts,
        )
        lfp_corner_hz = CORNERS_HZ[LFP_CORNER.get(setup)]
        paths = (
            self.stage(np.ones_like(lfp), lowpass=Lowpass.second_order(lfp_corner_hz, rate_hz)),
            self.stage(spikes, highpass_hz=CORNERS_HZ[SPIKE_CORNER.get(setup)]),
        )

        def run(states: Floats, sensed: Sensed) -> Floats:
            first_v = amplify(states[0], first, sensed)
            sum_v = LFP_ON.get(setup) * lfp * amplify(states[1], paths[0], first_v)
            sum_v += SPIKES_ON.get(setup) * amplify(states[2], paths[1], first_v)
            return np.asarray((sum_v / AMPLIFIER_SWING_V).clip(-1, 1) * SWING_V / self.LEVEL_V)

        return run

    def reference(self, trims: Integers, cycle_clocks: int) -> Reference:
        channels = np.arange(self.request.channels)
        # Each channel is held at the end of the turn before its own.
        steps = (channels - 1) % CHANNELS * FRAME_STEPS // CHANNELS
        leaders = channels[::CHANNELS]
        waiting = np.zeros(len(leaders), np.int32)

        def convert(levels: Integers) -> tuple[Integers, Flags]:
            held = levels[:, steps, channels]
            in_turn = np.vstack([waiting, held[:, leaders]])
            held[:, leaders], waiting[:] = in_turn[:-1], in_turn[-1]
            sums = _weighted_decisions(np.ascontiguousarray(held), WEIGHTS)
            codes = (sums - WEIGHTS.sum() // 2 + SUM_PER_CODE // 2) // SUM_PER_CODE
            return codes.astype(np.int32), (codes >= OVERLOAD_CODE) | (codes < -OVERLOAD_CODE)

        return convert


def _lna_lowpass(rate_hz: float) -> Lowpass:
    return Lowpass.first_order(min(LNA_LOWPASS_HZ, rate_hz / 4), rate_hz)


@kernel
def _weighted_decisions(held: Integers, weights: Integers) -> Integers:
    sums = np.zeros(held.shape, np.int32)
    for place, level in np.ndenumerate(held):
        first = second = third = np.int64(0)
        for cycle in range(OSR):
            sample = np.int64(level) if cycle < OSR - RECOVERY_CYCLES else np.int64(0)
            up = 16 * (sample + first) + 6 * second + third >= 0
            sums[place] += up * weights[cycle]
            feedback = FEEDBACK if up else -FEEDBACK
            first, second, third = first + sample - feedback, second + first, third + second
    return sums


FRONT_END = Incremental
