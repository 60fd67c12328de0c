"""The control side's part in a recording: the analog pins' settings, and `REC_STATUS`."""

from ...protocol import registers
from ...protocol.config import ChipConfig
from .registers import RegisterFile


class RecordingSetup:
    def __init__(self, config: ChipConfig, register_file: RegisterFile, holds_pins: bool) -> None:
        self._register_file = register_file
        self._holds_pins = holds_pins
        self._has_spike_band = config.has_spike_band
        spec = config.converters
        self._adc_setup = registers.setup_of(spec) if spec.setup else None
        self._weights = registers.weights_of(config.record_channels * spec.weighted)
        self._held_pins: dict[str, int] = {}
        # `mod_run` now, at the latest rise, and at the one before.
        self._mod_run = self._latest = self._synchronised = False

    def drive(self, mod_run: bool) -> None:
        self._held_pins = self.pins if mod_run and self._holds_pins else {}
        self._mod_run = mod_run

    def rise(self) -> None:
        self._synchronised, self._latest = self._latest, self._mod_run

    @property
    def settled(self) -> bool:
        return self._mod_run == self._latest == self._synchronised

    @property
    def stopped(self) -> bool:
        return not (self._synchronised or self._register_file.field(registers.REC_RUN, "run"))

    @property
    def pins(self) -> dict[str, int]:
        field, value = self._register_file.field, self._register_file.value
        return self._held_pins or {
            "afe_lfp_band": field(registers.AFE_SETUP, "lfp_band"),
            "afe_lowpass": field(registers.AFE_SETUP, "lowpass"),
            "afe_gain": field(registers.AFE_SETUP, "gain"),
            "spike_gain": field(registers.SPIKE_SETUP, "gain") * self._has_spike_band,
            "spike_highpass": field(registers.SPIKE_SETUP, "highpass") * self._has_spike_band,
            "adc_setup": value(self._adc_setup) if self._adc_setup else 0,
            "adc_weights": sum(
                value(register) << registers.REGISTER_BITS * number
                for number, register in enumerate(self._weights)
            ),
        }
