"""The host that plays a scenario: it configures, records, stimulates, and reads back."""

from collections.abc import Sequence
from functools import partial

from neurocore_model.host import commands
from neurocore_model.protocol import registers, words

from ..seam import SPI_PERIOD_PS, TURN_PS
from .checks import CheckError, at
from .controls import Controls
from .host import Host
from .host_bus import WORD_PS, Action
from .impedance_ranging import stronger_pass
from .outcome import StimResult
from .pattern_player import PatternPlayer
from .plan import Interruption, Scheduled

#: The chip acts on a break on the 33rd rising edge, which is half a clock after a falling edge.
BREAK_LEAD_PS = (2 * words.BREAK_CLOCKS + 1) * SPI_PERIOD_PS // 2
#: The host feeds the watchdog this many times in each watchdog period.
WATCHDOG_FEEDS = 4
_START_WORDS = len(commands.start_stim())


class ScenarioPlayer(Host):
    def __init__(self, chips: Sequence[Controls]) -> None:
        super().__init__(chips)
        (self._chip,) = chips
        self._plan, self._recording = self._chip.plan, self._chip.recording
        self._supply, self._stim = self._chip.supply, self._chip.site.electrodes.pulses
        self._sent: list[list[int]] = []
        self._was_busy_at_halt = False

    def play(self) -> Action[None]:
        bus, plan = self.bus, self._plan
        recording = False
        for planned in plan.schedule:
            if (scheduled := (yield from self._decide(planned))) is None:
                continue
            yield from self._configure(scheduled)
            if scheduled.start_ps is not None:
                if not recording:
                    recording = True
                    yield from self._recording.start(plan.record.frames)
                    if plan.host_silence_ps is not None:
                        bus.keep_alive_until_ps = self._recording.started_ps + plan.host_silence_ps
                # A radio is slower than the wire, so the host begins to send that much earlier.
                lead_ps = bus.sending_ps(_START_WORDS) - _START_WORDS * WORD_PS
                due_ps = self._recording.started_ps + scheduled.start_ps
                yield from self._chip.wait_until(due_ps - lead_ps)
            by_loop = plan.loop and scheduled is plan.schedule[-1]
            yield from (self._leave_to_loop if by_loop else self._stimulate)(scheduled)
            if self.results[-1].failure:
                break
        if plan.pump:
            register, field = plan.pump.STOP
            yield from self._chip.write(register, **{field: 0})
        if not recording:
            yield from self._recording.start(plan.record.frames)
        yield from self._recording.finish()

    def _decide(self, planned: Scheduled) -> Action[Scheduled | None]:
        """What the host makes of a stimulation that depends on an earlier one's samples."""
        if planned.ranging is None:
            return planned
        yield from self._chip.wait_until(self._recording.started_ps + (planned.start_ps or 0))
        weakest = self.results[planned.ranging.after]
        chosen = stronger_pass(self._chip.site, planned.ranging, weakest)
        return planned._replace(stimulation=chosen) if chosen else None

    def _configure(self, scheduled: Scheduled) -> Action[None]:
        stimulation = scheduled.stimulation
        self.bus.keep_alive_ps = stimulation.watchdog_clocks * SPI_PERIOD_PS // WATCHDOG_FEEDS
        packages = self._chip.packages_of(stimulation)
        if packages != self._sent:
            self._sent = packages
            for package in packages:
                yield from self._chip.send(package)
        if scheduled.by_trigger:
            yield from self._chip.write(registers.TRIGGER, armed=1)

    def _stimulate(self, scheduled: Scheduled) -> Action[None]:
        bus, pulses_before = self.bus, len(self._stim.pulses)
        if bus.pins.fault_o:
            # The watchdog also runs while the trigger is armed.
            yield from self._read_result(scheduled, bus.now_ps, 0, pulses_before)
            return
        start, event, player = partial(self._start, scheduled), scheduled.interruption, None
        if scheduled.pattern:
            player = PatternPlayer(self._chip, scheduled.stimulation, scheduled.pattern, start)
        yield from start()
        start_ps = bus.busy_since_ps + SPI_PERIOD_PS
        if event:
            resets = len(self._supply.resets_ps)
            if player:
                yield from player.play_until(start_ps + event.after_clocks * SPI_PERIOD_PS)
            yield from self._interrupt(event, start_ps)
            if len(self._supply.resets_ps) > resets:
                yield from self._come_back(scheduled, start_ps, pulses_before)
                return
        if player and not (event and event.kind in ("stop", "abort")):
            yield from player.play()
        end_ps = bus.now_ps + scheduled.stimulation.longest_clocks * SPI_PERIOD_PS + TURN_PS
        while bus.pins.busy_o and (stop_due_ps := self._recording.stop_due_ps) is not None:
            yield from bus.wait_while(lambda: bus.pins.busy_o == 1, stop_due_ps)
            yield from self._recording.stop_if_due_by(bus.now_ps)
        yield from self._chip.wait_for_rest(end_ps - bus.now_ps)
        earlier_passes = player.earlier_pulses if player else 0
        yield from self._read_result(scheduled, start_ps, 1, pulses_before, earlier_passes)

    def _start(self, scheduled: Scheduled) -> Action[None]:
        bus = self.bus
        if scheduled.by_trigger:
            yield from self._recording.stop_if_due_by(bus.now_ps + WORD_PS)
            yield from bus.pulse_trigger()
        else:
            yield from self._chip.send(commands.start_stim())
        yield from bus.wait_for(lambda: bus.pins.busy_o == 1, TURN_PS, "the stimulation to start")

    def _come_back(self, scheduled: Scheduled, start_ps: int, pulses_before: int) -> Action[None]:
        """The chip has forgotten everything. The host records on, and leaves the train ended."""
        begun = len(self._stim.pulses) - pulses_before
        is_cut = begun < scheduled.passes or self._was_busy_at_halt
        self.results.append(StimResult(scheduled, start_ps, begun, is_cut, {}))
        self._sent = []
        yield from self._chip.identify()
        yield from self._recording.resume()

    def _leave_to_loop(self, scheduled: Scheduled) -> Action[None]:
        """The trigger is armed, and the host does nothing until the recording ends."""
        bus, start_ps = self.bus, self.bus.now_ps
        pulses_before, trains_before = len(self._stim.pulses), bus.trains
        yield from self._recording.finish()
        yield from self._chip.write(registers.TRIGGER, armed=0)
        longest_ps = scheduled.stimulation.longest_clocks * SPI_PERIOD_PS + TURN_PS
        yield from self._chip.wait_for_rest(longest_ps)
        yield from self._read_result(scheduled, start_ps, bus.trains - trains_before, pulses_before)

    def _read_result(
        self,
        scheduled: Scheduled,
        start_ps: int,
        trains: int,
        pulses_before: int,
        earlier_passes: int = 0,
    ) -> Action[None]:
        status = registers.STATUS.unpack((yield from self._chip.read(registers.STATUS)))
        faults = yield from self._take_faults(scheduled)
        passes = earlier_passes + status["passes"]
        result = StimResult(scheduled, start_ps, passes, bool(status["aborted"]), faults)
        self.results.append(result)
        _check_passes(result, trains, len(self._stim.pulses) - pulses_before)

    def _interrupt(self, interruption: Interruption, start_ps: int) -> Action[None]:
        bus, at_ps = self.bus, start_ps + interruption.after_clocks * SPI_PERIOD_PS
        if interruption.kind == "stop":
            yield from self._chip.wait_until(at_ps)
            yield from self._chip.send(commands.stop_stim())
            return
        lasts_ps = interruption.lasts_clocks * SPI_PERIOD_PS
        yield from self._recording.stop_if_due_by(at_ps + lasts_ps + bus.sending_ps(2))
        if interruption.kind == "abort":
            yield from bus.send_break(at_ps - BREAK_LEAD_PS)
            return
        # A chip without its clock or its supply hears nothing, so it is not fed.
        yield from bus.wait_until(at_ps - 2 * WORD_PS if bus.keep_alive_ps else 0)
        keep_alive_ps, bus.keep_alive_ps = bus.keep_alive_ps, None
        if interruption.kind == "supply_sag":
            yield from self._ride_out_sag(max(at_ps, bus.now_ps), lasts_ps)
        else:
            back_ps = self._chip.oscillator.fail(max(at_ps, bus.now_ps), lasts_ps)
            yield from bus.wait_until(back_ps + WORD_PS)
        bus.keep_alive_ps = keep_alive_ps

    def _ride_out_sag(self, at_ps: int, lasts_ps: int) -> Action[None]:
        """Asks for another train during the sag, as an unaware host would. Nothing must start."""
        bus, supply, back_ps = self.bus, self._supply, at_ps + lasts_ps
        supply.fail(bus.now_ps, at_ps, lasts_ps)
        yield from bus.wait_while(lambda: not supply.halts, back_ps)
        if not supply.halts:
            return
        self._was_busy_at_halt = bool(bus.pins.busy_o)
        yield from bus.wait_until(bus.now_ps + WORD_PS)
        trains, start = bus.trains, commands.start_stim()
        ask_ps = back_ps - bus.sending_ps(len(start) + 2)
        if bus.now_ps < ask_ps:
            yield from bus.wait_until(ask_ps)
            if not supply.resets_ps:
                yield from bus.send(start)
        yield from bus.wait_for(lambda: not supply.halts, lasts_ps + supply.RETURN_PS, "the supply")
        yield from bus.wait_until(bus.now_ps + WORD_PS)
        if bus.trains != trains:
            raise CheckError(f"{at(bus.now_ps)}, a train has started while the supply was low")

    def _take_faults(self, scheduled: Scheduled) -> Action[dict[str, tuple[int, ...]]]:
        """Each bit of FAULT that is set, with its electrodes. The chip's latches are cleared."""
        if not (self._plan.config.wireless or self.bus.pins.fault_o):
            return {}
        lcus = scheduled.stimulation.lcus(self._plan.config)
        return {
            cause: tuple(lcus[lcu].electrode for lcu in lcus if channels >> lcu & 1)
            for cause, channels in (yield from self._chip.take_faults()).items()
        }


def _check_passes(result: StimResult, trains: int, pulses_seen: int) -> None:
    scheduled = result.scheduled
    wanted = scheduled.passes
    if result.faults or scheduled.interruption:
        return
    if (trains and result.passes != wanted) or pulses_seen != trains * wanted * scheduled.pulses:
        raise CheckError(
            f"{trains} × {wanted} pulses were asked for, the chip counted {result.passes}, "
            f"and {pulses_seen} reached the electrodes"
        )
