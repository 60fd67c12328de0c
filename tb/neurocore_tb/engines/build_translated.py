"""Compiles a core and its harness into a library by way of the translator."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from neurocore_model.caches import compile_log

from .. import tools
from . import translator
from .build import MAIN_FILE, PRODUCT_FILE, SIMULATOR, compiler_versions, write_syntax_tree
from .cache import cached_folder, source_digest
from .compilers import run_compiler
from .harness import TOP

#: Vector loads would wait for the many narrow stores before them.
_FLAGS = ("-std=c++17", "-O2", "-fno-tree-vectorize", "-fPIC", "-fvisibility=hidden", "-w")
_MOST_SOURCES = 8


def build_translated(verilog: str, shown: Sequence[str], main: str) -> Path | None:
    """`main` uses the `Model` of the module `TOP`. None if the translator refuses the Verilog."""

    def compile_into(folder: Path) -> None:
        tree = json.loads(write_syntax_tree(folder, verilog, TOP).read_bytes())
        jobs = min(tools.usable_cores(), _MOST_SOURCES)
        header, logic = translator.translate(tree, shown, jobs)
        sources = {MAIN_FILE: main} | {f"logic_{n}.cpp": text for n, text in enumerate(logic)}
        for name, text in (sources | {translator.HEADER_FILE: header}).items():
            (folder / name).write_text(text, encoding="utf-8")
        commands = [["g++", *_FLAGS, "-c", name] for name in sources]
        with ThreadPoolExecutor(len(commands)) as threads:
            list(threads.map(partial(run_compiler, folder=folder), commands))
        objects = [str(Path(name).with_suffix(".o")) for name in sources]
        run_compiler(["g++", "-shared", "-o", PRODUCT_FILE, *objects], folder)
        for file in folder.iterdir():
            if file.name != PRODUCT_FILE:
                file.unlink()

    content = [*compiler_versions(), *_FLAGS, source_digest(translator.__name__), main, verilog]
    try:
        folder = cached_folder("translated", [*content, *shown], compile_into, SIMULATOR)
    except translator.UntranslatableError as error:
        compile_log.info("compiling with Verilator, since the translator does not know %s", error)
        return None
    return folder / PRODUCT_FILE
