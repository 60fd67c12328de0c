"""Runs points on a local Dask cluster, or on a scheduler that is already there."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import Client, LocalCluster, as_completed

from ..errors import InputError
from ..running import Job
from .points import Point, code_digest, run_point

CONNECT_TIMEOUT_S = 10


@contextmanager
def connect(scheduler: str | None, workers: int | None, points: int) -> Iterator[Any]:
    """A Dask client."""
    with ExitStack() as stack:
        target: Any = scheduler
        if scheduler is None:
            target = stack.enter_context(
                _local_cluster(min(workers or os.cpu_count() or 1, points))
            )
        try:
            client = Client(target, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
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
    """Each point once, as it ends. Dask gives the points of a lost worker to another."""
    # As a task, and not scattered, the job outlives the worker that first held it.
    shared_job = client.submit(_Constant(job), key=f"job-{client.id}")
    futures = {
        client.submit(run_point, shared_job, point, code_digest(), key=f"point-{point.name}"): point
        for point in points
    }
    for future in as_completed(futures, loop=client.loop):
        point = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:  # Whatever a worker raised, or the death of several.
            result = error
        yield point, result


class _Constant:
    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self) -> Job:
        return self._job


def _local_cluster(workers: int) -> Any:  # noqa: ANN401
    return LocalCluster(
        n_workers=workers,
        # The board is Python, so a second thread would only wait for the interpreter.
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    )
