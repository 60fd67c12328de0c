"""A bench for the recording side of the module `neurocore`, which works beside a `ControlBench`.

Python makes each edge of `rec_clk`, at an odd number of picoseconds. The edges of `spi_clk` and the
host's actions come at even times, so no simulator has a race to decide.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Self

import cocotb
from cocotb.triggers import Event, FallingEdge, RisingEdge, Timer

from neurocore_model import front_ends
from neurocore_model.host import commands
from neurocore_model.protocol import fec, pins, registers, words
from neurocore_model.protocol.pins import ControlOutputs

from ..board.checks import CheckError, at
from ..seam import PS_PER_S, SPI_PERIOD_PS
from .control_bench import ControlBench, now_ps
from .recording.session import LOOK_CLOCKS, Sampled, Session
from .recording.signal import Signal, Waveform
from .recording.take import Recording, Take
from .recording.timing import Activity

_ACTIVITY_PINS = ("wait_o", "stim_anodic", "stim_cathodic", "rec_connect", "rec_reset")
#: A wait looks this often, in periods of `rec_clk`, whether it is over.
_POLL_CLOCKS = 32


class RecordingBench:
    """Use it with `async with`, after `power_up`. Leaving the block waits for all packets.

    The test fails with an AssertionError as soon as a packet or a pin differs from
    the reference models. `volts` takes a column of seconds since the recording's start, and `bits`
    a column of modulator clocks. Both return one column, or one for each channel that is built.
    """

    def __init__(
        self,
        control: ControlBench,
        *,
        volts: Waveform | None = None,
        bits: Waveform | None = None,
        ideal: bool = False,
    ) -> None:
        config, spec = control.config, control.config.converters
        if config.link.is_paced or config.wireless:
            raise ValueError(
                "RecordingBench reads packets from `link_data`, and does not play the other end of "
                "a radio link. Check a wired build here, and this build with `neurocore run --rtl`"
            )
        if spec.is_shared and front_ends.known()[spec.name].ANALOG_TWIN is None:
            raise ValueError(
                f"the front end {spec.name} has no ANALOG_TWIN, so RecordingBench cannot close its "
                "converters' loops. Add one, or check this build with `neurocore run --rtl`"
            )
        #: The signal of the next recording.
        self.volts, self.bits = volts, bits
        self._control, self._config, self._dut, self._ideal = control, config, control.dut, ideal
        self._session: Session | None = None
        self._earlier_takes: list[Take] = []
        self._was_reset = False
        self._driven: dict[str, int] = {}
        self._activity = Activity()
        self._activity_changes: list[tuple[int, str, int]] = []
        self._activity_changed = Event()

    @property
    def recordings(self) -> list[Recording]:
        """The recordings whose packets have all arrived, or that a reset has cut short."""
        takes = [*self._earlier_takes, *self._running_session.takes]
        return [take.recording for take in takes if not take.open_streams]

    async def __aenter__(self) -> Self:
        if not self._control.inputs.resetb:
            raise RuntimeError("the core is in reset. Await the ControlBench's power_up() first")
        if self._session is None:
            self._session = self._new_session()
            for name in _ACTIVITY_PINS:
                cocotb.start_soon(self._watch_activity(name))
            for task in (self._sample_activity(), self._watch_reset(), self._run_clock()):
                cocotb.start_soon(task)
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        if kind is None:
            await self._drain()
            # A stray bit after the last packet shows only once a shortest packet could have ended.
            await self._wait_clocks(3 * LOOK_CLOCKS + self._config.fec * fec.BLOCK_BITS, None)

    def hold_link(self, level: bool) -> None:
        self._dut.link_hold.value = int(level)

    async def start(self) -> None:
        """Sets `REC_RUN.run`, and waits until the recording has begun."""
        await self._write_run(1)
        session = self._running_session
        if self._read("link_hold") and not (session.timebase.mod_run or session.is_drained):
            raise RuntimeError(
                "no recording can start while `link_hold` keeps the last one's packets"
            )
        await self._wait(lambda: session.timebase.mod_run, True)

    async def frames(self, count: int, *, spi_clk: bool = True) -> None:
        """Lets the time of `count` frames pass. Without `spi_clk`, the simulation is faster."""
        await self._control.clocks(words.SLOTS)
        await self._wait_clocks(count * self._running_session.timebase.frame_clocks, spi_clk)

    async def stop(self) -> Recording:
        """Clears `REC_RUN.run` and `link_hold`, and waits for the recording's last packet."""
        await self._drain()
        if not (recordings := self.recordings):
            raise RuntimeError("nothing has been recorded. Await start() first")
        return recordings[-1]

    @property
    def _running_session(self) -> Session:
        if self._session is None:
            raise RuntimeError("rec_clk does not run. Use the RecordingBench with `async with`")
        return self._session

    @property
    def _half_period_ps(self) -> int:
        session = self._running_session
        return 2 * round(PS_PER_S / session.rate_hz / session.timebase.frame_clocks / 4)

    async def _write_run(self, run: int) -> None:
        control = self._control
        await control.clocks(words.SLOTS)
        if control.written(registers.REC_RUN) != run:
            await control.send(
                commands.reg_write(registers.REC_RUN, control.inputs.chip_id, run=run)
            )
            await control.clocks(words.SLOTS)
        if control.written(registers.REC_RUN) != run:
            raise RuntimeError("the core refused to write REC_RUN. Was a command left open?")
        # The recording side needs this long to see the new level.
        await self._wait_clocks(4, True)

    async def _drain(self) -> None:
        self.hold_link(False)
        await self._write_run(0)
        await self._wait(lambda: self._running_session.is_drained, None)

    async def _wait_clocks(self, count: int, spi_clk: bool | None) -> None:
        session = self._running_session
        end = session.now + count
        await self._wait(lambda: session.now >= end or self._session is not session, spi_clk, count)

    async def _wait(
        self, is_over: Callable[[], bool], spi_clk: bool | None, most_clocks: int = _POLL_CLOCKS
    ) -> None:
        """If `spi_clk` is None, that clock runs only while the control side may have work."""
        while not is_over():
            wait_ps = 2 * self._half_period_ps * min(most_clocks, _POLL_CLOCKS)
            has_work = self._control.outputs.busy_o or self._control.written(registers.TRIGGER)
            if spi_clk or (spi_clk is None and has_work):
                await self._control.clocks(wait_ps // SPI_PERIOD_PS + 1)
            else:
                await self._control.stand_still(wait_ps // 1000 + 1)

    def _new_session(self) -> Session:
        names = pins.built(pins.control_output_widths(self._config))

        def control_pins() -> ControlOutputs:
            return ControlOutputs(**{name: self._read(name) for name in names})

        def signal() -> Signal:
            return Signal(self.volts, self.bits, self._ideal, cocotb.RANDOM_SEED % 2**32)

        return Session(self._config, self._read, self._control.written, control_pins, signal)

    def _read(self, name: str) -> int:
        level = str(self._dut[name].value)
        if level.strip("01"):
            raise AssertionError(f"{at(now_ps())}, {name} is {level}")
        return int(level, 2)

    async def _run_clock(self) -> None:
        clock = self._dut.rec_clk
        await Timer(1 + now_ps() % 2, "ps")
        with _failing_the_test():
            while True:
                self._was_reset = not self._control.inputs.resetb
                run = bool(self._control.written(registers.REC_RUN))
                sampled = Sampled(run, bool(self._read("link_hold")), self._activity)
                half_period = Timer(self._half_period_ps, "ps")
                clock.value = 1
                await half_period
                if not self._was_reset:
                    self._drive(self._running_session.clock(sampled))
                clock.value = 0
                await half_period

    def _drive(self, levels: dict[str, int]) -> None:
        for name, level in levels.items():
            if self._driven.get(name) != level:
                self._dut[name].value = self._driven[name] = level

    async def _watch_reset(self) -> None:
        while True:
            await FallingEdge(self._dut.resetb)
            self._was_reset = True
            with _failing_the_test():
                self._running_session.cut_short()
            self._drive(dict.fromkeys(self._driven, 0))
            await RisingEdge(self._dut.resetb)
            self._earlier_takes += self._running_session.takes
            self._session = self._new_session()

    async def _watch_activity(self, name: str) -> None:
        while True:
            self._activity_changes.append((now_ps(), name, self._read(name)))
            self._activity_changed.set()
            await self._dut[name].value_change

    async def _sample_activity(self) -> None:
        """Plays the flip-flops on `spi_clk`, which need an edge only after a pin has changed."""
        levels = {name: self._read(name) for name in _ACTIVITY_PINS}
        blankable = (1 << self._config.blankable_channels) - 1
        while True:
            await self._activity_changed.wait()
            await RisingEdge(self._dut.spi_clk)
            changes, edge_ps = self._activity_changes, now_ps()
            while changes and changes[0][0] < edge_ps:
                _, name, levels[name] = changes.pop(0)
            if not changes:
                self._activity_changed.clear()
            self._activity = self._activity.after_edge(
                bool(levels["wait_o"]),
                bool(levels["stim_anodic"] | levels["stim_cathodic"]),
                (~levels["rec_connect"] | levels["rec_reset"]) & blankable,
            )


@contextmanager
def _failing_the_test() -> Iterator[None]:
    try:
        yield
    except CheckError as error:
        raise AssertionError(f"{at(now_ps())}, {error}") from None
