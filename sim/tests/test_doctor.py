"""`neurocore doctor`, on a PATH of stand-ins that only tell a version."""

import find_libpython
import pytest

from neurocore_tb import tools

ANSWERS = {
    "verilator": "Verilator 5.040 2025-08-30 rev v5.040",
    "iverilog": "Icarus Verilog version 12.0 (stable) ()",
    "vvp": "",
    "g++": "g++ (Ubuntu 13.3.0-6ubuntu2~24.04) 13.3.1",
    "make": "GNU Make 4.3",
    "perl": "This is perl 5, version 36, subversion 0 (v5.36.0) built for x86_64-linux-gnu",
    "gtkwave": "GTKWave Analyzer v3.3.118 (w)1999-2023 BSI",
}


@pytest.fixture
def programs(tmp_path, monkeypatch):
    folder = tmp_path / "bin"
    folder.mkdir()
    for name, answer in ANSWERS.items():
        (folder / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("NEUROCORE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(find_libpython, "find_libpython", lambda: "/lib/libpython3.so")
    # The real ones remember what they found, and other tests must not inherit a stand-in.
    for finder in ("find_icarus", "find_verilator"):
        monkeypatch.setattr(tools, finder, getattr(tools, finder).__wrapped__)
    return folder


def working(done):
    return [line.split()[1] for line in done.stdout.splitlines() if line.endswith(" works")]


def line_of(done, name):
    return " ".join(next(x for x in done.stdout.splitlines() if x.startswith(name)).split())


def test_each_tool_comes_with_its_version_and_path(neurocore, programs):
    done = neurocore("doctor")
    assert (done.status, working(done)) == (0, ["verilator", "icarus", "native"])
    assert line_of(done, "Verilator") == f"Verilator found 5.040, {programs}/verilator"
    versions = {"Icarus": "12.0", "g++": "13.3.1", "perl": "5.36.0", "GTKWave": "3.3.118"}
    for name, version in versions.items():
        assert line_of(done, name).startswith(f"{name} found {version}, ")


@pytest.mark.parametrize(
    ("missing", "row", "package", "engines"),
    [
        ("iverilog", "Icarus", "iverilog", ["verilator", "native"]),
        ("vvp", "Icarus", "iverilog", ["verilator", "native"]),
        ("g++", "g++", "g++", ["icarus"]),
        ("gtkwave", "GTKWave", "gtkwave", ["verilator", "icarus", "native"]),
    ],
)
def test_a_missing_tool_has_its_remedy(neurocore, programs, missing, row, package, engines):
    (programs / missing).unlink()
    done = neurocore("doctor")
    assert (done.status, working(done)) == (0, engines)
    assert line_of(done, row).startswith(f"{row} MISSING")
    assert f"apt-get install {package}" in line_of(done, row)


@pytest.mark.parametrize("script", ["#!/bin/sh\nexit 1\n", "#!/no/such/shell\n"])
def test_a_broken_tool_does_not_count(neurocore, programs, script):
    (programs / "iverilog").write_text(script)
    done = neurocore("doctor")
    assert working(done) == ["verilator", "native"]
    assert line_of(done, "Icarus").endswith("Install it again")


def test_only_the_native_engine_works_without_libpython(neurocore, programs, monkeypatch):
    monkeypatch.setattr(find_libpython, "find_libpython", lambda: None)
    done = neurocore("doctor")
    assert (done.status, working(done)) == (0, ["native"])
    assert "libpython3-dev" in line_of(done, "libpython")
    assert line_of(done, "--engine icarus") == "--engine icarus needs libpython"


def test_no_engine_works_without_a_cache_folder(neurocore, programs, monkeypatch):
    monkeypatch.setenv("NEUROCORE_CACHE", str(programs / "make" / "cache"))
    done = neurocore("doctor")
    assert (done.status, working(done)) == (1, [])
    assert "Set NEUROCORE_CACHE" in line_of(done, "cache folder")
