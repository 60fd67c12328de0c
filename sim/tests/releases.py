"""What each release wrote, kept as samples.

docs/reference/architecture.md says how to add a release.
"""

import tarfile
from pathlib import Path

RELEASES = sorted((Path(__file__).parent / "samples").glob("release-*"))


def unpack_folders(release, parent):
    """Puts the release's `results` and `sweep` folders into `parent`, and returns `parent`."""
    with tarfile.open(release / "folders.tar.xz") as archive:
        archive.extractall(parent, filter="data")
    return parent
