"""The Verilog around the core in a system run, and the layout of its exchange with Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import jinja2
import numpy as np
from numpy.typing import NDArray

from neurocore_model import front_ends, uplinks
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.front_end import FrontEndSpec
from neurocore_model.protocol.pins import ControlInputs
from neurocore_model.protocol.spikes import (
    CLOCK_MULTIPLE_STEP,
    MODULATOR_CLOCKS_IN_25_SAMPLES,
    SAR_BITS,
)

from .. import seam
from .optional_blocks import OptionalBlocks

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "."),
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
)
TOP = "harness"
WAVES_FILE = "waves.vcd"
#: The widest value that Verilator's VPI moves in one piece.
WORD_BITS = 2048
WORD_LEVELS = WORD_BITS // 32
BLOCK_SPIKE_SAMPLES = seam.BLOCK_CLOCKS // MODULATOR_CLOCKS_IN_25_SAMPLES * CLOCK_MULTIPLE_STEP


@dataclass(frozen=True)
class Bundle:
    """Named fields in one vector, the first in its lowest bits."""

    widths: dict[str, int]

    @property
    def built(self) -> dict[str, int]:
        return pins.built(self.widths)

    @property
    def width(self) -> int:
        return sum(self.widths.values())

    @cached_property
    def size_bytes(self) -> int:
        return -(-self.width // 8)

    def lowest_bit(self, name: str) -> int:
        return self._fields[list(self.widths).index(name)][0]

    def pack(self, values: Sequence[int]) -> int:
        vector = 0
        for width, value in zip(reversed(self.widths.values()), reversed(values), strict=True):
            vector = vector << width | value
        return vector

    @cached_property
    def _fields(self) -> list[tuple[int, int]]:
        """Each field's lowest bit and mask."""
        lows = accumulate(self.widths.values(), initial=0)
        return [
            (low, (1 << bits) - 1) for low, bits in zip(lows, self.widths.values(), strict=False)
        ]

    def unpack(self, vector: int) -> list[int]:
        return [vector >> low & mask for low, mask in self._fields]

    def named(self, vector: int) -> dict[str, int]:
        return dict(zip(self.widths, self.unpack(vector), strict=True))

    def flagged(self, vector: int) -> list[str]:
        """The fields with any bit set."""
        return [name for name, bits in self.named(vector).items() if bits]


class Harness:
    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        self._blocks = blocks = OptionalBlocks(config)
        self.counted_clocks, self.block_inputs = blocks.clocks, blocks.inputs
        self.inputs = Bundle(
            pins.control_input_widths(config)
            | {"spi_clk_runs": 1, "link_hold": 1, "link_straps": 3 * config.link.is_paced}
            | {"block_start": 32, "spike_block_start": 32, **self.block_inputs, "apply_toggle": 1}
        )
        # In one vector with the others, all control outputs would be worked out on each rec_clk.
        self.outputs = Bundle(pins.control_output_widths(config))
        self.record_outputs = Bundle(
            {"mod_run": 1}
            | dict.fromkeys(("loop_wake", "loop_trigger"), int(config.closed_loop))
            | {"controller_direction": pins.record_output_widths(config)["controller_direction"]}
            | blocks.waking_outputs
        )
        #: The outputs that change too often to wake Python.
        self.polled_outputs = Bundle(blocks.polled_outputs)
        self._mod_word_clocks = _power_of_two_below(WORD_BITS // config.record_channels)
        self._watched = seam.watched_outputs(config)
        self._lanes = 8 if config.link.is_paced else config.serial_outputs
        self._link_bits = self._lanes + sum(self._watched.values())
        self._logged_lanes = 1 if config.link.is_paced else self._link_bits
        self._link_word_clocks = _power_of_two_below(WORD_BITS // self._link_bits)
        link_clocks = seam.BLOCK_CLOCKS * config.clock_multiple
        if config.link.is_paced:
            link_clocks = seam.UPLINK_LOOK_PS // seam.SHORTEST_LINK_PERIOD_PS
        block_words = link_clocks // self._link_word_clocks
        self.link_ring_words = 2 * _power_of_two_below(block_words + 2)
        self.mod_word_bytes = self._mod_word_clocks * config.record_channels // 8
        self._block_words = seam.BLOCK_CLOCKS // self._mod_word_clocks
        self._trims = self._trim_words = 0
        if (spec := config.converters).is_shared:
            self._trims = front_ends.known()[spec.name].TRIMS
            converters = config.record_channels // spec.channels
            self._trim_words = -(-self._trims * converters // WORD_LEVELS)
            self.mod_word_bytes = WORD_BITS // 8
            step_words = seam.BLOCK_STEPS * config.record_channels // WORD_LEVELS
            self._block_words = self._trim_words + step_words
        self.link_word_bytes = self._link_word_clocks * self._link_bits // 8

    @property
    def shared_variables(self) -> list[str]:
        """What an engine reads or fills inside the harness."""
        of_spikes = ["spike_words", "spike_samples"] * self._config.has_spike_band
        return ["mod_words", "mod_clocks", "link_words", "link_words_done", *of_spikes]

    def power_up_vector(self, power_up: ControlInputs) -> int:
        return self.inputs.pack([*power_up, 1] + [0] * (5 + len(self.block_inputs)))

    def verilog(
        self,
        power_up: ControlInputs,
        tied_inputs: Mapping[str, int],
        *,
        waves: bool,
        native: bool,
        stepped: bool = False,
    ) -> str:
        """native.cpp clocks a `native` harness through ports, and a `stepped` one from inside."""
        config, spec = self._config, self._config.converters
        converter_pins = pins.converter_input_widths(config) | pins.converter_output_widths(config)
        outputs = self.outputs.built | self.record_outputs.built
        ports = pins.built(pins.control_input_widths(self._config)) | outputs | self._blocks.pins
        harness = TEMPLATES.get_template("harness.v.j2").render(
            config=self._config,
            converter_pins=pins.built(converter_pins | {"mod_bits": 0}),
            spec=spec,
            spike_rows=SAR_BITS * BLOCK_SPIKE_SAMPLES,
            top=TOP,
            tied_inputs=dict.fromkeys(pins.tester_input_widths(config), 0) | dict(tied_inputs),
            seam=seam,
            inputs=self.inputs,
            outputs=self.outputs,
            record_outputs=self.record_outputs,
            polled_outputs=self.polled_outputs,
            counted_clocks=self.counted_clocks,
            block_sides=self._blocks.verilog,
            wires=self.inputs.built | ports | self.polled_outputs.built,
            plain_ports=[port for port in ports if port not in ("csb_i", "data_i")],
            power_up=self.power_up_vector(power_up),
            channels=self._config.record_channels,
            lanes=self._lanes,
            watched=self._watched,
            logged=self._link_bits,
            **self._uplink(),
            clock_multiple=self._config.clock_multiple,
            mod_word_clocks=self._mod_word_clocks,
            mod_word_bytes=self.mod_word_bytes,
            block_words=self._block_words,
            trims=self._trims,
            trim_words=self._trim_words,
            link_word_clocks=self._link_word_clocks,
            link_ring_words=self.link_ring_words,
            waves=waves,
            native=native,
            stepped=stepped or native,
            waves_file=WAVES_FILE,
        )
        return f"{harness}\n\n{analog_side(spec)}" if spec.is_shared else harness

    def _uplink(self) -> dict[str, object]:
        link = self._config.link
        return {
            "uplink_pins": {link.clock.pin: 1, **link.inputs, **link.outputs} if link.clock else {},
            "uplink_side": uplinks.model_of(link).HARNESS.strip("\n").rstrip(),
        }

    def sample_words(self, block: seam.Block) -> bytes:
        if self._config.converters.is_shared:
            return self._level_words(block.samples, block.trims)
        return self._bit_words(block.samples)

    def _bit_words(self, bits: NDArray[np.uint8]) -> bytes:
        """`bits` is clocks × channels. The modulators of spare channels are off."""
        if bits.shape[1] % 8:
            bits = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 8)))
        # NumPy packs one long row several times faster than many short ones.
        packed = np.packbits(bits, bitorder="little").reshape(len(bits), bits.shape[1] // 8)
        words = -(-len(bits) // self._mod_word_clocks)
        rows = np.zeros(
            (words * self._mod_word_clocks, self._config.record_channels // 8), np.uint8
        )
        rows[: len(packed), : packed.shape[1]] = packed
        return rows.tobytes()

    def _level_words(self, levels: NDArray[np.int32], trims: NDArray[np.int32]) -> bytes:
        """Packs the trims and then the levels into words. Spare channels are at level 0."""
        steps, channels = levels.shape
        first, built = self._trim_words * WORD_LEVELS, self._config.record_channels
        words = np.zeros(first + -(-steps * built // WORD_LEVELS) * WORD_LEVELS, "<i4")
        words[: trims.size] = trims.ravel()
        words[first : first + steps * built].reshape(steps, built)[:, :channels] = levels
        return words.tobytes()

    def spike_words(self, codes: NDArray[np.uint8]) -> bytes:
        """`codes` is samples × channels. Each sample becomes a row for each bit, lowest first."""
        planes = codes[:, None] >> np.arange(SAR_BITS, dtype=np.uint8)[:, None] & 1
        return self._bit_words(np.asarray(planes, np.uint8).reshape(-1, codes.shape[1]))

    def link_bytes(self, data: bytes) -> tuple[bytes, ...]:
        lanes = self._logged_lanes
        if lanes == 1 or not data:
            return (data,) * lanes
        bits = np.unpackbits(np.frombuffer(data, np.uint8)).reshape(-1, lanes)
        return tuple(np.packbits(bits[:, lanes - 1 - lane]).tobytes() for lane in range(lanes))


def analog_side(spec: FrontEndSpec) -> str:
    """The module that closes one converter's loop, so that no decision wakes Python."""
    model = front_ends.known()[spec.name]
    template = TEMPLATES.get_template("analog_side.v.j2")
    return template.render(spec=spec, trims=model.TRIMS, body=model.ANALOG_SIDE)


def _power_of_two_below(number: int) -> int:
    """The largest power of two that is not above `number`."""
    return 1 << number.bit_length() - 1
