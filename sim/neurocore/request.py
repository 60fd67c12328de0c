"""What a user asks a run for."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .integration.user_verilog import Sources
from .own_parts import Parts
from .recordings.objects import HeldRecording
from .text.read_options import ReadOptions, as_flags


@dataclass(frozen=True)
class Request:
    scenario: str | Path
    out: Path
    overrides: Mapping[str, object] = field(default_factory=dict)
    input: Path | HeldRecording | None = None
    read_options: ReadOptions = field(default_factory=ReadOptions)
    engine: str = "verilator"
    rtl: Sources = field(default_factory=Sources)
    waves: bool = False
    #: A warning fails the run.
    strict: bool = False
    parts: Parts = field(default_factory=Parts)

    @property
    def command(self) -> str:
        """The command line that repeats the run, into the usual folder."""
        return self.command_line("run")

    def command_line(self, name: str, *extra: str) -> str:
        flags = {"--engine": self.engine, "--input": self.input}
        given = flags | as_flags(self.read_options)
        words = ["neurocore", name, str(self.scenario), *extra, *["--waves"] * self.waves]
        words += ["--strict"] * self.strict
        for flag, value in given.items():
            words += [] if value is None else [flag, str(value)]
        words += self.rtl.flags + self.parts.flags
        for key, setting in self.overrides.items():
            is_table = isinstance(setting, dict)
            for name, value in setting.items() if isinstance(setting, dict) else [("", setting)]:
                text = value if isinstance(value, str) else json.dumps(value)
                words += ["--set", f"{key}{'.' * is_table}{name}={text}"]
        return shlex.join(words)
