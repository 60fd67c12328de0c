"""How the host starts a recording, and ends it at once or on exactly the planned frame."""

from collections.abc import Callable, Sequence

from neurocore_model.host import commands
from neurocore_model.host.front_end_setup import setup_packages
from neurocore_model.protocol import registers, stream

from ..seam import PS_PER_S
from .checks import CheckError, at
from .host_bus import Action, HostBus
from .run_monitor import PATIENCE_FRAMES
from .site import Site

LINK_POLL_BITS = 256
#: An upper bound on the bits that it takes to empty a lane's FIFOs and snippet slots.
LINK_DRAIN_BITS = 8 * stream.FIFO_WORDS * stream.WORD_BITS


class HostRecording:
    def __init__(
        self, site: Site, bus: HostBus, send: Callable[[Sequence[int]], Action[None]]
    ) -> None:
        self._site, self._plan, self._side, self._bus = site, site.plan, site.side, bus
        self._record, self._send = site.plan.record, send
        self._stop = commands.reg_write(registers.REC_RUN, site.chip_id, run=0)
        #: When the run's first sample began.
        self.started_ps = 0
        self._start_takes_ps = 0
        #: When the planned frames end, and when the host must begin to stop the recording for that.
        self._end_ps: int | None = None
        self.stop_due_ps: int | None = None

    def start(self, frames: int | None = None) -> Action[None]:
        """Starts a recording with the plan's settings. Without `frames`, `stop` ends it."""
        yield from self._set_up()
        asked_ps = self._bus.now_ps
        self.started_ps = yield from self._run(frames)
        self._start_takes_ps = self.started_ps - asked_ps

    def resume(self) -> Action[None]:
        """Records the frames that are left after a reset of the chip, on the run's time base."""
        record, self.stop_due_ps, self._end_ps = self._record, None, None
        yield from self._set_up()
        earliest_ps = self._bus.now_ps + self._start_takes_ps - self.started_ps
        # Two frames are a whole number of samples in a separate spike band too.
        skipped = 2 * (earliest_ps // (2 * record.frame_ps) + 1)
        if (record.frames - skipped) * record.frame_ps > 2 * self._bus.sending_ps(len(self._stop)):
            due_ps = self.started_ps + skipped * record.frame_ps
            yield from self._bus.wait_until(due_ps - self._start_takes_ps)
            yield from self._run(record.frames - skipped)

    def stop(self) -> Action[None]:
        """Ends the recording after the frame in progress, and waits for its last packet."""
        bus, side = self._bus, self._side
        yield from self._send(self._stop)
        patience_ps = PATIENCE_FRAMES * self._record.frame_ps
        yield from bus.wait_for(lambda: not side.front_end, patience_ps, "mod_run to fall")
        if not self._site.link_is_held:
            yield from self._drain()

    def stop_if_due_by(self, time_ps: int) -> Action[None]:
        """Stops the recording if due by `time_ps`. Call this before tying up the bus or host."""
        if self.stop_due_ps is not None and self.stop_due_ps <= time_ps:
            yield from self._bus.wait_until(self.stop_due_ps)
            yield from self._send(self._stop)
            self.stop_due_ps = None

    def finish(self) -> Action[None]:
        """Waits until the planned frames have been recorded and have arrived."""
        bus, end_ps = self._bus, self._end_ps
        if end_ps is None:
            return
        self._end_ps = None
        yield from self.stop_if_due_by(end_ps)
        yield from bus.wait_until(end_ps)
        if (ended_ps := self._side.recordings[-1].ended_ps) != end_ps:
            found = "has not" if ended_ps is None else f"did {at(ended_ps)}"
            raise CheckError(f"mod_run should have fallen {at(end_ps)}, and {found}")
        yield from bus.wait_until(self.started_ps + self._plan.link_stall_ps.stop)
        yield from self._drain()

    def _set_up(self) -> Action[None]:
        chip = self._site.chip_id
        for register, fields in self._settings().items():
            if register.since_version <= self._plan.core_version:
                yield from self._send(commands.reg_write(register, chip, **fields))
        for package in setup_packages(self._record.mode, self._plan.config, chip):
            yield from self._send(package)

    def _run(self, frames: int | None) -> Action[int]:
        """Returns the time at which the first of the frames began."""
        bus, recordings, frame_ps = self._bus, self._side.recordings, self._record.frame_ps
        before = len(recordings)
        yield from self._send(commands.reg_write(registers.REC_RUN, self._site.chip_id, run=1))
        yield from bus.wait_for(lambda: len(recordings) > before, 2 * frame_ps, "mod_run")
        started_ps = recordings[-1].started_ps
        if frames is not None:
            self._end_ps = started_ps + frames * frame_ps
            # The chip finishes the frame in progress, so aim at the middle of the last one.
            self.stop_due_ps = self._end_ps - frame_ps // 2 - bus.sending_ps(len(self._stop))
        return started_ps

    def _drain(self) -> Action[None]:
        bus, link = self._bus, self._side.link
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
        if not status.unpack((yield from self._bus.read(status, self._site.chip_id)))["stopped"]:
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
            registers.REC_TAIL: {"frames": record.tail_frames},
        }
        if spikes := record.spikes:
            writes |= commands.spike_writes(spikes.settings, spikes.gain, spikes.highpass)
            if spikes.code_filter:
                writes[registers.SPIKE_FILTER] = spikes.code_filter._asdict()
        if self._plan.loop:
            writes |= commands.loop_writes(self._plan.loop)
        if self._plan.controller:
            writes |= commands.controller_writes(self._plan.controller)
        return writes
