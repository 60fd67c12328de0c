"""Compiles the models' inner loops with Numba, and keeps the result on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba readies its whole compiler before it loads a kernel, which takes half a second.

    Machine code needs only the runtime. A kernel that is not on disk still gets the compiler.
    """

    def load_overload(self, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


#: These are not public, so another Numba may lack them. It is then only slower.
_CAN_LOAD_QUICKLY = all(
    hasattr(FunctionCache, name) for name in ("_guard_against_spurious_io_errors", "_load_overload")
)


def kernel(function: _Function) -> _Function:
    """Compile on first use. Other threads may run meanwhile."""
    return _compiled(function)


def inlined_kernel(function: _Function) -> _Function:
    return _compiled(function, inline="always")


def float_kernel(function: _Function) -> _Function:
    """Divides as NumPy does. Without fast-math, vector and scalar code round alike."""
    return _compiled(function, error_model="numpy")


def _compiled(function: _Function, **options: object) -> _Function:
    dispatcher = numba.njit(cache=True, nogil=True, **options)(function)
    if _CAN_LOAD_QUICKLY:
        dispatcher._cache = _QuickCache(function)
    return cast(_Function, dispatcher)
