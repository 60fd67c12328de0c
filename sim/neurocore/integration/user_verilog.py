"""Reads the Verilog that a user brings: several files with their includes, and added inputs."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..files.text_files import read_text
from ..results.run_warnings import RunWarning

#: A gate-level netlist of the largest build stays well below this.
MOST_VERILOG_BYTES = 1 << 29
_NO_CODE = r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"'
_INCLUDE = re.compile(rf'`include\s*"([^"\n]+)"|{_NO_CODE}', re.DOTALL)
_SUBROUTINE = re.compile(r"\b(function|task)\b.*?\bend\1\b", re.DOTALL)
_INPUTS = re.compile(
    r"\binput\b(?:\s*\b(?:wire|logic|reg|var|tri|signed|unsigned)\b)*\s*(\[[^\]]*\])?"
    r"(.*?)(?=[;)]|\b(?:input|output|inout)\b)",
    re.DOTALL,
)
_UNSEEN = {
    r"\b(?:synthesis|synopsys|pragma|cadence)\s+(?:translate|synthesis)_off\b": (
        "Synthesis drops what follows, and the suite does not. Verify the netlist too"
    ),
    r"(?<=`)(?:ifn?def|elsif)\s+(?:\w*SYNTH\w*|VERILATOR|YOSYS|SIM(?:ULATION)?)\b": (
        "Synthesis may take the other branch. Verify the netlist too"
    ),
    r"\d*'[bodh]_*z[z_]*\b": (
        "Verilator takes a floating net for 0. Run the package's bench in Icarus too"
    ),
}


@dataclass(frozen=True)
class Sources:
    """What --rtl, --include and --tie name."""

    files: tuple[Path, ...] = ()
    include_folders: tuple[Path, ...] = ()
    #: The level of each input that the generated design does not have.
    ties: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.files and (self.include_folders or self.ties):
            raise InputError("--include and --tie describe your own Verilog. Give it with --rtl")

    def __str__(self) -> str:
        if len(self.files) > 2:
            return f"{self.files[0]} with {len(self.files) - 1} more files"
        return " with ".join(map(str, self.files)) or "the core"

    @property
    def flags(self) -> list[str]:
        ties = [f"{name}={level}" for name, level in self.ties.items()]
        given = {"--rtl": self.files, "--include": self.include_folders, "--tie": ties}
        return [word for flag, each in given.items() for one in each for word in (flag, str(one))]

    def read(self, module: str | None = None) -> str:
        """One text that needs no other file, in which errors still name the user's own lines."""
        for folder in self.include_folders:
            if not folder.is_dir():
                raise InputError(f"--include {folder} is no folder. Check the path")
        files = {path.resolve(): path for path in self.files}.values()
        texts = {path: self._expanded([path]) for path in files}
        text = texts[self.files[0]] if len(texts) == 1 else _joined(texts)
        if module and not re.search(rf"\bmodule\s+\\?{module}\b", text):
            raise InputError(
                f"{self} has no module named {module}. Give --rtl a file from "
                "`neurocore generate`, or an edited copy of one"
            )
        return text

    def _expanded(self, chain: Sequence[Path]) -> str:
        """The text of the last file of `chain`, in which each file includes the next."""
        path, text = chain[-1], read_text(chain[-1], MOST_VERILOG_BYTES)

        def included(directive: re.Match[str]) -> str:
            folders = (path.parent, *self.include_folders, Path()) if directive[1] else ()
            places = (folder / directive[1] for folder in folders)
            # A missing file may be in an idle `ifdef, which only the compiler can tell.
            if (found := next(filter(Path.is_file, places), None)) is None:
                return directive[0]
            if any(found.samefile(each) for each in chain):
                return ""
            line = text.count("\n", 0, directive.end()) + 1
            return f"\n{_joined({found: self._expanded([*chain, found])})}{_place(path, line)}"

        return _INCLUDE.sub(included, text) if "`include" in text else text

    def open_inputs(self, verilog: str, module: str, driven: Collection[str]) -> list[RunWarning]:
        """Checks the ties, and warns of each input that is neither tied nor in `driven`."""
        added = {name: bits for name, bits in inputs_of(verilog, module) if name not in driven}
        require_ties_fit(self, module, added)
        return [
            RunWarning(
                "open-input",
                f"the input {name} of {self} is open, so its level is unknown or random. "
                f"Give it a level, as with --tie {name}=0",
            )
            for name in added
            if name not in self.ties
        ]


def require_ties_fit(sources: Sources, module: str, added: Mapping[str, int | None]) -> None:
    """`added` has each input that the generated design lacks, with its width if that is known."""
    for name, level in sources.ties.items():
        if name not in added:
            raise InputError(
                f"--tie {name}: {sources} adds no such input to the module {module}. "
                f"It adds {', '.join(added) or 'no input'}"
            )
        if (bits := added[name]) and level >> bits:
            raise InputError(f"--tie {name}={level}: that input holds 0 to {2**bits - 1}")


def listed_sources(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """The files and the include folders. A `.f` file lists them, from its own folder on."""
    files, folders = [], list[Path]()
    for path in paths:
        if path.suffix.lower() != ".f":
            files.append(path)
            continue
        text = re.sub(r"(?m)(?:^|\s)(?://|#).*", "", read_text(path, MOST_VERILOG_BYTES))
        for word in text.split():
            if word.startswith("+incdir+"):
                folders += (path.parent / each for each in word.split("+")[2:] if each)
            elif word.startswith(("-", "+")):
                raise InputError(f"{path} has the option {word:.80}. List only files and +incdir+")
            else:
                files.append(path.parent / word)
        if not files:
            raise InputError(f"{path} lists no file")
    return files, folders


def unseen_in_simulation(verilog: str) -> list[str]:
    """A sentence for each kind of code that may act otherwise in a chip than in Verilator."""
    return [
        f"the Verilog has `{found[0].strip()}`. {reason}"
        for pattern, reason in _UNSEEN.items()
        if (found := re.search(pattern, verilog, re.IGNORECASE))
    ]


def parse_ties(typed: Sequence[str]) -> dict[str, int]:
    ties = {}
    for each in typed:
        name, _, level = (part.strip() for part in each.partition("="))
        if not re.fullmatch(r"0|[1-9]\d{0,99}|0[xX][\da-fA-F]{1,99}|0[bB][01]{1,300}", level):
            raise InputError(
                f"--tie {each!r:.80} is not understood. Write PIN=LEVEL, as in test_mode=0, with a "
                "level such as 1, 12, 0xf or 0b101"
            )
        ties[name] = int(level, 0)
    return ties


def inputs_of(verilog: str, module: str) -> Iterator[tuple[str, int | None]]:
    """Each input of `module`, with its width if plain numbers give that."""
    code = re.sub(rf"{_NO_CODE}|\(\*(?!\s*\)).*?\*\)", " ", verilog, flags=re.DOTALL)
    if body := re.search(rf"\bmodule\s+\\?{module}\s*[#(;].*?\bendmodule\b", code, re.DOTALL):
        for bits, names in _INPUTS.findall(_SUBROUTINE.sub("", body[0])):
            ends = re.fullmatch(r"\[\s*(\d+)\s*:\s*(\d+)\s*\]", bits or "[0:0]")
            width = abs(int(ends[1]) - int(ends[2])) + 1 if ends else None
            for name in re.findall(r"(?:^|,)\s*\\?([A-Za-z_][\w$]*)", names):
                yield name, width


def _joined(texts: Mapping[Path, str]) -> str:
    return "".join(f"{_place(path, 1)}{text}\n" for path, text in texts.items())


def _place(path: Path, line: int) -> str:
    name = re.sub(r"[^\w.-]", "_", path.name, flags=re.ASCII)
    return f'`line {line} "{name}" 0\n'
