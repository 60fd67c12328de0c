"""Compiles the models' inner loops with Numba, and keeps the result on disk."""

import enum
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import is_jitted

from .caches import compile_log

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, but a kernel that is damaged or outdated is compiled again.

    Numba itself raises an error for a file that is cut short or a disk that is full, and does not
    notice a change to a constant or a kernel in another source file.
    """

    def load_overload(self, signature: object, context: Any) -> object:  # noqa: ANN401
        # Numba would ready its whole compiler here, which takes half a second. Machine code
        # needs only the runtime, and a kernel that is not on disk still gets the compiler.
        rtsys.initialize(context)
        key = self._sealed_key(signature, context.codegen())
        try:
            saved_key, seal, payload = self._cache_file.load(key) or (None, None, b"")
            # Two processes that save at once can leave one's kernel under the other's key.
            if saved_key == key and seal == self._seal(payload):
                return self._impl.rebuild(context, pickle.loads(payload))
        except Exception:  # A damaged pickle can raise nearly any exception.
            with suppress(OSError):
                self.flush()
        compile_log.info("compiling the models' inner loops")
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:  # noqa: ANN401
        if self._impl.check_cachable(compiled):
            key = self._sealed_key(signature, compiled.codegen)
            payload = dumps(self._impl.reduce(compiled))
            # The kernel runs just as well if it cannot be kept.
            with suppress(OSError):
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, self._seal(payload), payload))

    def _sealed_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        """A key unlike Numba's own, under which an earlier release may have left a kernel."""
        return (*self._index_key(signature, codegen), "sealed")

    def _seal(self, payload: bytes) -> bytes:
        sources = [numba.__version__, *_frozen_into(self._py_func, (), set())]
        return hashlib.sha256(repr(sources).encode() + payload).digest()


def _frozen_into(value: object, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """The code and the constants that Numba compiles in for `value`, or for its `names`."""
    if is_jitted(value):
        value = cast(Any, value).py_func
    if isinstance(value, FunctionType) and value.__module__.startswith("numpy"):
        return
    if isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        names = tuple(_names_in(value.__code__))
        used = [value.__globals__[name] for name in names if name in value.__globals__]
        yield from _frozen_into((value.__code__, value.__defaults__, *used), names, seen)
    elif isinstance(value, ModuleType) and (value, names) not in seen:
        seen.add((value, names))
        used = [vars(value)[name] for name in names if name in vars(value)]
        yield from _frozen_into(tuple(used), names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _frozen_into(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _frozen_into(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, enum.EnumType):
        yield list(value)
    elif isinstance(value, type):
        yield value.__name__, getattr(value, "_fields", ())
    elif isinstance(value, int | float | complex | str | bytes | np.generic | enum.Enum | None):
        yield value


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def kernel(function: _Function) -> _Function:
    """Compile the function on first use. It releases the GIL while it runs."""
    return _compiled(function)


def inlined_kernel(function: _Function) -> _Function:
    return _compiled(function, inline="always")


def float_kernel(function: _Function) -> _Function:
    """A kernel that divides as NumPy does. With no fast-math, vector and scalar code agree."""
    return _compiled(function, error_model="numpy")


def _compiled(function: _Function, **options: object) -> _Function:
    dispatcher = numba.njit(nogil=True, **options)(function)
    # With no folder to write to, Numba refuses a cache, and each process compiles for itself.
    with suppress(RuntimeError):
        cache = _KernelCache(function)
        # A later Numba may lack these private attributes. A run is then only slower.
        if all(hasattr(cache, name) for name in ("_cache_file", "_impl", "_index_key", "_py_func")):
            dispatcher._cache = cache
    return cast(_Function, dispatcher)
