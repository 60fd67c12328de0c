"""An electrode that is a SPICE subcircuit, which ngspice solves for each new drive."""

import re
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..numeric import Floats
from .electrode import NO_DRIVE, Circuit, Drive, Response
from .errors import PartError

PINS = ("contact", "interface", "body")
_SUBCIRCUIT = re.compile(r"^\s*\.subckt[ \t]+(\S+)(.*)", re.IGNORECASE | re.MULTILINE)
_PARAMETER = re.compile(r"(\w+)\s*=\s*\S+")
#: A run hands the node voltages from one drive to the next, and these elements hold other state.
_OTHER_STATE = re.compile(r"^\s*([LKTOUY]\S*)\s", re.IGNORECASE | re.MULTILINE)
_DONE = "neurocore-done"
_CLAMP_SIEMENS, _NANOCOULOMBS = 1e4, 1e9
_POINTS = 200
_REST_V = 1e-6


def subcircuits(netlist: str) -> dict[str, set[str]]:
    """The parameters of each subcircuit that has the pins of an electrode, by its name."""
    found = {}
    for name, rest in _SUBCIRCUIT.findall(_statements(netlist)):
        pins = _PARAMETER.sub("", rest).lower().replace("params:", "").split()
        if tuple(pins) == PINS:
            found[name] = {each.lower() for each in _PARAMETER.findall(rest)}
    return found


def _statements(netlist: str) -> str:
    bare = re.sub(r"^\s*\*.*\n?|;.*|\s\$\s.*", "", netlist, flags=re.MULTILINE)
    return re.sub(r"\n\s*\+", " ", bare)


class SpiceElectrode(Circuit):
    def __init__(
        self, netlist: str, name: str, folder: Path, parameters: Mapping[str, float]
    ) -> None:
        """`folder` has the files that the netlist includes."""
        known = subcircuits(netlist)[name]
        if unknown := [each for each in parameters if each.lower() not in known]:
            choices = ", ".join(sorted(known)) or "none"
            raise PartError(f"{name} has no parameter {unknown[0]}. Its parameters are: {choices}")
        if element := _OTHER_STATE.search(_statements(netlist)):
            raise PartError(
                f"the netlist of {name} has {element[1]}, but an inductor or a line would forget "
                "its current at each change of the pins. Leave it out, and begin comments with *"
            )
        self._name, self._folder = name, folder
        self._netlist = re.sub(r"^\s*\.end\s*$", "", netlist, flags=re.IGNORECASE | re.MULTILINE)
        self._settings = " ".join(f"{key}={value!r}" for key, value in parameters.items())
        self._ngspice: _Ngspice | None = None
        self._nodes: list[str] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ngspice": None}

    def rest_state(self) -> Floats:
        if not self._nodes:
            vectors = self._run([], NO_DRIVE, 1.0)
            nodes = [name for name in vectors if name.startswith("v(") and name != "v(charge)"]
            if unused := [pin for pin in PINS[:2] if f"v({pin})" not in nodes]:
                raise PartError(
                    f"nothing in {self._name} is on its pin {unused[0]}. Check the nodes' names"
                )
            if max(np.abs(vectors[name]).max() for name in nodes) > _REST_V:
                raise PartError(
                    f"{self._name} is not at rest without a current. Leave out its sources and "
                    "initial conditions, and count its voltages from the rest potential"
                )
            self._nodes = nodes
        return np.zeros(len(self._nodes))

    def respond(self, state: Floats, drive: Drive, times_s: Floats) -> Response:
        start = [f".ic {node}={v!r}" for node, v in zip(self._nodes, state.tolist(), strict=True)]
        vectors = self._run(start, drive, float(times_s[-1]))

        def sampled(*names: str) -> Floats:
            return np.array([np.interp(times_s, vectors["time"], vectors[name]) for name in names])

        values = sampled("i(vsense)", "v(contact)", "v(interface)", "v(charge)")
        values[-1] = (values[-1] - values[-1, 0]) / _NANOCOULOMBS
        return Response(values, sampled(*self._nodes).T)

    def _run(self, start: list[str], drive: Drive, span_s: float) -> dict[str, Floats]:
        excess = f"max({drive.sign}*v(pad)-{drive.compliance_v!r},0)" if drive.source_a else "0"
        taken = f"{drive.shunt_siemens!r}*v(pad)+({drive.sign})*{_CLAMP_SIEMENS}*{excess}"
        deck = [
            "electrode",
            self._netlist,
            f"bdrive 0 pad i={drive.source_a + drive.shunt_a!r}-({taken})",
            "vsense pad contact 0",
            f"xelectrode contact interface 0 {self._name} {self._settings}",
            f"fcharge 0 charge vsense {_NANOCOULOMBS}",
            "ccharge charge 0 1",
            ".options reltol=1e-7 abstol=1e-15 vntol=1e-10 chgtol=1e-18 noinit",
            *start,
            f".tran {min(span_s / _POINTS, 1e-9)!r} {span_s!r} 0 {span_s / _POINTS!r} uic",
            ".end\n",
        ]
        self._ngspice = self._ngspice or _Ngspice(self._folder)
        vectors, log = self._ngspice.run("\n".join(deck))
        if not len(vectors.get("time", ())) or vectors["time"][-1] < span_s * (1 - 1e-6):
            complaints = [line.strip() for line in log if line.strip()]
            raise PartError(f"ngspice cannot solve {self._name}: {' '.join(complaints)[-400:]}")
        return vectors


class _Ngspice:
    """One process for all analyses, since starting it takes longer than an analysis does."""

    def __init__(self, includes: Path) -> None:
        if (program := shutil.which("ngspice")) is None:
            raise PartError(
                "an electrode as a netlist needs ngspice. On Debian or Ubuntu: "
                "sudo apt-get install ngspice"
            )
        work = tempfile.TemporaryDirectory(prefix="neurocore-spice-")
        self._work = Path(work.name)
        (self._work / "includes").symlink_to(includes)
        # -n keeps the user's .spiceinit out.
        self._process = subprocess.Popen(
            [program, "-n", "-p"],
            cwd=self._work,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        weakref.finalize(self, _end, self._process, work)
        self._tell("set sourcepath=( includes ) filetype=binary num_threads=1 nomoremode")

    def run(self, deck: str) -> tuple[dict[str, Floats], list[str]]:
        """The vectors of the deck's analysis by name, and what ngspice has said."""
        result = self._work / "result.raw"
        result.unlink(missing_ok=True)
        (self._work / "deck.cir").write_text(deck, encoding="utf-8")
        log = self._tell("source deck.cir", "run", f"write {result.name}", "destroy all", "remcirc")
        return _read_raw(result.read_bytes()) if result.exists() else {}, log

    def _tell(self, *commands: str) -> list[str]:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        log = []
        with suppress(BrokenPipeError):
            # The quotes keep an echo of this command from passing for its output.
            self._process.stdin.write("\n".join([*commands, f'echo "{_DONE}"\n']))
            self._process.stdin.flush()
        for line in self._process.stdout:
            if line.rstrip().endswith(_DONE):
                break
            log += [] if " -> " in line else [line]
        return log


def _end(process: "subprocess.Popen[str]", work: "tempfile.TemporaryDirectory[str]") -> None:
    process.kill()
    with suppress(OSError):
        process.communicate()
    work.cleanup()


def _read_raw(data: bytes) -> dict[str, Floats]:
    header, _, numbers = data.partition(b"Binary:\n")
    lines = header.decode(errors="replace").partition("\nVariables:\n")[2].splitlines()
    names = [line.split()[1] for line in lines]
    if not names or len(numbers) % (8 * len(names)):
        return {}
    return dict(zip(names, np.frombuffer(numbers).reshape(-1, len(names)).T, strict=True))
