"""The converters' analog sides, which answer the core's pins in each clock."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.analog import STEP_CLOCKS
from neurocore_model.analog.recorder import Samples
from neurocore_model.front_ends.interface import FrontEnd, Integers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.spikes import PREAMBLE_SAMPLES, SAR_BITS, SAR_MIDDLE, SpikeBuffer

#: Gives the present level of one of the core's outputs.
Read = Callable[[str], int]


def bus_of(bits: NDArray[np.integer]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


class Modulators:
    """Converters that need nothing from the core. Their bits change when `mod_clk` rises."""

    def __init__(self, config: ChipConfig) -> None:
        self._multiple, self._pin = config.clock_multiple, config.converters.inputs[0].name

    def answer(self, read: Read, samples: Samples, clock: int) -> dict[str, int]:
        modulator_clock, phase = divmod(clock, self._multiple)
        if phase != self._multiple // 2:
            return {}
        return {self._pin: bus_of(samples[modulator_clock % STEP_CLOCKS])}


class SharedConverters:
    """Converters whose loops the core closes."""

    def __init__(self, front_end: FrontEnd[Any], trims: Integers, pins: ControlOutputs) -> None:
        assert front_end.ANALOG_TWIN is not None
        self._spec = front_end.spec
        self._twins = [front_end.ANALOG_TWIN(row, pins) for row in trims.tolist()]

    def answer(self, read: Read, samples: Samples, clock: int) -> dict[str, int]:
        spec, select, strobe = self._spec, read("adc_select"), read("adc_strobe")
        buses = [(name, bits, read(name)) for name, bits in spec.outputs]
        answers = {name: 0 for name, _ in spec.inputs}
        each_levels = samples.reshape(-1, spec.channels).tolist()
        for number, (twin, levels) in enumerate(zip(self._twins, each_levels, strict=True)):
            pins = {name: bus >> bits * number & (1 << bits) - 1 for name, bits, bus in buses}
            pins["adc_select"] = select % spec.channels
            answer = twin.answer(pins, levels)
            for name, bits in spec.inputs:
                answers[name] |= answer[name] << bits * number
            if strobe:
                twin.strobe(pins, levels)
        return answers


class SpikeConverters:
    """The separate spike band's comparators. A plane holds one bit of every channel's code."""

    def __init__(self, config: ChipConfig) -> None:
        self._channels, self._all = config.record_channels, (1 << config.record_channels) - 1
        self._has_cells = config.spike_buffer == SpikeBuffer.ANALOG
        self._held = [0] * SAR_BITS
        self._cells = [self._held] * PREAMBLE_SAMPLES

    def hold(self, codes: NDArray[np.uint8]) -> None:
        self._held = [bus_of(codes >> bit & 1) for bit in range(SAR_BITS)]

    def answer(self, read: Read) -> dict[str, int]:
        dac = read("sar_dac")
        above = self._at_or_above(self._held, (dac >> self._channels * n for n in range(SAR_BITS)))
        if not self._has_cells:
            return {"sar_above": above}
        in_fifo, cell = read("afifo_mode"), read("afifo_cell")
        if read("afifo_write"):
            self._cells[cell] = [plane & in_fifo for plane in self._held]
        cell_above = self._reaches(self._cells[cell], read("afifo_ramp")) & read("afifo_convert")
        return {
            "sar_above": above & ~in_fifo | cell_above & in_fifo,
            "spike_over": self._reaches(self._held, SAR_MIDDLE + read("spike_upper")),
            "spike_under": self._all ^ self._reaches(self._held, SAR_MIDDLE - read("spike_lower")),
        }

    def _reaches(self, planes: list[int], code: int) -> int:
        if code >> SAR_BITS:
            return self._all if code < 0 else 0
        return self._at_or_above(planes, (-(code >> bit & 1) for bit in range(SAR_BITS)))

    def _at_or_above(self, planes: list[int], others: Iterable[int]) -> int:
        result = self._all
        for plane, other in zip(planes, others, strict=True):
            result = plane & ~other | ~(plane ^ other) & result
        return result
