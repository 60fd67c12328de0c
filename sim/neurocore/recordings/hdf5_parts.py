"""What all readers of HDF5 files share: the texts in a file, and the filters that compress it."""

from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from .wording import until_nul

#: A file, group or dataset of h5py, which has no type annotations.
Node: TypeAlias = Any
_COMMON_FILTERS = "Install the package hdf5plugin, or repack the file with gzip"


def text_of(value: object) -> str:
    return until_nul(value) if isinstance(value, bytes) else str(value)


def require_filters(path: Path, dataset: Node, remedy: str = _COMMON_FILTERS) -> None:
    """Without its filter, HDF5 would report a sound dataset as a damaged one."""
    from h5py import h5z

    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
    if not all(map(h5z.filter_avail, filters)):
        # Importing the package registers its filters.
        with suppress(ImportError):
            import_module("hdf5plugin")
    for number in filters:
        if not h5z.filter_avail(number):
            raise InputError(
                f"{path} is compressed with HDF5 filter {number}, which is not installed. {remedy}"
            )
