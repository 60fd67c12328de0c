"""Turns the harness's variables into observations, and drives into its variables."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from neurocore_model.protocol.pins import ControlOutputs

from ..seam import AnalogTraces, Drive, Observation
from .harness import Harness

_RECORDING_OUTPUTS = "mod_run", "loop_wake", "loop_trigger"


class Reading(NamedTuple):
    """The harness's variables of these names."""

    time_ps: int
    outputs: int
    record_outputs: int
    mod_clocks: int
    link_words_done: int
    #: Outputs that are X or Z.
    unknown: tuple[str, ...] = ()


class HarnessPort(ABC):
    """The board's access to the harness. Each engine implements the reads and the writes."""

    def __init__(self, harness: Harness) -> None:
        self._harness = harness
        self._outputs: int | None = None
        self._control = ControlOutputs()
        self._record_outputs: int | None = None
        self._recording: tuple[bool, bool, bool, int, dict[str, int]] = (False, False, False, 0, {})
        self._levels: list[int] = []
        self._apply_toggle = 0
        self._mod_clocks = self._block_start = self._spike_block_start = 0
        self._link_words_read = 0

    def observe(self) -> Observation:
        harness, reading = self._harness, self._read()
        if reading.outputs != self._outputs:
            self._outputs = reading.outputs
            self._control = ControlOutputs._make(harness.outputs.unpack(reading.outputs))
        if reading.record_outputs != self._record_outputs:
            self._record_outputs = reading.record_outputs
            levels = harness.record_outputs.named(reading.record_outputs)
            mod_run, wake, trigger = (bool(levels.pop(name)) for name in _RECORDING_OUTPUTS)
            self._recording = mod_run, wake, trigger, levels.pop("controller_direction"), levels
        mod_run, wake, trigger, direction, levels = self._recording
        if harness.polled_outputs.widths:
            levels = levels | harness.polled_outputs.named(self._read_polled_outputs())
        unknown = list(reading.unknown)
        words = []
        while self._link_words_read != reading.link_words_done:
            word, is_unknown = self._read_link_word(self._link_words_read % harness.link_ring_words)
            if is_unknown and "link_data" not in unknown:
                unknown.append("link_data")
            words.append(word)
            self._link_words_read = (self._link_words_read + 1) % 2**32
        self._mod_clocks = reading.mod_clocks
        link_bytes = harness.link_bytes(b"".join(words))
        return Observation(
            reading.time_ps,
            self._control,
            mod_run,
            wake,
            trigger,
            reading.mod_clocks,
            link_bytes,
            tuple(unknown),
            levels,
            direction,
        )

    def drive(self, drive: Drive) -> None:
        if block := drive.block:
            self._block_start = self._mod_clocks
            self._write_words("mod_words", self._harness.sample_words(block))
            if block.spike_codes is not None:
                self._spike_block_start = self._read_spike_samples()
                self._write_words("spike_words", self._harness.spike_words(block.spike_codes))
        levels = [*drive.control, drive.spi_clk_runs, drive.link_hold, drive.link_straps]
        levels += [self._block_start, self._spike_block_start]
        levels += [drive.block_inputs.get(name, 0) for name in self._harness.block_inputs]
        if levels != self._levels:
            self._levels = levels
            self._apply_toggle ^= 1
            self._write_inputs(self._harness.inputs.pack([*levels, self._apply_toggle]))
        if drive.traces is not None:
            self._write_traces(drive.traces)

    @abstractmethod
    def _read(self) -> Reading: ...

    @abstractmethod
    def _read_polled_outputs(self) -> int: ...

    @abstractmethod
    def _read_spike_samples(self) -> int: ...

    @abstractmethod
    def _read_link_word(self, index: int) -> tuple[bytes, bool]:
        """The word, highest byte first, and whether it holds an X or a Z."""

    @abstractmethod
    def _write_words(self, memory: str, words: bytes) -> None:
        """Fill the memory from its start. The lowest byte comes first."""

    @abstractmethod
    def _write_inputs(self, vector: int) -> None: ...

    @abstractmethod
    def _write_traces(self, traces: AnalogTraces) -> None: ...
