"""Reads the serial port of Haas's converters as a board would, and compares its words."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

WORD_BITS = 16
_WEIGHTS = 1 << np.arange(WORD_BITS)[::-1]
#: This stands for the code of a channel that is built but not recorded.
_ANY_CODE = -1


class SerialPort:
    """Each port serves two converters of `channels` channels. A bit lasts `bit_clocks` clocks."""

    def __init__(self, ports: int, channels: int, bit_clocks: int) -> None:
        self._channels, self._bit_clocks = channels, bit_clocks
        #: For each port: its levels in the clocks of an unfinished word, its words that wait for a
        #: comparison, and the reference's frames that wait.
        self._levels = {port: np.zeros((2, 0), np.uint8) for port in range(ports)}
        self._heard: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._expected: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._compared: dict[int, int] = defaultdict(int)

    def expect(self, codes: NDArray[np.int16]) -> None:
        converters = -(-codes.shape[1] // self._channels)
        words = np.full((len(codes), converters * self._channels), _ANY_CODE)
        words[:, : codes.shape[1]] = codes.view(np.uint16)
        by_converter = words.reshape(len(codes), converters, self._channels)
        for port in self._levels:
            in_order = by_converter[:, 2 * port : 2 * port + 2].transpose(0, 2, 1)
            syncs = np.zeros_like(in_order)
            syncs[:, :1, :1] = 1
            pairs = zip(in_order.ravel().tolist(), syncs.ravel().tolist(), strict=True)
            self._expected[port] += pairs
            self._compare(port)

    def observe(self, pins: Mapping[str, NDArray[np.uint8]]) -> None:
        word_clocks = WORD_BITS * self._bit_clocks
        for port, csb in enumerate(pins["adc_csb"]):
            selected = np.stack([pins[name][port][csb == 0] for name in ("adc_data", "adc_sync")])
            levels = np.hstack([self._levels[port], selected])
            whole, self._levels[port] = np.hsplit(
                levels, [levels.shape[1] - levels.shape[1] % word_clocks]
            )
            data, sync = whole[:, self._bit_clocks // 2 :: self._bit_clocks].reshape(
                2, -1, WORD_BITS
            )
            self._heard[port] += zip((data @ _WEIGHTS).tolist(), sync[:, 0].tolist(), strict=True)
            self._compare(port)

    def finish(self) -> None:
        for port in self._levels:
            if self._heard[port] or self._expected[port] or not self._compared[port]:
                sent, due = (
                    self._compared[port] + len(n[port]) for n in (self._heard, self._expected)
                )
                raise ValueError(f"serial port {port} has sent {sent} words, and should have {due}")

    def _compare(self, port: int) -> None:
        heard, expected = self._heard[port], self._expected[port]
        for number, (found, wanted) in enumerate(zip(heard, expected, strict=False)):
            if wanted[0] not in (found[0], _ANY_CODE) or found[1] != wanted[1]:
                raise ValueError(
                    f"word {self._compared[port] + number} of serial port {port} is "
                    f"{found[0]:#06x} with adc_sync = {found[1]}, and should be "
                    f"{wanted[0] & 0xFFFF:#06x} with {wanted[1]}"
                )
        done = min(len(heard), len(expected))
        self._compared[port] += done
        del heard[:done], expected[:done]
