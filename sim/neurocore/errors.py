"""The error for input that neurocore refuses."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The message names the file or key, the cause and the remedy."""


@contextmanager
def as_input_error(prefix: str = "", kind: type[Exception] = ValueError) -> Iterator[None]:
    """Turns an error of `kind` into an `InputError`, with `prefix` before the message."""
    try:
        yield
    except kind as error:
        raise InputError(f"{prefix}{error}") from None
