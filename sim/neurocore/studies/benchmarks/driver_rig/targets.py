"""Compiles the C library for a processor, runs it in qemu-user, and counts its instructions."""

import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from neurocore_tb.tools import require

from . import replay
from .replay import Job

#: The library must compile without a word under these flags.
STRICT_FLAGS = (
    "-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror",
)  # fmt: skip
_BARE_SOURCE = Path(__file__).with_name("bare.c")
_STACK_REPORT_BYTES = 4
#: Nothing sets RISC-V's global pointer, so the linker must not rely on that. With an address of
#: their own, the variables stay out of the code's segment.
_LINKER_FLAGS = "-nostdlib", "-Wl,--no-relax,-Tdata=0x100000", "-lgcc"
_PACKAGES = {"arm-none-eabi": "gcc-arm-none-eabi", "riscv64-unknown-elf": "gcc-riscv64-unknown-elf"}


class Target(NamedTuple):
    name: str
    toolchain: str
    flags: tuple[str, ...]
    emulator: str

    def tool(self, name: str) -> Path:
        return require(f"{self.toolchain}-{name}", _PACKAGES[self.toolchain])


TARGETS = (
    Target("Cortex-M0+", "arm-none-eabi", ("-mcpu=cortex-m0plus", "-mthumb"), "qemu-arm"),
    Target("Cortex-M4", "arm-none-eabi", ("-mcpu=cortex-m4", "-mthumb"), "qemu-arm"),
    Target("RV32IMC", "riscv64-unknown-elf", ("-march=rv32imc", "-mabi=ilp32"), "qemu-riscv32"),
)


def macro_flags(macros: Mapping[str, int]) -> list[str]:
    return [f"-DNEUROCORE_{name}={value}" for name, value in macros.items()]


def build_for_host(library: Path, program: Path, flags: Sequence[str] = ()) -> Path:
    sources = replay.SOURCE, *sorted(library.glob("*.c"))
    arguments = *STRICT_FLAGS, *flags, "-I", library, *sources, "-o", program
    subprocess.run([require("gcc", "gcc"), *map(str, arguments)], check=True)
    return program


def run_on_host(program: Path, job: Job) -> bytes:
    return subprocess.run(program, input=job.to_bytes(), stdout=subprocess.PIPE, check=True).stdout


class CrossBuild:
    """All sources at the top of `library`, compiled into `folder` without any C library."""

    def __init__(self, target: Target, library: Path, folder: Path, flags: Sequence[str]) -> None:
        self.target, self._folder = target, folder
        self._compiler: list[str | Path] = [
            target.tool("gcc"), *target.flags, *flags, "-ffreestanding", "-ffunction-sections",
            "-fdata-sections", "-I", library,
        ]  # fmt: skip
        self._sources = sorted(library.glob("*.c"))
        self._program = folder / "replay"

    def flash_bytes(self) -> dict[str, int]:
        """The code and constants of each source."""
        objects = self._objects()
        sizes = self._sizes(objects)
        return {file.stem: text for file, (text, _) in zip(objects, sizes, strict=True)}

    def size_of(self, c_type: str) -> int:
        source = self._folder / f"{c_type}.c"
        source.write_text(
            f'#include "neurocore_driver.h"\n{c_type} one = {{0}};\n', encoding="ascii"
        )
        self._compile("-c", source)
        return self._sizes([source.with_suffix(".o")])[0][1]

    def run(self, job: Job) -> bytes:
        return self._emulate(job)[0][:-_STACK_REPORT_BYTES]

    def cost(self, job: Job) -> tuple[int, int]:
        """The instructions that the whole program executes, and the bytes of stack that it uses."""
        output, instructions = self._emulate(job, "-d", "op,exec,nochain")
        return instructions, int.from_bytes(output[-_STACK_REPORT_BYTES:], "little")

    def _compile(self, *arguments: str | Path) -> None:
        subprocess.run([*self._compiler, *arguments], cwd=self._folder, check=True)

    def _objects(self) -> list[Path]:
        objects = [self._folder / f"{source.stem}.o" for source in self._sources]
        if not objects[0].exists():
            self._compile(*STRICT_FLAGS, "-c", *self._sources)
        return objects

    def _sizes(self, objects: list[Path]) -> list[tuple[int, int]]:
        """Each object's bytes of flash and of RAM."""
        table = subprocess.check_output([self.target.tool("size"), *objects], text=True)
        rows = (map(int, row.split()[:3]) for row in table.splitlines()[1:])
        return [(text, data + bss) for text, data, bss in rows]

    def _emulate(self, job: Job, *options: str) -> tuple[bytes, int]:
        if not self._program.exists():
            linking = *_LINKER_FLAGS, "-o", self._program
            self._compile(replay.SOURCE, _BARE_SOURCE, *self._objects(), *linking)
        command = [str(require(self.target.emulator, "qemu-user")), *options, str(self._program)]
        # A file arrives in one read, so the count does not depend on a pipe's timing.
        with tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as output:
            source.write(job.to_bytes())
            source.seek(0)
            with subprocess.Popen(
                command, stdin=source, stdout=output, stderr=subprocess.PIPE
            ) as emulator:
                instructions = count_instructions(emulator.stderr or ())
            if emulator.returncode:
                raise subprocess.CalledProcessError(emulator.returncode, command)
            output.seek(0)
            return output.read(), instructions


def count_instructions(log: Iterable[bytes]) -> int:
    """QEMU lists a block's instructions once, and then logs one line each time the block runs."""
    sizes: dict[bytes, int] = {}
    listed = total = 0
    for line in log:
        if line.startswith(b"Trace"):
            if listed:
                sizes[line], listed = listed, 0
            total += sizes[line]
        elif line.startswith(b" ---- "):
            listed += 1
    return total
