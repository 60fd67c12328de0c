from functools import cache

import pytest

from neurocore.integration.driver import write_driver
from neurocore.studies.benchmarks.driver_rig.targets import build_for_host, macro_flags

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
