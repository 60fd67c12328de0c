"""Joins the host and the chips on its bus, and answers each observation with what to do next."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from pathlib import Path

from neurocore_model.analog.parts import PartError
from neurocore_model.protocol.pins import ControlOutputs

from .. import seam
from ..seam import Drive, Observation, next_input_time
from .buses import bus_of
from .checks import RUN_ON_PS, CheckError, SettingsError
from .controls import Controls
from .host_bus import CHIP_ID
from .oscillator import Oscillator
from .outcome import Outcome
from .plan import Plan
from .site import HostPins, Site


class Board:
    """The surroundings of one chip, or of a cluster whose chips have the IDs from 1 on.

    An engine calls `step` until it returns None, then `finish`, and in any case `close`. Each list
    has an entry for each chip. The first plan names the host.
    """

    def __init__(self, plans: Sequence[Plan], folders: Sequence[Path]) -> None:
        self._plan = plan = plans[0]
        self._oscillator = Oscillator()
        self._bus = bus = bus_of(plan)
        self._sites = [
            Site(each, chip_id, bus, self._oscillator, folder)
            for chip_id, (each, folder) in enumerate(zip(plans, folders, strict=True), CHIP_ID)
        ]
        self._program = plan.host([Controls(site, bus, self._oscillator) for site in self._sites])
        self._host = self._program.run()
        self._failure: CheckError | None = None
        #: The chip whose check is under way, in a cluster.
        self._checked: Site | None = None
        self._end_ps = 0

    @property
    def progress(self) -> float:
        """The part of the recording that is done."""
        record, recordings = self._plan.record, self._sites[0].side.recordings
        if not recordings:
            return 0.0
        recorded_ps = self._bus.now_ps - recordings[0].started_ps
        return min(1.0, recorded_ps / (record.frames * record.frame_ps))

    def finish(self) -> list[Outcome]:
        return [site.finish(self._failure, self._program.results) for site in self._sites]

    def close(self) -> None:
        self._host.close()
        for site in self._sites:
            site.side.close()

    def work_beside(self) -> None:
        """Checks the last steps and prepares the next block, which `step` would do otherwise.

        An engine may call this from another thread while it runs a `Drive` that `is_long`.
        """
        for site in self._sites:
            site.work_beside()

    def step(self, seen: Sequence[Observation]) -> list[Drive] | None:
        """All chips must have been simulated up to the same time."""
        if self._failure:
            for site, each in zip(self._sites, seen, strict=True):
                site.follow(each)
            return self._run_on(seen[0].time_ps)
        try:
            return self._step(seen)
        except Exception as error:
            self._failure = self._first_failure(error)
            self._end_ps = next_input_time(seen[0].time_ps + RUN_ON_PS)
            return self._run_on(seen[0].time_ps)

    def _first_failure(self, error: Exception) -> CheckError:
        # A chip that has failed a waiting check may since have given the models anything.
        waiting = ((site, site.backlog.work()) for site in self._sites)
        site, first = next(((s, found) for s, found in waiting if found), (self._checked, error))
        if isinstance(first, PartError):
            return SettingsError(str(first))
        if not isinstance(first, CheckError):
            raise error
        site, first = next(((s, s.mismatch) for s in self._sites if s.mismatch), (site, first))
        if site and len(self._sites) > 1:
            return type(first)(f"in chip {site.chip_id}, {first}", first.difference)
        return first

    def _run_on(self, now_ps: int) -> list[Drive] | None:
        """Holds the inputs for a moment, since no viewer shows a change at the end of the waves."""
        drives = [site.last_drive for site in self._sites if site.last_drive]
        if not (drives and self._plan.waves_ps) or now_ps >= self._end_ps:
            return None
        return [each._replace(until_ps=self._end_ps, block=None, traces=None) for each in drives]

    def _step(self, seen: Sequence[Observation]) -> list[Drive] | None:
        bus, sites, first = self._bus, self._sites, self._sites[0]
        bus.now_ps = now_ps = seen[0].time_ps
        pins = seen[0].control
        for site, each in zip(sites, seen, strict=True):
            self._checked = site
            site.observe(each)
        self._checked = None
        if is_cluster := len(sites) > 1:
            levels = zip(*(site.pins for site in sites), strict=True)
            pins = ControlOutputs._make(reduce(or_, each) for each in levels)
        if pins != bus.pins:
            bus.pins_changed(now_ps - seam.REPORT_DELAY_PS, pins)
        has_carrier = not first.supply.coil_is_away
        bus.observe(seen[0], has_carrier=has_carrier, link_is_held=first.link_is_held)
        host_due_ps = next(self._host, None)
        if host_due_ps is None:
            for site in sites:
                site.catch_up()
            return None
        if is_cluster:
            self._set_shared_inputs(seen, pins)
        else:
            first.set_inputs(seen[0], None, bus.csb, bus.data)
        runs = self._oscillator.runs(now_ps) and any(site.needs_spi_clk(now_ps) for site in sites)
        return [site.drive(now_ps, host_due_ps, spi_clk_runs=runs) for site in sites]

    def _set_shared_inputs(self, seen: Sequence[Observation], pins: ControlOutputs) -> None:
        """`pins` is the OR of all chips' outputs. The harness adds a chip's own pull on the bus."""
        shared = HostPins(busy_i=pins.busy_o, wait_i=pins.wait_o, fault_i=pins.fault_o)
        for site, each in zip(self._sites, seen, strict=True):
            another_talks = pins.csb_oe and not site.pins.csb_oe
            csb, data = (0, pins.data_o) if another_talks else (self._bus.csb, self._bus.data)
            site.set_inputs(each, shared, csb, data)
