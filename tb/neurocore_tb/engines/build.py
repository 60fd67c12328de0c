"""Compiles a core and its harness into a command that runs under cocotb, or into a library."""

import importlib.metadata
import platform
import re
import shlex
import shutil
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import cocotb_tools.config

from neurocore_model.protocol.config import ChipConfig

from .. import seam, tools
from . import verilator_rules
from .cache import cache_error, cached_folder
from .compilers import run_compiler
from .harness import TOP, Harness

CORE_FILE = "neurocore.v"
HARNESS_FILE = "harness.v"
MAIN_FILE = "main.cpp"
PRODUCT_FILE = "simulate"
VVP_FILE = "sim.vvp"
OBJECTS_FOLDER = "objects"
#: Declares the function of core_stopped.cpp through which Verilator's runtime prints.
_PRINT_HEADER = "core_print.h"

_LIBRARIES = tools.quoted_for_make(cocotb_tools.config.libs_dir)
#: What Verilator needs for a program that runs under cocotb.
COCOTB_FLAGS = (
    "--vpi",
    "-LDFLAGS",
    f"-Wl,-rpath,{_LIBRARIES} -L{_LIBRARIES} -lcocotbvpi_verilator",
)
_SHARED_FLAGS = ("--no-timing", "-LDFLAGS", "-shared", "-CFLAGS", "-fPIC -fvisibility=hidden")
#: Verilator would otherwise take the first of two modules with one name, and drop the second.
_ONE_OF_EACH_MODULE = "-Werror-MODDUP"
SIMULATOR = "the simulator for this build of the core"
_ROOT_IN_MAKEFILE = re.compile(r"^VERILATOR_ROOT = (.+)$", re.MULTILINE)
_TIME_UNITS = re.compile(r"(?:`timescale|\btime(?:unit|precision)\b)[\w \t/]*")
_MAKE_VARIABLES = (
    *(*tools.VERILATOR_MAKE_VARIABLES, "OPT_FAST=-O2"),
    # make splits a path at its spaces, and Verilator's makefile refuses a folder with one. So make
    # gets relative paths only, and reaches Verilator's own files through a link.
    *("CURDIR=.", "VERILATOR_ROOT=verilator-root"),
)
COCOTB_MAIN = cocotb_tools.config.share_dir / "lib" / "verilator" / "verilator.cpp"


def build_icarus(core: str, harness: str, waves: bool) -> list[str]:
    *program, product = build_icarus_alone(core, harness)
    return [*program, "-m", cocotb_tools.config.lib_entry("vpi", "icarus"), product]


def build_icarus_alone(core: str, harness: str) -> list[str]:
    """The command for a harness that runs without cocotb."""
    icarus = tools.find_icarus()

    def compile_into(folder: Path) -> None:
        compile_for_icarus(folder, core, harness)
        # Icarus does not notice that a write has failed. Its product ends with a table of files.
        product = (folder / VVP_FILE).read_bytes()
        if b"\n:file_names " not in product or not product.endswith(b'";\n'):
            raise cache_error("Icarus could write only a part of its product; the disk may be full")

    # The product names the installation's own modules by their paths.
    content = [str(icarus.path), icarus.version, core, harness]
    folder = cached_folder("icarus", content, compile_into, SIMULATOR)
    return [str(tools.require("vvp", "iverilog")), "-n", str(folder / VVP_FILE)]


def compile_for_icarus(folder: Path, core: str, harness: str) -> None:
    command = [str(tools.find_icarus().path), "-g2012", "-s", TOP, "-o", VVP_FILE]
    run_compiler([*command, *_write_sources(folder, core, harness)], folder, reads_verilog=True)


def build_verilator(core: str, harness: str, waves: bool) -> list[str]:
    flags = [*COCOTB_FLAGS, "--timing", "-CFLAGS", "-DVL_USER_FATAL"]
    main = COCOTB_MAIN.read_text("utf-8") + cpp_source("fatal.cpp")
    return [str(_build_verilated("verilator", core, harness, waves, flags, main))]


def build_verilator_stepped(core: str, harness: str, config: ChipConfig) -> list[str]:
    """Like `build_verilator`, but faster, for a `stepped` harness round Verilog with no delays."""
    # The fields of native.cpp's `Setup`. The run gives the modulator's period.
    setup = (
        *(seam.SPI_PERIOD_PS, seam.TURN_PS, 0, config.clock_multiple),
        *(seam.GRID_PS, seam.REPORT_DELAY_PS),
    )
    steps = cpp_source(
        "cocotb_steps.cpp",
        SETUP=f"{{{', '.join(map(str, setup))}}}",
        SPI_CLK_RUNS=Harness(config).inputs.lowest_bit("spi_clk_runs"),
    )
    main = cpp_source("verilated_core.cpp", HAS_NO_PORTS=1) + cpp_source("fatal.cpp")
    main += _stepper(config) + steps
    flags = [*COCOTB_FLAGS, "--no-timing", "-CFLAGS", "-DVL_USER_FATAL"]
    return [str(_build_verilated("stepped", core, harness, False, flags, main))]


def build_verilator_alone(core: str, harness: str, waves: bool, main: str) -> list[str]:
    """The command for a harness that runs without cocotb."""
    flags = ["--timing", "-CFLAGS", "-DVL_USER_FATAL"]
    main += cpp_source("fatal.cpp")
    return [str(_build_verilated("alone", core, harness, waves, flags, main))]


def build_native(core: str, harness: str, waves: bool, config: ChipConfig) -> Path:
    """The library that `NativeCore` loads, as Verilator compiles it."""
    return build_stoppable(core, harness, library_main("verilated_core.cpp", config), waves=waves)


def library_main(core_file: str, config: ChipConfig) -> str:
    """The C++ of the library that `NativeCore` loads, round either kind of compiled core."""
    return cpp_source(core_file) + _stepper(config) + cpp_source("native_library.cpp")


def _stepper(config: ChipConfig) -> str:
    defined = "#define HAS_SPIKES\n" * config.has_spike_band
    defined += f"#define HAS_UPLINK {seam.SHORTEST_LINK_PERIOD_PS}\n" * config.link.is_paced
    harness = Harness(config)
    defined += "#define HAS_POLLED_OUTPUTS\n" * bool(harness.polled_outputs.width)
    each_clock = " ".join(f"DO({clock})" for clock in harness.counted_clocks)
    return f"{defined}#define EACH_COUNTED_CLOCK(DO) {each_clock}\n" + cpp_source("native.cpp")


def build_stoppable(core: str, harness: str, main: str, *, waves: bool = False) -> Path:
    """A library in which Verilog that ends the simulation throws `CoreStopped`."""
    flags = [*_SHARED_FLAGS, "-CFLAGS", "-DVL_USER_FATAL -DVL_USER_FINISH -DVL_PRINTF=core_print"]
    flags += ["-CFLAGS", f"'-DVL_VERILATED_INCLUDE=<../{_PRINT_HEADER}>'"]
    main = cpp_source("core_stopped.cpp") + main
    return _build_verilated("native", core, harness, waves, flags, main)


def build_shared(kind: str, core: str, harness: str, main: str) -> Path:
    return _build_verilated(kind, core, harness, False, [*_SHARED_FLAGS], main)


def cpp_source(file: str, **macros: object) -> str:
    defines = "".join(f"#define {name} {text}\n" for name, text in macros.items())
    return defines + (files(__package__) / file).read_text("utf-8")


def wrapper_module(ports: Sequence[str], instance: str) -> str:
    return f"module {TOP} ({', '.join(ports)});\n  {instance}\nendmodule\n"


def verilate(folder: Path, core: str, harness: str, main: str, own_flags: Sequence[str]) -> None:
    """Translates the Verilog into C++ and a makefile, in `folder`."""
    (folder / MAIN_FILE).write_text(main, encoding="utf-8")
    (folder / _PRINT_HEADER).write_text("int core_print(const char*, ...);\n", encoding="utf-8")
    (folder / verilator_rules.FILE).write_text(verilator_rules.rules_for(core), encoding="utf-8")
    sources = [*_write_sources(folder, core, harness), MAIN_FILE]
    _run_verilator([*_verilator_flags(own_flags), *sources], folder)


def write_syntax_tree(folder: Path, core: str, module: str) -> Path:
    """Writes Verilator's syntax tree of `core`, in which `module` comes first."""
    flags = ["--json-only", "--no-json-edit-nums", "--no-timing", "-Wno-fatal", "-Mdir", "."]
    flags += ["--timescale", "1ps/1ps", "--top-module", module, "--prefix", "core"]
    _run_verilator([*flags, *_write_sources(folder, core, "")], folder)
    return folder / "core.tree.json"


def _run_verilator(arguments: Sequence[str], folder: Path) -> None:
    verilator = tools.find_verilator().path
    # Verilator's wrapper hands the path of its own program to a shell, without quotes.
    program = verilator.resolve().with_name("verilator_bin")
    variables = {"VERILATOR_BIN": shlex.quote(str(program))} if program.exists() else {}
    run_compiler([str(verilator), *arguments], folder, variables, reads_verilog=True)


def _verilator_flags(own_flags: Sequence[str]) -> list[str]:
    return [
        *("--cc", "--exe", "-O3", "--prefix", "Vtop", "--top-module", TOP, "--no-MMD"),
        *("--timescale", "1ps/1ps", "-Mdir", OBJECTS_FOLDER, "-o", f"../{PRODUCT_FILE}"),
        # An edited core may draw warnings; only errors stop its build.
        *(
            "-Wno-fatal",
            _ONE_OF_EACH_MODULE,
            *tools.VERILATOR_WAIVERS,
            *tools.VERILATOR_RANDOM_STATE,
        ),
        *(*verilator_rules.FLAGS, *own_flags),
    ]


def compiler_versions() -> list[str]:
    """Unlike machines may share a home folder, and with it the cache."""
    versions = tools.find_verilator().version, tools.first_line("g++", "--version")
    return [*versions, platform.machine(), *platform.libc_ver()]


def _build_verilated(
    kind: str, core: str, harness: str, waves: bool, own_flags: list[str], main: str
) -> Path:
    flags = [*own_flags, *(("--trace", "--no-trace-params") if waves else ())]
    # Only delays and waves keep Verilator's runtime busy. Otherwise a quick build counts for more.
    variables = (*_MAKE_VARIABLES, f"OPT_GLOBAL={'-O2' if waves or '--timing' in flags else '-Og'}")
    toolchain = [
        *(*compiler_versions(), importlib.metadata.version("cocotb")),
        *(*_verilator_flags(flags), *variables),
    ]

    def compile_into(folder: Path) -> None:
        objects = folder / OBJECTS_FOLDER
        verilate(folder, core, harness, main, flags)
        root = _ROOT_IN_MAKEFILE.findall((objects / "Vtop.mk").read_text("utf-8"))[0]
        (objects / "verilator-root").symlink_to(root)
        make = ["make", "-f", "Vtop.mk", f"-j{tools.usable_cores()}", *variables]

        def keep_runtime(runtime: Path) -> None:
            run_compiler(make, objects)
            for compiled in objects.glob("verilated*.o"):
                shutil.copy(compiled, runtime)

        # Verilator's runtime is the same for every core, and takes half of a small core's build.
        for compiled in cached_folder(f"{kind}-runtime", toolchain, keep_runtime).glob("*.o"):
            shutil.copy(compiled, objects)
        run_compiler(make, objects)
        shutil.rmtree(objects)

    content = [*toolchain, verilator_rules.rules_for(core), main, core, harness]
    return cached_folder(kind, content, compile_into, SIMULATOR) / PRODUCT_FILE


def _write_sources(folder: Path, core: str, harness: str) -> list[str]:
    # The harness, the board and the waves take a step of the simulator for a picosecond.
    core = _TIME_UNITS.sub(lambda units: re.sub(r"10{0,2}\s*fs", "1ps", units[0]), core)
    (folder / CORE_FILE).write_text(core, encoding="utf-8", errors="surrogateescape")
    (folder / HARNESS_FILE).write_text(harness, encoding="utf-8")
    return [HARNESS_FILE, CORE_FILE]
