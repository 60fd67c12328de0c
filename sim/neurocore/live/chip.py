"""`neurocore.Chip` and `neurocore.Cluster`; docs/guide/live-chip.md is their manual."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Self

from neurocore_model.front_ends import all_registers
from neurocore_model.host import commands
from neurocore_model.protocol import pins, registers, words
from neurocore_model.protocol.registers import Access, Register
from neurocore_tb.board.host_bus import CHIP_ID
from neurocore_tb.board.live_host import MOST_WORDS
from neurocore_tb.board.site import HostPins
from neurocore_tb.seam import PS_PER_S

from ..api_types import Engine, PathLike, Played, Result, Setup, plain, request_of
from ..errors import InputError, as_input_error
from ..request import Request
from ..running import Silent
from ..scenario.keys import LONGEST_RUN_S
from ..text import quantities
from .arrivals import ArrivalReader, Arrived
from .session import Session, for_each_chip
from .trains import PlannedTrain, amplitude_codes, plan_train

#: A transaction of this length empties the bridge's packet queue several times over.
MOST_TRANSFER_BYTES = 8000
_KEEP_THE_TRAIN = (
    words.PackageType.REG_READ,
    words.PackageType.START_STIM,
    words.PackageType.STOP_STIM,
)


class Member:
    """What concerns one chip: its registers, its pins, its recording and its amplitudes."""

    def __init__(self, session: Session, number: int) -> None:
        self._session, self._number = session, number
        header = session.records[number].plan.record.link_header
        self._arrivals = ArrivalReader(session.folders[number], header)

    @property
    def pins(self) -> dict[str, int]:
        """The levels of the control and stimulation outputs, by name."""
        built = pins.built(pins.control_output_widths(self._session.plan.config))
        outputs = self._session.status.chips[self._number].pins
        return {name: getattr(outputs, name) for name in built}

    @property
    def result(self) -> Result:
        """The verdict and the files, once the session has ended."""
        if self._session.results is None:
            raise InputError("there is no result yet. Leave the `with` block, or call close()")
        return Result(*self._session.results[self._number])

    def read(self, register: str) -> dict[str, int]:
        """The register's fields by name."""
        found = self._register(register)
        return found.unpack(self._session.ask("read", self._number, found))

    def write(self, register: str, /, **fields: int) -> None:
        """Writes these fields. The register's other fields keep their values."""
        found = self._register(register)
        widths = {field.name: field.bits.width for field in found.fields}
        values = _checked(fields, widths, f"field of {found.name}")
        self._session.ask("write", self._number, found, values)
        if found.access == Access.STIMULATION and found != registers.FAULT_CLEAR:
            self._session.records[self._number].has_own_stimulation = True

    def set_pins(self, **levels: int) -> None:
        """Sets any of `trigger`, `halt`, `link_hold`, `busy_i`, `wait_i` and `fault_i`."""
        values = _checked(levels, dict.fromkeys(HostPins._fields, 1), "pin that a host can set")
        self._session.ask("set_pins", self._number, values)

    def start_recording(self) -> None:
        """Writes the setup's recording settings, and returns when the first sample has begun."""
        self._session.ask("start_recording", self._number)

    def stop_recording(self) -> None:
        """Returns when the last samples have arrived. The next `advance` gives those samples."""
        self._session.ask("stop_recording", self._number)

    def set_amplitude(
        self, peak: float | str | Sequence[float | str], electrodes: Iterable[int] | None = None
    ) -> float:
        """Scales the loaded train from its next pulse on, and returns the peak after rounding.

        A list has a peak for each of `stim.electrodes`.
        """
        record = self._session.records[self._number]
        if record.train is None:
            raise InputError("no train is loaded. Call load_train() or start_train() first")
        codes, given = amplitude_codes(record.train, record.plan.config, plain(peak), electrodes)
        if codes:
            self._session.ask("command", commands.new_amplitudes(CHIP_ID + self._number, codes))
            record.has_own_stimulation = True
        return given

    def clear_faults(self) -> list[str]:
        """Reads and clears the register FAULT, and returns the causes. The chip must be at rest."""
        return list(self._session.ask("take_faults", self._number))

    def _arrived(self) -> Arrived:
        faults = self._session.faults[self._number]
        status = self._session.status.chips[self._number]
        arrived = self._arrivals.take(status.link_files, tuple(faults))
        peaks_a = self._session.peaks_a[self._number]
        self._arrivals.add_currents(arrived, peaks_a, status.file_start_s)
        faults.clear()
        return arrived

    def _register(self, name: str) -> Register:
        known = {each.name: each for each in all_registers()}
        known |= {each.name: each for each in registers.built(self._session.plan.config)}
        if name not in known:
            close = difflib.get_close_matches(str(name).upper(), known, n=1)
            remedy = f"Did you mean {close[0]}?" if close else "See docs/reference/registers.md"
            raise InputError(f"{name!r:.60} is no register. {remedy}")
        return known[name]


class _Bus:
    """What all chips on a bus have in common: time, raw words and trains."""

    _session: Session

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        is_clean = error is None or (isinstance(error, SystemExit) and not error.code)
        ending = f"the host's program ended with {type(error).__name__}: {error}".rstrip(": ")
        self._session.close(None if is_clean else ending)

    def close(self) -> None:
        """Ends any train and any recording, and writes the results."""
        self._session.close()

    @property
    def time_s(self) -> float:
        """The simulated time since power-up."""
        return self._session.status.time_ps / PS_PER_S

    def send(self, package: Iterable[int]) -> list[int]:
        """Sends the words of one command, and returns the words of any reply."""
        given = plain(list(package) if isinstance(package, Iterable) else [package])
        fits = all(isinstance(word, int) and 0 <= word < 1 << words.WORD_BITS for word in given)
        if not (fits and 1 <= len(given) <= MOST_WORDS):
            raise InputError(
                f"{given!r:.60} is no command. Give 1 to {MOST_WORDS} words, each from 0 to 0xFFFF"
            )
        reply: list[int] = self._session.ask("send", given)
        for record in self._session.records:
            record.has_own_stimulation |= words.PACKAGE_TYPE.get(given[0]) not in _KEEP_THE_TRAIN
        return reply

    def transfer(self, data: bytes, sck_hz: float | None = None) -> bytes:
        """One plain SPI transaction with the bridge. Returns the bytes on MISO."""
        if not (isinstance(data, bytes | bytearray) and 1 <= len(data) <= MOST_TRANSFER_BYTES):
            raise InputError(
                f"{data!r:.60} is no transaction. Give 1 to {MOST_TRANSFER_BYTES} bytes"
            )
        miso: bytes = self._session.ask("transfer", bytes(data), sck_hz and float(sck_hz))
        for record in self._session.records:
            record.has_own_stimulation = True
        return miso

    def load_train(self, settings: Mapping[str, object] | None = None) -> None:
        """Sends the setup's train and its limits. `settings` has other values for their keys."""
        session = self._session
        if not isinstance(settings, Mapping | None):
            raise InputError(f"{settings!r:.60} is no table of keys. Write {{'stim.phase': 1e-4}}")
        values = {key: plain(value) for key, value in (settings or {}).items()}
        train: PlannedTrain = plan_train(session.requests[0], session.plan, values)
        for calibration in train.schedule[:-1]:
            session.ask("load", calibration.stimulation)
            session.ask("command", commands.start_stim())
            session.ask("wait_for_rest")
        session.ask("load", train.schedule[-1].stimulation)
        for record in session.records:
            record.loaded(train)

    def start_train(self, settings: Mapping[str, object] | None = None) -> None:
        """Starts the loaded train. With `settings`, or if none is loaded, loads a train first."""
        if settings is not None or self._session.records[0].train is None:
            self.load_train(settings)
        self._session.ask("command", commands.start_stim())

    def stop_train(self, *, at_once: bool = False) -> None:
        """Ends the train after its present pulse or `at_once`, and waits for the balancing."""
        if at_once:
            self._session.ask("stop_at_once")
        else:
            self._session.ask("command", commands.stop_stim())
        self._session.ask("wait_for_rest")

    def wait_for_rest(self) -> None:
        """Advances time until the train and its balancing are over."""
        if any(chip.host_pins.wait_i for chip in self._session.status.chips):
            raise InputError("a train cannot end while wait_i is high. Clear that pin first")
        self._session.ask("wait_for_rest")

    def reset(self, seconds: float | str = 0.0) -> None:
        """Holds `resetb` low for at least this long. The chips forget all their settings."""
        self._session.ask("reset", _picoseconds(seconds))
        for record in self._session.records:
            record.train = None


class Chip(Member, _Bus):
    """The generated Verilog with its analog side, powered and reset, for your program to drive.

    The arguments are those of `run`. The setup's `duration` is ignored.
    """

    def __init__(
        self,
        setup: Setup,
        out: PathLike,
        *,
        recording: Played | None = None,
        engine: Engine = "native",
        rtl: PathLike | Sequence[PathLike] | None = None,
        waves: bool = False,
        strict: bool = False,
        include: Sequence[PathLike] = (),
        tie: Mapping[str, int] | None = None,
    ) -> None:
        request = request_of(
            setup, out, recording, engine, rtl, include, tie, waves=waves, strict=strict
        )
        super().__init__(Session([request], f"neurocore.Chip({setup!r})", Silent()), 0)

    def advance(self, seconds: float | str) -> Arrived:
        """Lets time pass, and returns the arrays of signals.npz that have arrived meanwhile."""
        self._session.ask("wait", _picoseconds(seconds))
        return self._arrived()


class Cluster(_Bus):
    """Up to seven chips of one build on one bus. `cluster[1]` is the chip with the ID 1."""

    _members: dict[int, Member]

    def __init__(
        self,
        setup: Setup,
        out: PathLike,
        chips: int,
        *,
        recordings: Sequence[Played] | None = None,
        rtl: PathLike | Sequence[PathLike] | None = None,
        waves: bool = False,
        strict: bool = False,
        include: Sequence[PathLike] = (),
        tie: Mapping[str, int] | None = None,
    ) -> None:
        def requests_for(played: Played | None) -> list[Request]:
            options = {"waves": waves, "strict": strict}
            request = request_of(setup, out, played, "native", rtl, include, tie, **options)
            return for_each_chip(request, chips)

        requests = requests_for(None)
        if recordings is not None:
            if not isinstance(recordings, list | tuple) or len(recordings) != chips:
                raise InputError(f"give a list of {chips} recordings, one for each chip")
            requests = [requests_for(played)[n] for n, played in enumerate(recordings)]
        self._session = Session(requests, f"neurocore.Cluster({setup!r}, chips={chips})", Silent())
        self._members = {CHIP_ID + n: Member(self._session, n) for n in range(chips)}

    def __getitem__(self, chip_id: int) -> Member:
        if chip_id not in self._members:
            raise InputError(f"there is no chip {chip_id!r}. Choose from 1 to {len(self._members)}")
        return self._members[chip_id]

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members.values())

    @property
    def ok(self) -> bool:
        """Whether all checks of all chips held, once the session has ended."""
        return all(chip.result.ok for chip in self)

    def advance(self, seconds: float | str) -> dict[int, Arrived]:
        """Lets time pass, and returns what has arrived from each chip, by the chip's ID."""
        self._session.ask("wait", _picoseconds(seconds))
        return {chip_id: chip._arrived() for chip_id, chip in self._members.items()}


def _picoseconds(seconds: float | str) -> int:
    with as_input_error(f"the time {seconds!r} "):
        value = seconds if type(seconds) is float else quantities.parse(plain(seconds), "s")
    if not (math.isfinite(value) and 0 <= value <= LONGEST_RUN_S):
        raise InputError(f"the time {seconds!r} is out of range. Choose from 0 s to 24 hours")
    return round(value * PS_PER_S)


def _checked(given: Mapping[str, int], widths: Mapping[str, int], what: str) -> dict[str, int]:
    if not given:
        raise InputError(f"name at least one {what}: {', '.join(widths)}")
    values = {name: plain(value) for name, value in given.items()}
    for name, value in values.items():
        if name not in widths:
            raise InputError(f"{name} is no {what}. Choose from {', '.join(widths)}")
        if not isinstance(value, int) or not 0 <= value < 1 << widths[name]:
            most = (1 << widths[name]) - 1
            raise InputError(
                f"{name} = {value!r} does not fit. Give a whole number from 0 to {most}"
            )
    return {name: int(value) for name, value in values.items()}
