"""What the host does in a run: identify, configure, record, stimulate, stop, and read back."""

from neurocore_model.host import commands
from neurocore_model.host.pulse_train import PulseTrain
from neurocore_model.protocol import registers, stream, words

from ..seam import RESET_RELEASE_PS, SPI_PERIOD_PS, TURN_PS
from .checks import CheckError, WrongBuildError, at
from .front_end import FrontEnd
from .host_bus import CHIP_ID, WORD_PS, Action, HostBus
from .link_scoreboard import LinkScoreboard
from .plan import Plan, RecordPlan
from .stim_monitor import StimMonitor

LINK_POLL_BITS = 1024
#: Twice what a full FIFO takes to empty.
LINK_DRAIN_BITS = 2 * stream.FIFO_WORDS * stream.WORD_BITS


class HostProgram:
    def __init__(
        self, plan: Plan, bus: HostBus, front_end: FrontEnd, link: LinkScoreboard, stim: StimMonitor
    ) -> None:
        self._plan = plan
        self._bus = bus
        self._front_end = front_end
        self._link = link
        self._stim = stim
        self.identified = False

    def run(self) -> Action[None]:
        bus, plan = self._bus, self._plan
        yield from bus.wait_until(RESET_RELEASE_PS + words.FIRST_HOST_EDGE * SPI_PERIOD_PS)
        found_id = yield from bus.read(registers.ID)
        if found_id != registers.id_value(plan.config):
            raise WrongBuildError(found_id)
        self.identified = True
        stim_packages = plan.train.packages(CHIP_ID) if plan.train else []
        for package in stim_packages + _record_packages(plan.record):
            yield from bus.send(package)
        started_ps = yield from self._start_recording()
        if plan.train:
            yield from bus.wait_until(started_ps + plan.train_start_ps)
            yield from bus.send(commands.start_stim())
        yield from self._stop_recording(started_ps + plan.record.frames * plan.record.frame_ps)
        yield from self._drain_link()
        if plan.train:
            yield from self._finish_train(plan.train)

    def _start_recording(self) -> Action[int]:
        bus, front_end = self._bus, self._front_end
        if front_end.started_ps is not None:
            raise CheckError(f"{at(front_end.started_ps)}, mod_run rose unasked")
        yield from bus.send(commands.reg_write(registers.REC_RUN, CHIP_ID, run=1))
        yield from bus.wait_for(
            lambda: front_end.started_ps is not None, 2 * self._plan.record.frame_ps, "mod_run"
        )
        assert front_end.started_ps is not None
        return front_end.started_ps

    def _stop_recording(self, end_ps: int) -> Action[None]:
        bus, front_end = self._bus, self._front_end
        stop = commands.reg_write(registers.REC_RUN, CHIP_ID, run=0)
        # The chip finishes the frame in progress, so aim at the middle of the last one.
        yield from bus.wait_until(end_ps - self._plan.record.frame_ps // 2 - len(stop) * WORD_PS)
        yield from bus.send(stop)
        yield from bus.wait_until(end_ps)
        if front_end.ended_ps != end_ps:
            found = "has not" if front_end.ended_ps is None else f"did {at(front_end.ended_ps)}"
            raise CheckError(f"mod_run should have fallen {at(end_ps)}, and {found}")

    def _drain_link(self) -> Action[None]:
        bit_ps = self._plan.record.modulator_period_ps // self._plan.config.clock_multiple
        for _ in range(LINK_DRAIN_BITS // LINK_POLL_BITS):
            yield from self._bus.wait_until(self._bus.now_ps + LINK_POLL_BITS * bit_ps)
            if self._link.ended:
                return
        raise CheckError(f"{at(self._bus.now_ps)}, the link has not delivered the whole recording")

    def _finish_train(self, train: PulseTrain) -> Action[None]:
        bus = self._bus
        timeout_ps = train.longest_clocks * SPI_PERIOD_PS + TURN_PS
        yield from bus.wait_for(lambda: not bus.pins.busy_o, timeout_ps, "the end of the train")
        status = registers.STATUS.unpack((yield from bus.read(registers.STATUS)))
        if not status["passes"] == len(self._stim.pulses) == train.pulses:
            raise CheckError(
                f"{train.pulses} pulses were asked for, the chip counted {status['passes']}, "
                f"and {len(self._stim.pulses)} reached the electrodes"
            )
        if timed_out := (yield from bus.read(registers.BALANCE_TIMEOUTS)):
            listed = ", ".join(str(n) for n in train.electrodes if timed_out >> n & 1)
            raise CheckError(
                f"charge balancing timed out on electrode {listed}, and the chip fell back on a "
                "passive discharge"
            )


def _record_packages(record: RecordPlan) -> list[list[int]]:
    settings = record.stream
    values: dict[registers.Register, dict[str, int]] = {
        registers.AFE_SETUP: {
            "lfp_band": record.band.lfp,
            "lowpass": record.afe_lowpass,
            "gain": record.afe_gain,
        },
        registers.REC_CHANNELS: {"channels": settings.channels},
        registers.REC_CODEC: {
            "codec": settings.codec,
            "spatial": settings.spatial,
            "reference": settings.reference,
        },
        registers.REC_KEY_INTERVAL: {"frames": settings.key_interval},
        registers.REC_FIRST_SAMPLE: {"index": settings.first_sample},
    }
    return [commands.reg_write(register, CHIP_ID, **fields) for register, fields in values.items()]
