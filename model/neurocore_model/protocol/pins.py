"""The ports of the module `neurocore`. A bus holds channel 0 in its lowest bits."""

from typing import NamedTuple

from .config import ChipConfig
from .words import AMPL_AMPLITUDE, AMPL_GAIN, GLOBAL_SETUP

STIM_CODE_BITS = AMPL_AMPLITUDE.width


class ControlInputs(NamedTuple):
    """Levels of the inputs that control and stimulation read, without `spi_clk`."""

    resetb: int = 1
    halt: int = 0
    chip_id: int = 1
    csb_i: int = 1
    data_i: int = 0
    busy_i: int = 0
    cb_cp1: int = 0
    cb_cp2: int = 0


class ControlOutputs(NamedTuple):
    """Levels of all outputs that `spi_clk` drives."""

    csb_oe: int = 0
    data_o: int = 0
    data_oe: int = 0
    busy_o: int = 0
    stim_range: int = 0
    stim_code: int = 0
    stim_anodic: int = 0
    stim_cathodic: int = 0
    stim_discharge: int = 0
    stim_test_voltage: int = 0
    cb_level: int = 0
    cb_enable: int = 0
    cb_reset: int = 0
    cb_sample: int = 0
    cb_convert: int = 0
    cb_anodic: int = 0
    cb_cathodic: int = 0
    rec_connect: int = 0
    rec_reset: int = 0
    rec_gain: int = 0
    rec_setup: int = 0
    afe_lfp_band: int = 0
    afe_lowpass: int = 0
    afe_gain: int = 0


def control_input_widths(config: ChipConfig) -> dict[str, int]:
    wide = {"chip_id": 3, "cb_cp1": config.stim_channels, "cb_cp2": config.stim_channels}
    return {name: wide.get(name, 1) for name in ControlInputs._fields}


def control_output_widths(config: ChipConfig) -> dict[str, int]:
    bits_per_channel = {
        "stim_code": STIM_CODE_BITS,
        "stim_anodic": 1,
        "stim_cathodic": 1,
        "stim_discharge": 1,
        "stim_test_voltage": 1,
        "cb_enable": 1,
        "cb_anodic": 1,
        "cb_cathodic": 1,
        "rec_connect": 1,
        "rec_reset": 1,
        "rec_gain": AMPL_GAIN.width,
    }
    wide = {name: bits * config.stim_channels for name, bits in bits_per_channel.items()} | {
        "stim_range": 2,
        "cb_level": 4,
        "rec_setup": GLOBAL_SETUP.width,
        "afe_lowpass": 2,
        "afe_gain": 2,
    }
    return {name: wide.get(name, 1) for name in ControlOutputs._fields}


def record_input_widths(config: ChipConfig) -> dict[str, int]:
    return {"mod_bits": config.record_channels, "link_hold": 1}


def record_output_widths(config: ChipConfig) -> dict[str, int]:
    return {"mod_clk": 1, "mod_run": 1, "link_data": config.lanes}
