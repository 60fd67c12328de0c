"""Follows the recording side from one reset to the next, and checks its pins in each clock."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from neurocore_model.protocol import fec, pins, registers, spikes
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.stream import PacketKind

from ...board.checks import CheckError
from .converters import Read, SpikeConverters
from .serial_output import Sent, SerialOutput
from .settings import Written, front_end_of, settings_of
from .signal import Signal
from .take import Take
from .timing import SYNCHRONIZER_STAGES, Activity, Timebase

#: The serial outputs are looked at in pieces of this many clocks.
LOOK_CLOCKS = 128
#: From a rise of `link_hold` to the first clock in which no packet may begin, with room to spare.
HOLD_CLOCKS = 8
#: A stopped recording's packets are missing if the links are idle for this many frames.
OVERDUE_FRAMES = 3


class Sampled(NamedTuple):
    """What a rising edge of `rec_clk` finds at the synchronizers."""

    run: bool
    link_hold: bool
    activity: Activity


class Session:
    def __init__(
        self,
        config: ChipConfig,
        read: Read,
        written: Written,
        control_pins: Callable[[], ControlOutputs],
        signal: Callable[[], Signal],
    ) -> None:
        self._config, self._read, self._written = config, read, written
        self._control_pins, self._signal = control_pins, signal
        self.timebase = Timebase(config.clock_multiple)
        self.takes: list[Take] = []
        #: The number of the next clock.
        self.now = 0
        front_end = front_end_of(config, control_pins())
        self.rate_hz: float = front_end.mode.sample_rate_hz
        self._first_index = 0
        self._activity = deque([Activity()] * (SYNCHRONIZER_STAGES + 1), SYNCHRONIZER_STAGES + 1)
        self._holds: list[range] = []
        self._spike_converters = SpikeConverters(config) if config.has_spike_band else None
        self._period_clocks = spikes.period_clocks(config.clock_multiple)
        self._is_sampling = False

        self._all_outputs = pins.built(pins.record_output_widths(config))
        lines = [pin for pin in ("link_data", "spike_data") if pin in self._all_outputs]
        self._outputs = {
            (pin, lane): SerialOutput(f"{pin}[{lane}]", has_fec=config.fec)
            for pin in lines
            for lane in range(config.lanes)
        }
        port = {name: self._all_outputs[name] for name, _ in config.converters.board_outputs}
        self._port = front_end.board_port(port, config.clock_multiple) if port else None
        self._port_pins = list(port)
        self._levels: dict[str, list[int]] = {pin: [] for pin in (*lines, *port)}
        #: The closed loop's two pins, in each clock that is not yet compared.
        self._loop_levels: list[tuple[int, tuple[int, int]]] = []

    @property
    def is_drained(self) -> bool:
        return not any(take.open_streams for take in self.takes)

    def clock(self, sampled: Sampled) -> dict[str, int]:
        """Takes the middle of a clock, and gives the levels that the converters drive from now."""
        config, timebase, read = self._config, self.timebase, self._read
        was_running, mod_run = timebase.mod_run, read("mod_run")
        # Only the chip knows just when its lanes are empty, but their ENDs come after that.
        timebase.rise(sampled.run, are_lanes_empty=bool(mod_run) or self.is_drained)
        self._expect("mod_run", timebase.mod_run)
        self._expect(
            "mod_clk",
            timebase.mod_clk,
            f". The first line of the core's Verilog must give rec_clk = {config.clock_multiple} x "
            "the modulator clock; if not, set link_bits_per_clock in the ChipConfig",
        )
        self._activity.append(sampled.activity)
        if sampled.link_hold:
            is_longer = self._holds and self._holds[-1].stop == self.now
            self._holds.append(
                range(self._holds.pop().start if is_longer else self.now, self.now + 1)
            )

        answers: dict[str, int] = {}
        if was_running and (timebase.count or 0) % timebase.frame_clocks == 0:
            codes = self.takes[-1].end_frame(self.now, is_last=not timebase.mod_run)
            if self._port:
                self._port.expect(codes)
            self._compare_loop()
        if timebase.mod_run:
            if not was_running:
                self._start()
            before, seen, _ = self._activity
            has_pulse = seen.toggle != before.toggle
            answers = self.takes[-1].clock(self.now, read, seen, has_pulse=has_pulse)
        elif was_running:
            answers = dict.fromkeys(config.converters.input_widths(config.record_channels), 0)
        if self._spike_converters:
            answers |= self._answer_spike_band(self._spike_converters)

        if config.closed_loop:
            self._loop_levels.append((self.now, (read("loop_wake"), read("loop_trigger"))))
        if config.controller:
            self._check_direction()
        for pin, levels in self._levels.items():
            levels.append(read(pin))
        self.now += 1
        if self.now % LOOK_CLOCKS == 0:
            for pin in self._all_outputs:
                read(pin)
            self._look()
        return answers

    def cut_short(self) -> None:
        self._look()
        for take in self.takes:
            take.cut_short()

    def _expect(self, pin: str, level: bool, hint: str = "") -> None:
        if self._read(pin) != level:
            raise CheckError(f"{pin} is {not level:d} and should be {level:d}{hint}")

    def _start(self) -> None:
        if not self.takes:
            self._first_index = self._written(registers.REC_FIRST_SAMPLE)
        config, count = self._config, self.timebase.count or 0
        settings = settings_of(
            config, self._written, self._control_pins(), self._first_index, count
        )
        self._compare_loop()
        self.takes.append(Take(config, settings, self._signal(), self._control_pins, self.now))
        self.rate_hz = settings.header.rate_hz

    def _answer_spike_band(self, converters: SpikeConverters) -> dict[str, int]:
        self._expect("sar_sample", self._is_sampling)
        if self._is_sampling:
            converters.hold(self.takes[-1].sample_spike_band())
        self._is_sampling = (
            self.timebase.mod_run
            and (self.timebase.count or 0) % self._period_clocks == 0
            and self.takes[-1].samples_spike_band
        )
        return converters.answer(self._read)

    def _check_direction(self) -> None:
        if not self.takes:
            self._expect("controller_direction", False)
            return
        take = self.takes[-1]
        take.controller.observe(self.now - take.first_clock, self._read("controller_direction"))
        if take.end_clock is not None and self.now > take.end_clock:
            take.controller.finish()

    def _compare_loop(self) -> None:
        """Call this only when the reference has all frames that the waiting clocks depend on."""
        take, multiple = self.takes[-1] if self.takes else None, self._config.clock_multiple
        # A firing ends within a few modulator clocks, and the next firing needs a frame.
        firings = take.firings[-2:] if take else []
        for now, found in self._loop_levels:
            clock = now - (take.first_clock if take else 0)
            expected = 0, 0
            for wake, trigger in firings:
                if wake <= clock < trigger + multiple:
                    expected = 1, int(clock >= trigger)
            if found != expected:
                raise CheckError(
                    f"loop_wake and loop_trigger were {found} in clock {clock} of the recording, "
                    f"and should have been {expected}"
                )
        self._loop_levels = []

    def _look(self) -> None:
        bits = {}
        for pin, levels in self._levels.items():
            places = np.arange(self._all_outputs[pin])[:, None]
            bits[pin], self._levels[pin] = (
                (np.array(levels, int) >> places & 1).astype(np.uint8),
                [],
            )
        for (pin, lane), output in self._outputs.items():
            for sent in output.feed(bits[pin][lane]):
                self._receive(pin, lane, sent)
        if self._port:
            self._port.observe({pin: bits[pin] for pin in self._port_pins})
        if not self.timebase.mod_run:
            self._compare_loop()
        if self.takes and (end_clock := self.takes[-1].end_clock) is not None:
            self._require_progress(end_clock)
            # The last codes leave the port within a converter's turn.
            if self._port and self.now > end_clock + 2 * self._config.clock_multiple:
                self._port.finish()

    def _receive(self, pin: str, lane: int, sent: Sent) -> None:
        packet, config = sent.packet, self._config
        is_spikes = packet.kind == PacketKind.SPIKES
        take = next((each for each in self.takes if (is_spikes, lane) in each.open_streams), None)
        due_pin = "spike_data" if is_spikes and config.spike_lane else "link_data"
        if take is None or (pin, lane) != (due_pin, packet.lane):
            raise CheckError(
                f"{pin}[{lane}] carried a {packet.kind.name} packet of lane {packet.lane}, and no "
                "such packet is due there"
            )
        # The serializer stands still while a block's parity and the next marker go out.
        earliest = sent.first_clock - HOLD_CLOCKS - config.fec * (fec.BLOCK_BITS - fec.DATA_BITS)
        if any(earliest in held and sent.first_clock in held for held in self._holds):
            raise CheckError(f"{pin}[{lane}] began a packet while link_hold was high")
        take.receive(sent)

    def _require_progress(self, end_clock: int) -> None:
        since_clock = max(end_clock, self._holds[-1].stop if self._holds else 0)
        quiet_clocks = min(each.quiet_clocks(since_clock) for each in self._outputs.values())
        missing = sorted(stream for take in self.takes for stream in take.open_streams)
        if missing and quiet_clocks > OVERDUE_FRAMES * self.timebase.frame_clocks:
            is_spikes, lane = missing[0]
            raise CheckError(
                f"packets are missing: the recording is over and the links are idle, but lane "
                f"{lane} has not sent the END of its {'spikes' if is_spikes else 'samples'}"
            )
