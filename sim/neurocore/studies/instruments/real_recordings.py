"""The real recordings that stand in for the sources' own recordings, which are not public."""

from pathlib import Path

from ...errors import InputError
from ...recordings import Recording, open_recording
from ...text.read_options import ReadOptions

CORTEX, ECOG = "cortex-openephys", "ecog-grid"


def open_cortex(recordings: Path) -> Recording:
    return _open(recordings, CORTEX, ReadOptions())


def open_ecog(recordings: Path) -> Recording:
    """Opens the first two rows of the ECoG grid."""
    return _open(recordings, ECOG, ReadOptions(channels="0-15"))


def _open(recordings: Path, folder: str, options: ReadOptions) -> Recording:
    if not (recordings / folder).is_dir():
        raise InputError(
            f"{recordings} has no folder {folder}. Let --recordings or NEUROCORE_RECORDINGS name "
            "the folder that holds it, or leave both out"
        )
    return open_recording(recordings / folder, options, None)
