"""Checks the outputs that a front end has for the board, such as a serial port of its own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from ..seam import watched_outputs
from .checks import CheckError
from .plan import Plan


class PortCheck:
    def __init__(self, plan: Plan) -> None:
        self._widths = watched_outputs(plan.config)
        self._port = plan.record.front_end.board_port(self._widths, plan.config.clock_multiple)

    def expect(self, codes: NDArray[np.int16]) -> None:
        with _as_check():
            self._port.expect(codes)

    def observe(self, levels: Sequence[bytes]) -> None:
        bits = np.unpackbits([np.frombuffer(each, np.uint8) for each in levels], 1)
        pins = np.split(bits, np.cumsum([*self._widths.values()])[:-1])
        with _as_check():
            self._port.observe(dict(zip(self._widths, pins, strict=True)))

    def finish(self) -> None:
        with _as_check():
            self._port.finish()


@contextmanager
def _as_check() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise CheckError(str(error)) from None
