"""One point of a sweep, and its run on a worker that shares no disk with the client."""

import hashlib
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurocore_tb.engines.cache import source_digest

from ..errors import InputError
from ..files.work_folders import work_folder
from ..own_parts import with_names
from ..recordings.recording import BlockReader, Floats, Recording
from ..results.summary import summarize
from ..running import Job, Silent, plan_job, simulate_job
from ..scenario import Scenario

#: The recording travels to each worker, and stays in its memory.
MOST_RECORDING_BYTES = 1 << 30


@dataclass(frozen=True)
class Point:
    varied: dict[str, object]
    #: A digest of everything that decides the result, so a stored result is never misapplied.
    name: str
    command: str
    #: None if the point's scenario was refused, and then `refusal` says why.
    scenario: Scenario | None
    refusal: str | None = None


def code_digest() -> str:
    return source_digest("neurocore", "neurocore_tb", "neurocore_rtl", "neurocore_model")


def portable(job: Job) -> tuple[Job, str]:
    """The job with its recording in memory, and a digest of the job apart from its scenario."""
    digest = hashlib.sha256(repr((code_digest(), job.engine, job.verilog, job.rtl.ties)).encode())
    digest.update(job.parts.digest.encode())
    if recording := job.recording:
        size = 8 * recording.samples * len(recording.channel_names)
        if size > MOST_RECORDING_BYTES:
            raise InputError(
                f"{recording.path} takes {size / 2**30:.1f} GiB, and a sweep sends its workers at "
                f"most {MOST_RECORDING_BYTES >> 30}. Choose less with --channels or --duration"
            )
        samples_uv = np.ascontiguousarray(np.concatenate(list(recording.blocks_uv())))
        digest.update(repr((recording.rate_hz, recording.channel_names)).encode())
        digest.update(samples_uv.data)
        in_memory: Recording = replace(recording, open_reader=partial(_reader, samples_uv))
        job = replace(job, recording=in_memory)
    return job, digest.hexdigest()


def point_name(job_digest: str, description: str) -> str:
    return hashlib.sha256(f"{job_digest}{description}".encode()).hexdigest()[:24]


def run_point(job: Job, point: Point, client_code: str) -> dict[str, Any]:
    """The Dask task: returns the point's summary, or only `failure` if the point was refused."""
    if client_code != code_digest():
        raise RuntimeError("this worker has another neurocore than the client. Install the same")
    assert point.scenario is not None
    job = replace(job, scenario=with_names(point.scenario, job.parts), command=point.command)
    # A worker is often killed at a sweep's end, and the next point then clears what it left.
    with work_folder(Path(tempfile.gettempdir())) as work:
        try:
            return summarize(simulate_job(job, *plan_job(job), work, Silent()))
        except InputError as error:
            return {"failure": str(error)}


def _reader(samples_uv: Floats) -> BlockReader:
    return lambda start, stop: samples_uv[start:stop]
