"""The requests that a client of `neurocore serve` can make; docs/guide/firmware.md lists them."""

import re
from collections.abc import Callable

from neurocore_model.protocol import pins
from neurocore_tb.board.host_bus import CHIP_ID
from neurocore_tb.board.live_host import MOST_WORDS
from neurocore_tb.board.site import HostPins
from neurocore_tb.seam import PS_PER_S

from ..scenario.keys import LONGEST_RUN_S
from .arrivals import LinkTail
from .chip import MOST_TRANSFER_BYTES
from .session import Session

GREETING = "neurocore 1"
MOST_PACKET_BYTES = 4096
PS_PER_NS = 1000
#: Within a long `advance`, the server looks this often whether the client is still there.
SLICE_PS = PS_PER_S // 20


class BadRequestError(Exception):
    """The request has changed nothing. The message gives the cause and the remedy."""


class Requests:
    """Each `do_` method takes the fields of one request, and returns the text after `ok`."""

    def __init__(self, session: Session, require_client: Callable[[], None]) -> None:
        self._session, self._require_client = session, require_client
        self._tails = [LinkTail(folder) for folder in session.folders]
        self._chip = 0

    def answer(self, line: str) -> str:
        name, *fields = line.split() or [""]
        known = sorted(each.removeprefix("do_") for each in dir(self) if each.startswith("do_"))
        if name == "quit":
            _require_none(fields)
        if name not in known:
            choices = ", ".join([*known, "quit"])
            raise BadRequestError(f"{name!a:.40} is no request. Choose from {choices}")
        return f"ok {getattr(self, f'do_{name}')(fields)}".rstrip()

    def do_send(self, fields: list[str]) -> str:
        are_words = all(re.fullmatch("[0-9A-Fa-f]{1,4}", each) for each in fields)
        if not (are_words and 1 <= len(fields) <= MOST_WORDS):
            raise BadRequestError(
                f"send takes 1 to {MOST_WORDS} hexadecimal words, as in: send D000 500B"
            )
        self._session.ask("send_unchecked", [int(each, 16) for each in fields])
        return ""

    def do_receive(self, fields: list[str]) -> str:
        _require_none(fields)
        return " ".join(f"{word:04X}" for word in self._session.ask("take_words"))

    def do_break(self, fields: list[str]) -> str:
        _require_none(fields)
        self._session.ask("stop_at_once")
        return ""

    def do_spi(self, fields: list[str]) -> str:
        is_hex = len(fields) == 1 and re.fullmatch("(?:[0-9A-Fa-f]{2})+", fields[0])
        if not (is_hex and len(fields[0]) <= 2 * MOST_TRANSFER_BYTES):
            raise BadRequestError(
                f"spi takes 1 to {MOST_TRANSFER_BYTES} hexadecimal bytes, as in: spi 00000000"
            )
        miso: bytes = self._session.ask("transfer", bytes.fromhex(fields[0]), None)
        return miso.hex().upper()

    def do_advance(self, fields: list[str]) -> str:
        session = self._session
        most_ns = round(LONGEST_RUN_S * PS_PER_S / PS_PER_NS)
        end_ps = session.status.time_ps + _number(fields, "nanoseconds", 0, most_ns) * PS_PER_NS
        while (left_ps := end_ps - session.status.time_ps) > 0:
            self._require_client()
            session.ask("wait", min(left_ps, SLICE_PS))
        return str(session.status.time_ps // PS_PER_NS)

    def do_packets(self, fields: list[str]) -> str:
        most = _number(fields or [str(MOST_PACKET_BYTES)], "bytes", 1, MOST_PACKET_BYTES)
        tail, data = self._tails[self._chip], b""
        files = self._session.status.chips[self._chip].link_files
        for number in range(max(tail.number, 0), files):
            if data := tail.read(number, most):
                break
        return data.hex().upper()

    def do_get(self, fields: list[str]) -> str:
        outputs = pins.built(pins.control_output_widths(self._session.plan.config))
        if len(fields) != 1 or fields[0] not in outputs:
            raise BadRequestError(f"get takes one output pin. Choose from {', '.join(outputs)}")
        return f"{getattr(self._session.status.chips[self._chip].pins, fields[0]):X}"

    def do_set(self, fields: list[str]) -> str:
        if len(fields) != 2 or fields[0] not in HostPins._fields or fields[1] not in ("0", "1"):
            choices = ", ".join(HostPins._fields)
            raise BadRequestError(f"set takes an input pin, and 0 or 1. Choose from {choices}")
        self._session.ask("set_pins", self._chip, {fields[0]: int(fields[1])})
        return ""

    def do_reset(self, fields: list[str]) -> str:
        duration_ns = _number(fields or ["0"], "nanoseconds", 0, PS_PER_S // PS_PER_NS)
        self._session.ask("reset", duration_ns * PS_PER_NS)
        return ""

    def do_chip(self, fields: list[str]) -> str:
        self._chip = _number(fields, "a chip's ID", CHIP_ID, len(self._tails)) - CHIP_ID
        return ""


def _require_none(fields: list[str]) -> None:
    if fields:
        raise BadRequestError("this request takes no field")


def _number(fields: list[str], meaning: str, least: int, most: int) -> int:
    is_number = len(fields) == 1 and re.fullmatch("[0-9]{1,20}", fields[0])
    if not (is_number and least <= int(fields[0]) <= most):
        raise BadRequestError(f"this request takes {meaning}: one number from {least} to {most}")
    return int(fields[0])
