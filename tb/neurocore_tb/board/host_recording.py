"""How the host starts a recording, and ends it on exactly the planned frame."""

from neurocore_model.host import commands
from neurocore_model.host.front_end_setup import setup_packages
from neurocore_model.protocol import registers, stream

from ..seam import PS_PER_S
from .checks import CheckError, at
from .host_bus import CHIP_ID, Action, HostBus
from .plan import Plan
from .recording_side import RecordingSide

LINK_POLL_BITS = 256
#: An upper bound on the bits that it takes to empty a lane's FIFOs and snippet slots.
LINK_DRAIN_BITS = 8 * stream.FIFO_WORDS * stream.WORD_BITS
_STOP = commands.reg_write(registers.REC_RUN, CHIP_ID, run=0)


class HostRecording:
    def __init__(self, plan: Plan, bus: HostBus, side: RecordingSide) -> None:
        self._plan = plan
        self._record = plan.record
        self._bus = bus
        self._side = side
        #: When the run's first sample began.
        self.started_ps = 0
        self._end_ps = self._start_takes_ps = 0
        #: When the host must begin to stop the recording; None while there is none.
        self.stop_due_ps: int | None = None

    def start(self) -> Action[None]:
        yield from self._set_up()
        asked_ps = self._bus.now_ps
        self.started_ps = yield from self._run(self._record.frames)
        self._start_takes_ps = self.started_ps - asked_ps

    def resume(self) -> Action[None]:
        """Records the frames that are left after a reset of the chip, on the run's time base."""
        record, self.stop_due_ps = self._record, None
        yield from self._set_up()
        earliest_ps = self._bus.now_ps + self._start_takes_ps - self.started_ps
        # Two frames are a whole number of samples in a separate spike band too.
        skipped = 2 * (earliest_ps // (2 * record.frame_ps) + 1)
        if (record.frames - skipped) * record.frame_ps > 2 * self._bus.sending_ps(len(_STOP)):
            self._side.front_end.skipped_frames = skipped
            due_ps = self.started_ps + skipped * record.frame_ps
            yield from self._bus.wait_until(due_ps - self._start_takes_ps)
            yield from self._run(record.frames - skipped)

    def _set_up(self) -> Action[None]:
        for register, fields in self._settings().items():
            yield from self._bus.send(commands.reg_write(register, CHIP_ID, **fields))
        for package in setup_packages(self._record.mode, self._plan.config, CHIP_ID):
            yield from self._bus.send(package)

    def _run(self, frames: int) -> Action[int]:
        """Returns the time at which the first of the frames began."""
        bus, front_end, frame_ps = self._bus, self._side.front_end, self._record.frame_ps
        if front_end.started_ps is not None:
            raise CheckError(f"{at(front_end.started_ps)}, mod_run rose unasked")
        yield from bus.send(commands.reg_write(registers.REC_RUN, CHIP_ID, run=1))
        yield from bus.wait_for(lambda: front_end.started_ps is not None, 2 * frame_ps, "mod_run")
        assert front_end.started_ps is not None
        self._end_ps = front_end.started_ps + frames * frame_ps
        # The chip finishes the frame in progress, so aim at the middle of the last one.
        self.stop_due_ps = self._end_ps - frame_ps // 2 - bus.sending_ps(len(_STOP))
        return front_end.started_ps

    def stop_if_due_by(self, time_ps: int) -> Action[None]:
        """Stops the recording if due by `time_ps`. Call this before tying up the bus or host."""
        if self.stop_due_ps is not None and self.stop_due_ps <= time_ps:
            yield from self._bus.wait_until(self.stop_due_ps)
            yield from self._bus.send(_STOP)
            self.stop_due_ps = None

    def finish(self) -> Action[None]:
        bus, end_ps = self._bus, self._end_ps
        front_end, link = self._side.front_end, self._side.checks
        if link.ended or (front_end.started_ps is None and front_end is not self._side.first):
            return None
        yield from self.stop_if_due_by(end_ps)
        yield from bus.wait_until(end_ps)
        if front_end.ended_ps != end_ps:
            found = "has not" if front_end.ended_ps is None else f"did {at(front_end.ended_ps)}"
            raise CheckError(f"mod_run should have fallen {at(end_ps)}, and {found}")
        yield from bus.wait_until(self.started_ps + self._plan.link_stall_ps.stop)
        bit_ps = int(PS_PER_S // self._plan.lane_rate_bps)
        for _ in range(LINK_DRAIN_BITS // LINK_POLL_BITS):
            yield from bus.wait_until(bus.now_ps + LINK_POLL_BITS * bit_ps)
            if link.ended:
                if self._plan.config.link.is_paced:
                    yield from bus.wait_until(bus.now_ps + self._plan.uplink.receiver_delay_ps)
                link.finish()
                return (yield from self._confirm_stop())
        raise CheckError(f"{at(bus.now_ps)}, the link has not delivered the whole recording")

    def _confirm_stop(self) -> Action[None]:
        status = registers.REC_STATUS
        if status.since_version > self._plan.core_version:
            return
        if not status.unpack((yield from self._bus.read(status)))["stopped"]:
            raise CheckError(f"{at(self._bus.now_ps)}, the chip says that it is still recording")

    def _settings(self) -> dict[registers.Register, dict[str, int]]:
        record, settings = self._record, self._record.stream
        writes: dict[registers.Register, dict[str, int]] = {
            registers.AFE_SETUP: {
                "lfp_band": record.band.lfp,
                "lowpass": record.front_end.request.lowpass,
                "gain": record.front_end.request.gain_step,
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
        if spikes := record.spikes:
            writes |= commands.spike_writes(spikes.settings, spikes.gain, spikes.highpass)
            if spikes.code_filter:
                writes[registers.SPIKE_FILTER] = spikes.code_filter._asdict()
        if self._plan.loop:
            writes |= commands.loop_writes(self._plan.loop)
        return writes
