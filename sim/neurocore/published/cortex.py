"""The real recording that stands in for those of Park 2016, which are not public."""

from pathlib import Path

from ..errors import InputError
from ..recordings import Recording, open_recording
from ..recordings.recording import ReadOptions

FOLDER = "cortex-openephys"


def open_cortex(recordings: Path) -> Recording:
    if not (recordings / FOLDER).is_dir():
        raise InputError(
            f"{recordings} has no folder {FOLDER}. Let --recordings or NEUROCORE_RECORDINGS name "
            "the folder that holds it, or leave both out"
        )
    return open_recording(recordings / FOLDER, ReadOptions(), None)
