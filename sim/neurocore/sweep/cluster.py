"""Runs points on a local Dask cluster, or on a scheduler that is already there."""

import asyncio
import logging
import operator
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from distributed import Client, LocalCluster, as_completed
from distributed.core import rpc
from distributed.security import Security
from distributed.versions import VersionMismatchWarning, get_versions

from neurocore_tb import tools
from neurocore_tb.engines.cocotb_process import require_libpython

from ..errors import InputError
from ..running import Job
from .points import Point, code_digest, run_point

CONNECT_TIMEOUT_S = 10
MOST_WORKERS_NAMED = 5
_OTHER_CODE = "has another neurocore than this machine. Install the same, and restart the worker"


@contextmanager
def connect(scheduler: str | None, workers: int | None, points: int) -> Iterator[Any]:
    """A Dask client of `scheduler`, or else of a new local cluster."""
    with ExitStack() as stack:
        # A client that loses its scheduler logs a traceback. Each lost point says the same.
        client_log = logging.getLogger("distributed.client")
        stack.callback(client_log.setLevel, client_log.level)
        client_log.setLevel(logging.CRITICAL)
        target: Any = scheduler
        if scheduler is None:
            size = min(workers or tools.usable_cores(), points)
            target = stack.enter_context(_local_cluster(size))
        try:
            if scheduler is not None:
                _require_same_dask(scheduler)
            with warnings.catch_warnings():
                # The versions that matter are checked here, with a remedy.
                warnings.simplefilter("ignore", VersionMismatchWarning)
                client = Client(target, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {scheduler}: no Dask scheduler answers ({error}). "
                "Give the address that it printed, such as tcp://HOST:8786"
            ) from None
        yield stack.enter_context(client)


def finished_points(
    client: Any,  # noqa: ANN401
    job: Job,
    points: Sequence[Point],
) -> Iterator[tuple[Point, dict[str, Any] | Exception]]:
    """Yields each point as it finishes. Dask gives a lost worker's points to another worker."""
    checked = _require_fit_workers(client, job.engine, set())
    # The scheduler unpickles every task. These hold only bytes and functions of Python's own
    # library, so the scheduler needs no neurocore. As a task, and not scattered, the job outlives
    # the worker that first held it.
    runner = pickle.dumps(partial(_run_pickled_point, job, code_digest()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, runner, key=f"job-{client.id}")
    futures = {
        client.submit(operator.call, shared, pickle.dumps(point), key=f"point-{point.name}"): point
        for point in points
    }
    for future in as_completed(futures, loop=client.loop):
        point = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:  # Whatever a worker raised, or the death of several.
            result = error
            # An unfit worker that has joined since would crash all the points that are left.
            if client.status == "running":
                checked = _require_fit_workers(client, job.engine, checked)
        yield point, result


def _run_pickled_point(job: Job, client_code: str, point: bytes) -> dict[str, Any]:
    return run_point(job, pickle.loads(point), client_code)


def _require_same_dask(scheduler: str) -> None:
    """A client of another version may not even connect, so the scheduler is asked without one."""

    async def ask() -> Any:  # noqa: ANN401
        security = Security().get_connection_args("client")
        async with rpc(scheduler, timeout=CONNECT_TIMEOUT_S, connection_args=security) as remote:
            return await asyncio.wait_for(remote.versions(), 2 * CONNECT_TIMEOUT_S)

    theirs, ours = _dask_and_python(asyncio.run(ask())), _dask_and_python(get_versions())
    if theirs != ours:
        raise InputError(
            f"--scheduler {scheduler} runs {theirs}, and this machine {ours}. "
            "Install the same versions on both sides, and restart the scheduler"
        )


def _dask_and_python(versions: Mapping[str, Any]) -> str:
    packages = versions["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return f"Dask {packages['distributed']} on Python {python}"


def _require_fit_workers(client: Any, engine: str, checked: set[str]) -> set[str]:  # noqa: ANN401
    """Checks the workers whose addresses are not in `checked`, and returns all addresses."""
    new = sorted(set(client.nthreads()) - checked)
    check = _travelling(
        partial(_unfitness, engine, code_digest(), _dask_and_python(get_versions()))
    )
    answers = client.run(check, workers=new, on_error="return") if new else {}
    # A worker whose connection fails has been lost, which is no reason to stop.
    lines = sorted(
        answer if isinstance(answer, str) else f"the worker {address} fails: {answer!r}"
        for address, answer in answers.items()
        if answer and not isinstance(answer, OSError)
    )
    if more := lines[MOST_WORKERS_NAMED:]:
        lines[MOST_WORKERS_NAMED:] = [f"and {len(more):,} more workers cannot run the sweep"]
    if lines:
        raise InputError("\n".join(lines))
    return checked | set(new)


def _travelling(check: Callable[[], str | None]) -> Callable[[Any], str | None]:
    """Wraps `check` in a closure. Dask sends that as code, so it runs even without neurocore."""
    pickled = pickle.dumps(check)

    def answer(dask_worker: Any) -> str | None:  # noqa: ANN401
        try:
            fault = pickle.loads(pickled)()
        except ImportError as error:
            fault = f"cannot load neurocore: {error}. Install it as here, and restart the worker"
        except AttributeError:
            fault = _OTHER_CODE
        name, address = dask_worker.name, dask_worker.address
        label = address if name == address else f"{name} at {address}"
        return fault and f"the worker {label} {fault}"

    return answer


def _unfitness(engine: str, client_code: str, client_dask: str) -> str | None:
    """Runs on a worker, and says why that worker cannot run points, if so."""
    if code_digest() != client_code:
        return _OTHER_CODE
    if (dask := _dask_and_python(get_versions())) != client_dask:
        return f"runs {dask}, and this machine {client_dask}. Install the same, and restart it"
    try:
        (tools.find_icarus if engine == "icarus" else tools.find_verilator)()
        if engine != "native":
            require_libpython()
    except tools.MissingToolError as error:
        return f"lacks a tool: {error}"
    return None


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    # A worker that is stopped in mid-point cannot remove its temporary files, so they go here.
    with (
        tempfile.TemporaryDirectory(prefix="neurocore-", ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers,
            # The board is Python, so a second thread would only wait for the interpreter.
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
            local_directory=scratch,
            env={"TMPDIR": scratch},
        ) as cluster,
    ):
        yield cluster
