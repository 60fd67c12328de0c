import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

from neurocore.integration.driver import write_driver
from neurocore.studies.benchmarks.driver_rig.targets import (
    STRICT_FLAGS,
    build_for_host,
    macro_flags,
)
from neurocore_tb.tools import require

from .c_decoder import SANITIZERS, CDecoder


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    """The folder that `neurocore driver` writes. Tests must leave it as it is."""
    write_driver(folder := tmp_path_factory.mktemp("library"))
    return folder


@pytest.fixture(scope="session")
def c_decoder_with(library, tmp_path_factory):
    """Builds the decoder under the sanitizers, with macros of neurocore_decoder_config.h."""

    @cache
    def built(**macros):
        folder = tmp_path_factory.mktemp("decoder")
        program = build_for_host(library, folder / "replay", [*SANITIZERS, *macro_flags(macros)])
        return CDecoder(program, macros)

    return built


@pytest.fixture(scope="session")
def c_decoder(c_decoder_with):
    return c_decoder_with()


@pytest.fixture(scope="session")
def link(library, tmp_path_factory):
    """Builds a program from these sources, the library and the socket's port, with sanitizers."""
    folder = tmp_path_factory.mktemp("objects")
    compiler = [require("gcc", "gcc"), *STRICT_FLAGS, *SANITIZERS, "-I", library]
    shared = *library.glob("*.c"), library / "examples" / "socket_port.c"
    subprocess.run([*compiler, "-c", *shared], cwd=folder, check=True)

    def linked(*arguments):
        program = tmp_path_factory.mktemp("program") / "program"
        subprocess.run([*compiler, *arguments, *folder.glob("*.o"), "-o", program], check=True)
        return program

    return linked


@pytest.fixture(scope="session")
def firmware(link, neurocore, tmp_path_factory):
    """The program with the cases in firmware/."""
    folder = tmp_path_factory.mktemp("headers")
    # The driver must give the first program to its own chip, and not to chip 5.
    pulse = "stim", "--chip=5", "--set=stim.pulses=2", "--set=stim.returns=[2]"
    for name, flags in {"pulse": pulse, "volts": ("voltage", "--set=stim.pulses=1")}.items():
        assert neurocore("compile", *flags, "-o", folder / f"{name}.h").status == 0
    return link("-I", folder, *Path(__file__).with_name("firmware").glob("*.c"))


@pytest.fixture
def short_path():
    """For a socket, whose path is limited to about 100 bytes."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "chip")
