"""The ports of the module `neurocore`. A bus holds channel 0 in its lowest bits."""

from typing import NamedTuple

from .config import FABRIC_ELECTRODES, FABRIC_SOURCES, ChipConfig
from .front_end import WEIGHT_BITS
from .implant import POWER_BLOCKS, clock_of, protocol_of
from .spikes import PREAMBLE_SAMPLES, SAR_BITS, SpikeBuffer
from .words import AMPL_AMPLITUDE, AMPL_GAIN, GLOBAL_SETUP

STIM_CODE_BITS = AMPL_AMPLITUDE.width
CB_SHIFT_BITS = 3
VM_LEVEL_BITS = 6
VM_TUNE_BITS = 3
#: The segmented DAC takes this many bits of `stim_code` as they are, and the rest as unary lines.
DAC_BINARY_BITS = 6
DAC_UNARY_LINES = 3
PUMP_PHASES = 4
#: These have a bit for each electrode, where the others have one for each stimulator.
ELECTRODE_SWITCHES = ("stim_discharge", "stim_test_voltage", "rec_connect", "rec_reset")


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
    trigger: int = 0
    wait_i: int = 0
    fault_i: int = 0
    stim_compliance: int = 0
    vm_above: int = 0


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
    wait_o: int = 0
    fault_o: int = 0
    cb_shift: int = 0
    cb_narrow: int = 0
    vm_sample: int = 0
    vm_level: int = 0
    vm_tune: int = 0
    fabric: int = 0
    dac_unary: int = 0
    pump_phase: int = 0
    stim_replenish: int = 0
    spike_gain: int = 0
    spike_highpass: int = 0
    adc_setup: int = 0
    adc_weights: int = 0


def control_input_widths(config: ChipConfig) -> dict[str, int]:
    """A pin that this build does not have has the width 0."""
    channels = config.stim_channels
    wide = dict.fromkeys(("cb_cp1", "cb_cp2", "stim_compliance"), channels) | {
        "chip_id": 3,
        "vm_above": channels * config.has_voltage_loop,
    }
    return {name: wide.get(name, 1) for name in ControlInputs._fields}


def control_output_widths(config: ChipConfig) -> dict[str, int]:
    """A pin that this build does not have has the width 0."""
    spec = config.front_end
    bits_per_channel = {
        "stim_code": config.stim_code_bits,
        "stim_anodic": 1,
        "stim_cathodic": 1,
        "cb_enable": 1,
        "cb_anodic": 1,
        "cb_cathodic": 1,
        "cb_shift": CB_SHIFT_BITS,
        "rec_gain": AMPL_GAIN.width,
        "vm_level": VM_LEVEL_BITS * config.has_voltage_loop,
        "vm_tune": VM_TUNE_BITS * config.has_voltage_loop,
        "dac_unary": DAC_UNARY_LINES * config.multipolar,
        "stim_replenish": int(config.adiabatic),
    }
    wide = (
        {name: bits * config.stim_channels for name, bits in bits_per_channel.items()}
        | dict.fromkeys(ELECTRODE_SWITCHES, config.electrodes)
        | {
            "stim_range": 2,
            "cb_level": 4,
            "rec_setup": GLOBAL_SETUP.width,
            "afe_lowpass": 2,
            "afe_gain": 2,
            "vm_sample": int(config.has_voltage_loop),
            "fabric": FABRIC_SOURCES * FABRIC_ELECTRODES * config.multipolar,
            "pump_phase": PUMP_PHASES * config.multipolar,
            "spike_gain": 2 * config.spikes,
            "spike_highpass": 2 * config.spikes,
            "adc_setup": spec.setup_bits if spec else 0,
            "adc_weights": WEIGHT_BITS * config.record_channels if spec and spec.weighted else 0,
        }
    )
    return {name: wide.get(name, 1) for name in ControlOutputs._fields}


def built(widths: dict[str, int]) -> dict[str, int]:
    """Those of the pins that are ports of the module."""
    return {name: width for name, width in widths.items() if width}


def record_input_widths(config: ChipConfig) -> dict[str, int]:
    mod_bits = 0 if config.front_end else config.record_channels
    return {"mod_bits": mod_bits, "link_hold": 1} | converter_input_widths(config)


def record_output_widths(config: ChipConfig) -> dict[str, int]:
    return (
        {"mod_clk": 1, "mod_run": 1, "link_data": 0 if config.uplink else config.lanes}
        | {"spike_data": config.lanes * config.spike_lane}
        | dict.fromkeys(("loop_wake", "loop_trigger"), int(config.closed_loop))
        | converter_output_widths(config)
    )


def implant_input_widths(config: ChipConfig) -> dict[str, int]:
    """Those of the links and the converters' controllers, with their clocks and their reset."""
    widths: dict[str, int] = {}
    for block in config.implant_blocks:
        widths |= {clock_of(block): int(block != "ask"), **protocol_of(block).INPUTS}
    return built(widths | {"power_resetb": int(any(getattr(config, b) for b in POWER_BLOCKS))})


def implant_output_widths(config: ChipConfig) -> dict[str, int]:
    outputs = (protocol_of(block).OUTPUTS for block in config.implant_blocks)
    return {name: width for each in outputs for name, width in each.items()}


def converter_input_widths(config: ChipConfig) -> dict[str, int]:
    """From the converters whose loops the logic closes."""
    spec = config.front_end
    return spec.input_widths(config.record_channels) if spec else spike_input_widths(config)


def converter_output_widths(config: ChipConfig) -> dict[str, int]:
    spec = config.front_end
    return spec.output_widths(config.record_channels) if spec else spike_output_widths(config)


def spike_input_widths(config: ChipConfig) -> dict[str, int]:
    """From the comparators of the spike path."""
    channels, analog = config.record_channels, config.spike_buffer == SpikeBuffer.ANALOG
    return {
        "sar_above": channels * config.spikes,
        "spike_over": channels * analog,
        "spike_under": channels * analog,
    }


def spike_output_widths(config: ChipConfig) -> dict[str, int]:
    """To the converters of the spike path."""
    channels, analog = config.record_channels, config.spike_buffer == SpikeBuffer.ANALOG
    return {
        "sar_sample": int(config.spikes),
        "sar_dac": SAR_BITS * channels * config.spikes,
        "afifo_mode": channels * analog,
        "afifo_convert": channels * analog,
        "afifo_cell": (PREAMBLE_SAMPLES - 1).bit_length() * analog,
        "afifo_write": int(analog),
        **dict.fromkeys(("afifo_ramp", "spike_upper", "spike_lower"), SAR_BITS * analog),
    }
