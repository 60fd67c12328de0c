"""Clocks the control side of the whole core from Python, with no reference beside it.

`rec_clk` runs only in reset, so the recording path costs no time. The state can be saved and
restored, and any flip-flop of `spi_clk` can be flipped.
"""

import copy
import ctypes
import re
import weakref
from collections.abc import Sequence
from ctypes import c_bool, c_char, c_char_p, c_int, c_uint32, c_uint64, c_void_p
from functools import lru_cache
from itertools import accumulate, pairwise

from neurocore_model.analog import Feedback
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import SUPPLY_OUTPUTS, ControlOutputs

from .. import tools
from ..seam import SPI_PERIOD_PS
from .build import build_shared, cpp_source, wrapper_module
from .compilers import load_library
from .errors import SimulatorError
from .flip_flops import FlipFlop, clocked_storage, expose_storage, exposed_name
from .harness import TOP

CHIP_ID = 1
#: What the host does to the bus for one clock. The data line is low without `DATA_HIGH`.
SELECT_LOW, DATA_HIGH = 1, 2

_INPUTS = (*Feedback._fields, "halt", "trigger")
_HALT, _TRIGGER = _INPUTS.index("halt"), _INPUTS.index("trigger")
#: Outputs that neither an electrode nor the host's timing depends on. They read 0.
_UNWATCHED = re.compile(
    "|".join([r"csb_oe|data_oe?|rec_(gain|setup)|(afe|spike|adc)_\w+", *SUPPLY_OUTPUTS])
)


class ControlSimulator:
    """Simulates one chip with the ID `CHIP_ID`. It starts at random, and leaves reset at time 0."""

    def __init__(self, verilog: str, config: ChipConfig, seed: int = 1) -> None:
        self.config = config
        self.storage = clocked_storage(verilog, "neurocore", "spi_clk")
        self._widths = {
            name: 0 if _UNWATCHED.fullmatch(name) else width
            for name, width in pins.control_output_widths(config).items()
        }
        ends = list(accumulate(-(-width // 8) for width in self._widths.values()))
        self._places = places = [slice(start, end) for start, end in pairwise([0, *ends])]

        @lru_cache(maxsize=4096)
        def unpack(packed: bytes) -> ControlOutputs:
            return ControlOutputs._make([int.from_bytes(packed[at], "little") for at in places])

        self._unpack = unpack

        class Wires(ctypes.Structure):
            _fields_ = (
                *((name, c_uint64) for name in ("now_ps", "edges")),
                ("bus", c_char_p),
                *((name, c_uint64) for name in ("bus_start", "bus_length", "heard", "heard_bits")),
                ("inputs", c_uint32 * len(_INPUTS)),
                ("pins", c_char * ends[-1]),
            )

        exposed = expose_storage(verilog, self.storage)
        path = build_shared("block", exposed, self._wrapper(), self._main())
        self._library = library = load_library(path)
        for function, result, arguments in (
            (library.control_open, c_void_p, (c_int,)),
            (library.control_wires, c_void_p, (c_void_p,)),
            (library.control_run, c_bool, (c_void_p, c_uint64)),
            (library.control_state_bytes, c_uint64, ()),
            (library.control_save, None, (c_void_p, c_char_p)),
            (library.control_restore, None, (c_void_p, c_char_p)),
            (library.control_flip, c_bool, (c_void_p, c_char_p, c_char_p, c_int, c_int)),
            (library.control_close, None, (c_void_p,)),
        ):
            function.restype, function.argtypes = result, arguments
        self._wires_type = Wires
        self._power_up(seed)

    def powered_up(self, seed: int) -> "ControlSimulator":
        """Another chip of the same build, without reading the Verilog again."""
        other = copy.copy(self)
        other._power_up(seed)
        return other

    def _power_up(self, seed: int) -> None:
        library, wires = self._library, self._wires_type
        self._core = library.control_open(tools.verilator_seed(seed))
        weakref.finalize(self, library.control_close, self._core)
        self._wires = wires.from_address(library.control_wires(self._core))
        self._inputs = self._wires.inputs
        self._pins = (c_char * wires.pins.size).from_buffer(self._wires, wires.pins.offset)
        self._bus = b""

    @property
    def now_ps(self) -> int:
        return int(self._wires.now_ps)

    @property
    def heard(self) -> tuple[int, int]:
        """The last 64 bits that the chip has sent, and the total number of bits sent."""
        return self._wires.heard, self._wires.heard_bits

    def run(self, until_ps: int) -> ControlOutputs | None:
        """Runs until `until_ps`. If a pin changes first, it stops there and returns the pins."""
        has_changed = self._library.control_run(self._core, until_ps)
        return self._unpack(self._pins.raw) if has_changed else None

    def set_feedback(self, feedback: Feedback) -> None:
        self._inputs[: len(feedback)] = feedback

    def set_halt(self, level: bool) -> None:
        self._inputs[_HALT] = level

    def set_trigger(self, level: bool) -> None:
        self._inputs[_TRIGGER] = level

    def play_bus(self, falling_edge: int, levels: Sequence[int]) -> None:
        """Queues a bus level per clock from `falling_edge` on, in place of any unplayed levels."""
        self._wires.bus = self._bus = bytes(levels)
        self._wires.bus_start, self._wires.bus_length = falling_edge, len(levels)

    def save(self) -> tuple[bytes, bytes]:
        state = ctypes.create_string_buffer(self._library.control_state_bytes())
        self._library.control_save(self._core, state)
        return state.raw, self._bus

    def restore(self, saved: tuple[bytes, bytes]) -> None:
        """`saved` must come from this very simulator."""
        self._library.control_restore(self._core, saved[0])
        self._wires.bus = self._bus = saved[1]

    def flip(self, flip_flop: FlipFlop) -> None:
        storage, word, bit = flip_flop
        scope, name = ".".join((TOP, "core", *storage.path)), exposed_name(storage.name)
        if not self._library.control_flip(self._core, scope.encode(), name.encode(), word, bit):
            raise SimulatorError(f"Verilator has kept no variable that holds {flip_flop}")

    def _wrapper(self) -> str:
        config = self.config
        input_widths = pins.control_input_widths(config)
        own = dict.fromkeys(("spi_clk", "rec_clk", "resetb"), 1)
        inputs = own | {name: input_widths[name] for name in _INPUTS}
        outputs = pins.built(self._widths) | {"csb_oe": 1, "data_o": 1}
        nets = dict.fromkeys(pins.input_widths(config), "'0")
        nets |= {name: name for name in (*pins.built(inputs), *outputs)}
        nets |= {"chip_id": f"3'd{CHIP_ID}", "data_i": "host_data | data_o"}
        nets |= {"csb_i": "!(host_selects || csb_oe)"}
        ports = ["input host_selects", "input host_data"]
        ports += [f"input [{max(width, 1) - 1}:0] {name}" for name, width in inputs.items()]
        ports += [f"output [{width - 1}:0] {name}" for name, width in outputs.items()]
        connections = ", ".join(f".{port}({net})" for port, net in nets.items())
        return wrapper_module(ports, f"neurocore core ({connections});")

    def _main(self) -> str:
        return cpp_source(
            "control.cpp",
            HALF_PERIOD_PS=SPI_PERIOD_PS // 2,
            INPUTS=len(_INPUTS),
            PIN_BYTES=self._places[-1].stop,
            WRITE_INPUTS="".join(f"top.{name} = in[{n}];" for n, name in enumerate(_INPUTS)),
            READ_PINS="".join(
                f"std::memcpy(pins + {at.start}, &top.{name}, {at.stop - at.start});"
                for name, at in zip(self._widths, self._places, strict=True)
                if at.stop > at.start
            ),
        )
