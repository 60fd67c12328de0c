"""The ports of the module `neurocore`. A bus holds channel 0 in its lowest bits."""

from collections import namedtuple
from typing import TYPE_CHECKING, NamedTuple

from . import blocks
from .config import ChipConfig
from .controller import DIRECTION_BITS
from .front_end import WEIGHT_BITS
from .spikes import PREAMBLE_SAMPLES, SAR_BITS, SpikeBuffer
from .words import AMPL_AMPLITUDE, AMPL_GAIN, GLOBAL_SETUP

STIM_CODE_BITS = AMPL_AMPLITUDE.width
STIM_RANGE_BITS = 2
CB_SHIFT_BITS = 3
VM_LEVEL_BITS = 6
VM_TUNE_BITS = 3
#: These pins have a bit for each electrode. The other buses have one for each stimulator.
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
    """Levels of all outputs that `spi_clk` drives. Each stimulator's own are added below."""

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
    spike_gain: int = 0
    spike_highpass: int = 0
    adc_setup: int = 0
    adc_weights: int = 0
    stim_fine: int = 0

    def __getattr__(self, name: str) -> int:
        """Lets a type checker accept the stimulators' own outputs."""
        raise AttributeError(name)


_STIMULATORS = [blocks.stimulator(kind) for kind in blocks.StimulatorKind]
STIMULATOR_OUTPUTS = tuple(dict.fromkeys(n for each in _STIMULATORS for n in each.output_widths(1)))
#: The outputs that neither an electrode nor a recorder depends on.
SUPPLY_OUTPUTS = tuple(name for each in _STIMULATORS for name in each.supply_outputs)
if not TYPE_CHECKING:
    _names = list(ControlOutputs._fields)
    # Inserting them here keeps the order of the released ports.
    _names[_names.index("vm_tune") + 1 : 0] = STIMULATOR_OUTPUTS
    ControlOutputs = namedtuple("ControlOutputs", _names, defaults=[0] * len(_names))


def driving_sources(pins: ControlOutputs) -> int:
    """A bit for each source that drives a stimulation current or a balancing current."""
    return pins.stim_anodic | pins.stim_cathodic | pins.cb_anodic | pins.cb_cathodic


def selected_range(pins: ControlOutputs) -> int:
    """The value of the whole register `STIM_RANGE`."""
    return pins.stim_fine << STIM_RANGE_BITS | pins.stim_range


def control_input_widths(config: ChipConfig) -> dict[str, int]:
    """The width of each control input. A pin that this build lacks has width 0."""
    channels = config.stim_channels
    wide = dict.fromkeys(("cb_cp1", "cb_cp2", "stim_compliance"), channels) | {
        "chip_id": 3,
        "vm_above": channels * config.has_voltage_loop,
    }
    return {name: wide.get(name, 1) for name in ControlInputs._fields}


def bits_per_stimulator(config: ChipConfig) -> dict[str, int]:
    """The control outputs that have a field for each stimulator, with the width of that field."""
    return {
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
    }


def control_output_widths(config: ChipConfig) -> dict[str, int]:
    """The width of each control output. A pin that this build lacks has width 0."""
    spec = config.converters
    wide = (
        {name: bits * config.stim_channels for name, bits in bits_per_stimulator(config).items()}
        | dict.fromkeys(ELECTRODE_SWITCHES, config.electrodes)
        | dict.fromkeys(STIMULATOR_OUTPUTS, 0)
        | config.stim.output_widths(config.stim_channels)
        | {
            "stim_range": STIM_RANGE_BITS,
            "stim_fine": int(config.fine_range),
            "cb_level": 4,
            "rec_setup": GLOBAL_SETUP.width,
            "afe_lowpass": 2,
            "afe_gain": 2,
            "vm_sample": int(config.has_voltage_loop),
            "spike_gain": 2 * config.has_spike_band,
            "spike_highpass": 2 * config.has_spike_band,
            "adc_setup": spec.setup_bits,
            "adc_weights": WEIGHT_BITS * config.record_channels * spec.weighted,
        }
    )
    return {name: wide.get(name, 1) for name in ControlOutputs._fields}


def built(widths: dict[str, int]) -> dict[str, int]:
    """Keep only the pins with a nonzero width, which are the module's ports."""
    return {name: width for name, width in widths.items() if width}


def record_input_widths(config: ChipConfig) -> dict[str, int]:
    # The first two keep the order of the released ports.
    return {"mod_bits": 0, "link_hold": 1} | converter_input_widths(config)


def record_output_widths(config: ChipConfig) -> dict[str, int]:
    return (
        {"mod_clk": 1, "mod_run": 1, "link_data": 0 if config.link.is_paced else config.lanes}
        | {"spike_data": config.lanes * config.spike_lane}
        | dict.fromkeys(("loop_wake", "loop_trigger"), int(config.closed_loop))
        | {"controller_direction": DIRECTION_BITS * config.controller}
        | converter_output_widths(config)
    )


def implant_input_widths(config: ChipConfig) -> dict[str, int]:
    """The inputs of the links and the power controllers, with their clocks and their reset."""
    widths: dict[str, int] = {}
    resets: dict[str, int] = {}
    for block in map(blocks.describe, config.implant_blocks):
        widths |= {block.clock.pin: 1, **block.inputs} if block.clock else block.inputs
        resets |= {block.clock.reset: 1} if block.clock else {}
    return built(widths | resets | {"resetb": 0})


def implant_output_widths(config: ChipConfig) -> dict[str, int]:
    outputs = (blocks.describe(name).outputs for name in config.implant_blocks)
    return {name: width for each in outputs for name, width in each.items()}


def tester_input_widths(config: ChipConfig) -> dict[str, int]:
    """The inputs for a scan test. While `test_mode` is low, the others have no effect."""
    names = ("test_mode", "test_resetb", "test_clocks", "test_bypass")
    return dict.fromkeys(names, 1) if config.dft else {}


def levels_in_test_mode(config: ChipConfig) -> dict[str, int]:
    """The outputs that `test_mode` holds, whatever the flip-flops hold, with their levels."""
    control = built(control_output_widths(config))
    stimulating = [name for name in control if name.startswith(("stim_", "cb_", "vm_"))]
    own = config.stim.output_widths(config.stim_channels)
    levels = dict.fromkeys([*stimulating, *own, "rec_connect"], 0)
    for block in map(blocks.describe, config.implant_blocks):
        levels |= dict.fromkeys(block.outputs, 0) | dict(block.reset_levels)
    return levels | {"stim_discharge": (1 << config.electrodes) - 1}


def input_widths(config: ChipConfig) -> dict[str, int]:
    """All inputs of the core, with its clocks."""
    of_blocks = record_input_widths(config) | implant_input_widths(config)
    of_blocks |= tester_input_widths(config)
    return built({"spi_clk": 1, "rec_clk": 1} | control_input_widths(config) | of_blocks)


def output_widths(config: ChipConfig) -> dict[str, int]:
    of_blocks = record_output_widths(config) | implant_output_widths(config)
    return built(control_output_widths(config) | of_blocks)


def converter_input_widths(config: ChipConfig) -> dict[str, int]:
    return config.converters.input_widths(config.record_channels) | spike_input_widths(config)


def converter_output_widths(config: ChipConfig) -> dict[str, int]:
    return config.converters.output_widths(config.record_channels) | spike_output_widths(config)


def spike_input_widths(config: ChipConfig) -> dict[str, int]:
    """The widths of the inputs from the spike path's comparators."""
    channels, analog = config.record_channels, config.spike_buffer == SpikeBuffer.ANALOG
    return {
        "sar_above": channels * config.has_spike_band,
        "spike_over": channels * analog,
        "spike_under": channels * analog,
    }


def spike_output_widths(config: ChipConfig) -> dict[str, int]:
    """The widths of the outputs to the spike path's converters."""
    channels, analog = config.record_channels, config.spike_buffer == SpikeBuffer.ANALOG
    return {
        "sar_sample": int(config.has_spike_band),
        "sar_dac": SAR_BITS * channels * config.has_spike_band,
        "afifo_mode": channels * analog,
        "afifo_convert": channels * analog,
        "afifo_cell": (PREAMBLE_SAMPLES - 1).bit_length() * analog,
        "afifo_write": int(analog),
        **dict.fromkeys(("afifo_ramp", "spike_upper", "spike_lower"), SAR_BITS * analog),
    }
