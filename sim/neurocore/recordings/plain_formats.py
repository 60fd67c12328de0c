"""The readers of formats that belong to no acquisition system."""

from collections.abc import Callable
from pathlib import Path

from .npy import open_npy
from .recording import ReadOptions, Recording

#: By lower-case suffix. Each reader refuses the flags that mean nothing for its format.
PLAIN_READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    ".npy": open_npy,
}
