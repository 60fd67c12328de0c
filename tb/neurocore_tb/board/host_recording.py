"""How the host starts a recording, and ends it on exactly the planned frame."""

from neurocore_model.host import commands
from neurocore_model.host.front_end_setup import setup_packages
from neurocore_model.protocol import registers, stream

from ..seam import PS_PER_S
from .checks import CheckError, at
from .front_end import FrontEnd
from .host_bus import CHIP_ID, WORD_PS, Action, HostBus
from .plan import Plan
from .record_checks import RecordChecks

LINK_POLL_BITS = 256
#: An upper bound on the bits that it takes to empty a lane's FIFOs and snippet slots.
LINK_DRAIN_BITS = 8 * stream.FIFO_WORDS * stream.WORD_BITS
#: An upper bound on a receiver's latency.
RECEIVER_DELAY_PS = 600_000_000
_STOP = commands.reg_write(registers.REC_RUN, CHIP_ID, run=0)


class HostRecording:
    def __init__(self, plan: Plan, bus: HostBus, front_end: FrontEnd, link: RecordChecks) -> None:
        self._plan = plan
        self._record = plan.record
        self._bus = bus
        self._front_end = front_end
        self._link = link
        self.started_ps = 0
        #: When the host must begin to stop the recording; None while there is none.
        self.stop_due_ps: int | None = None

    def start(self) -> Action[None]:
        bus, front_end, record = self._bus, self._front_end, self._record
        for register, fields in self._settings().items():
            yield from bus.send(commands.reg_write(register, CHIP_ID, **fields))
        for package in setup_packages(record.mode, self._plan.config, CHIP_ID):
            yield from bus.send(package)
        if front_end.started_ps is not None:
            raise CheckError(f"{at(front_end.started_ps)}, mod_run rose unasked")
        yield from bus.send(commands.reg_write(registers.REC_RUN, CHIP_ID, run=1))
        yield from bus.wait_for(
            lambda: front_end.started_ps is not None, 2 * record.frame_ps, "mod_run"
        )
        assert front_end.started_ps is not None
        self.started_ps = front_end.started_ps
        # The chip finishes the frame in progress, so aim at the middle of the last one.
        self.stop_due_ps = self._end_ps - record.frame_ps // 2 - len(_STOP) * WORD_PS

    def stop_if_due_by(self, time_ps: int) -> Action[None]:
        """Stops the recording if due by `time_ps`. Call this before tying up the bus or host."""
        if self.stop_due_ps is not None and self.stop_due_ps <= time_ps:
            yield from self._bus.wait_until(self.stop_due_ps)
            yield from self._bus.send(_STOP)
            self.stop_due_ps = None

    def finish(self) -> Action[None]:
        bus, front_end, end_ps = self._bus, self._front_end, self._end_ps
        if self._link.ended:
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
            if self._link.ended:
                if self._plan.config.link.is_paced:
                    yield from bus.wait_until(bus.now_ps + RECEIVER_DELAY_PS)
                self._link.finish()
                return (yield from self._confirm_stop())
        raise CheckError(f"{at(bus.now_ps)}, the link has not delivered the whole recording")

    def _confirm_stop(self) -> Action[None]:
        status = registers.REC_STATUS
        if status.since_version > self._plan.core_version:
            return
        if not status.unpack((yield from self._bus.read(status)))["stopped"]:
            raise CheckError(f"{at(self._bus.now_ps)}, the chip says that it is still recording")

    @property
    def _end_ps(self) -> int:
        return self.started_ps + self._record.frames * self._record.frame_ps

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
