"""A sweep from its request to its files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from neurocore_model.caches import compile_log

from ..errors import InputError
from ..files.output_files import (
    REPORT_FILE,
    SUMMARY_FILE,
    SWEEP_TABLE_FILE,
    check_room,
    move_into,
    work_folder,
)
from ..running import Job, Listener, Request, open_job
from ..scenario import load_scenario
from ..scenario.keys import LONGEST_RUN_S
from . import store
from .axes import Axes
from .plots import report_page
from .points import Point, point_name, portable
from .requirements import Requirement
from .table import Table, make_row

Results = dict[str, dict[str, Any] | Exception]


@dataclass(frozen=True)
class Sweep:
    request: Request
    varied: Sequence[str]
    draws: int | None = None
    required: Sequence[str] = ()
    scheduler: str | None = None
    workers: int | None = None


def run_sweep(sweep: Sweep, listener: Listener) -> Table:
    request, axes = sweep.request, Axes(sweep.varied, sweep.draws)
    bounds = [Requirement.parse(text) for text in sweep.required]
    _check_flags(sweep, axes)
    # A recording is cut to the duration as it is opened, and any point may want all of it.
    longest: dict[str, object] = {"duration": LONGEST_RUN_S} if "duration" in axes.keys else {}
    # Where the points name their models, the first name stands for all.
    longest |= {key: axes.grid[key][0] for key in axes.grid if key.endswith(".model")}
    job, job_digest = portable(
        open_job(replace(request, overrides={**request.overrides, **longest}))
    )
    points = _points(request, axes, job.scenario.seed, job_digest)
    results: Results = {}
    for point in points:
        kept = store.load(request.out, point.name) if point.scenario else {"failure": point.refusal}
        results |= {point.name: kept} if kept else {}
    due = [point for point in points if point.name not in results]
    if kept_points := sum(bool(point.scenario) for point in points) - len(due):
        listener.note(f"{kept_points:,} of {len(points):,} points are kept from an earlier sweep")

    try:
        if due:
            _run_points(sweep, job, due, results, listener)
    finally:
        rows = [make_row(p, results.get(p.name), bounds, strict=request.strict) for p in points]
        table = Table(axes.keys, rows)
        if table.figures or len(results) == len(points):
            _write_results(sweep, job.name, table, axes, bounds, listener)
    if all(row.status == "refused" for row in table.rows):
        raise InputError(f"every point is refused. The first: {table.rows[0].failure}")
    for bound in bounds if table.figures else ():
        bound.check_name([*table.figures, *table.keys])
    return table


def _check_flags(sweep: Sweep, axes: Axes) -> None:
    out = sweep.request.out
    if both := [key for key in (*axes.grid, *axes.drawn) if key in sweep.request.overrides]:
        raise InputError(f"{both[0]} is both set and varied. Leave one out")
    if sweep.scheduler and sweep.workers:
        raise InputError("--workers sizes the local cluster. Leave it out with --scheduler")
    if (out / SUMMARY_FILE).exists():
        raise InputError(f"{out} holds a run, whose report would be replaced. Choose another --out")
    check_room(out, (SWEEP_TABLE_FILE, REPORT_FILE))
    if (points := out / store.POINTS_FOLDER).is_file():
        raise InputError(f"{points} is a file, where the points must go. Choose another --out")


def _points(request: Request, axes: Axes, seed: int, job_digest: str) -> list[Point]:
    points: dict[str, Point] = {}
    for varied in axes.points(seed):
        scenario = refusal = None
        overrides = {**request.overrides, **varied}
        try:
            scenario = load_scenario(request.scenario, overrides, with_input=bool(request.input))
        except InputError as error:
            # A draw may fall outside a key's range, but a listed value there is a mistake.
            if not any(str(error).startswith(f"{key} =") for key in axes.drawn):
                raise
            refusal = str(error)
        name = point_name(job_digest, scenario.model_dump_json() if scenario else repr(varied))
        if name in points:
            raise InputError(f"the point {varied} comes twice. List each value once")
        points[name] = Point(
            varied, name, replace(request, overrides=overrides).command, scenario, refusal
        )
    return list(points.values())


def _run_points(
    sweep: Sweep, job: Job, due: list[Point], results: Results, listener: Listener
) -> None:
    # Importing Dask takes a second, and a finished sweep does not need it.
    from .cluster import connect, finished_points

    out = sweep.request.out
    with work_folder(out), connect(sweep.scheduler, sweep.workers, len(due)) as client:
        if sweep.scheduler and not client.nthreads():
            listener.note("the scheduler has no worker yet; the sweep waits for one")
        compile_log.info("compiling the core on each machine that does not have it yet")
        listener.stage(f"running {len(due):,} points")
        for done, (point, result) in enumerate(finished_points(client, job, due), 1):
            # A crash may be the machine's fault, so such a point runs again next time.
            if not isinstance(result, Exception):
                store.save(out, point, result, listener.note)
            results[point.name] = result
            listener.progress(done / len(due))


def _write_results(
    sweep: Sweep, name: str, table: Table, axes: Axes, bounds: list[Requirement], listener: Listener
) -> None:
    with work_folder(sweep.request.out) as work:
        table.write_csv(work / SWEEP_TABLE_FILE)
        page = report_page(name, table, list(axes.grid), bounds)
        (work / REPORT_FILE).write_text(page, encoding="utf-8")
        move_into(work, sweep.request.out, (SWEEP_TABLE_FILE, REPORT_FILE), listener.note)
