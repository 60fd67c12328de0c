"""What the chip's codes mean in volts, amperes and hertz when the analog parts are nominal."""

from dataclasses import dataclass

from .spikes import SAR_MIDDLE
from .stream import DECIMATION_RATIO, codes_per_step

#: In voltage mode: one step of amplitude, and the `vm_level` of 0 V (Haas 2019, equation 4.6).
VOLTAGE_STEP_V = 0.25
ZERO_VOLT_LEVEL = 32
#: The current of one step of `cb_level`; our choice.
BALANCE_STEP_A = 25e-6

AMPLIFIER_SWING_V = 0.4
#: δ, the step of a modulator at the amplifier's output.
MODULATOR_STEP_V = 0.025 * AMPLIFIER_SWING_V
LFP_LOWPASS_HZ = (150.0, 200.0, 250.0, 300.0)


@dataclass(frozen=True)
class Band:
    """One of the two signal chains of Park 2016, chosen by the pin `afe_lfp_band`."""

    lfp: bool
    modulator_hz: int
    #: Gain of the whole chain for each `afe_gain`.
    gains_db: tuple[float, float, float, float]

    @property
    def sample_rate_hz(self) -> float:
        return self.modulator_hz / DECIMATION_RATIO

    def gain(self, afe_gain: int) -> float:
        return float(10 ** (self.gains_db[afe_gain] / 20))

    def uv_per_code(self, afe_gain: int, order: int = 2) -> float:
        return MODULATOR_STEP_V / codes_per_step(order) / self.gain(afe_gain) * 1e6


BROADBAND = Band(lfp=False, modulator_hz=800_000, gains_db=(37.45, 40.97, 46.7, 52.86))
LFP = Band(lfp=True, modulator_hz=64_000, gains_db=(35.6, 41.6, 45.1, 47.6))

#: The spike chain's gain for each `spike_gain`: a first stage of 37.8 dB, and Park's four steps.
SPIKE_GAINS_DB = (45.4, 47.7, 54.9, 60.9)
#: The spike high-pass for each `spike_highpass`. Park 2016 gives the ends, and we chose the rest.
SPIKE_HIGHPASS_HZ = (85.0, 160.0, 300.0, 590.0)


def spike_uv_per_code(spike_gain: int) -> float:
    return float(AMPLIFIER_SWING_V / SAR_MIDDLE / 10 ** (SPIKE_GAINS_DB[spike_gain] / 20) * 1e6)
