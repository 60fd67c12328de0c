"""Turns whatever goes wrong in a user's model into one message that names the place."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..numeric import Floats


class PartError(ValueError):
    """A user's model has failed. That says nothing about the chip."""


@contextmanager
def blamed_on(what: str) -> Iterator[None]:
    try:
        yield
    except PartError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        users = [each for each in frames if not _is_library(Path(each.filename))]
        place = f" in {Path(users[-1].filename).name}, line {users[-1].lineno}" if users else ""
        raise PartError(f"{what} has failed{place}: {type(error).__name__}: {error}") from error


def checked(values: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    array = np.asarray(values)
    if array.shape != shape:
        raise PartError(f"{what} has returned the shape {array.shape}, and must return {shape}")
    if array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise PartError(f"{what} has returned a value that is no finite real number")
    return array.astype(np.float64)


def _is_library(path: Path) -> bool:
    is_installed = "site-packages" in path.parts or "neurocore_model" in path.parts
    return is_installed or path.name in ("contextlib.py", "own_parts.py")
