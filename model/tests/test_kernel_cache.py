"""Numba's cache of the kernels: it mends itself, and never gives a kernel that is out of date."""

import errno
import importlib
import os
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SCALING = """
import trial_offsets
from neurocore_model.kernels import kernel
from trial_offsets import offset

@kernel
def scaled(number):
    return trial_offsets.GAIN * number + offset()
"""
OFFSETS = """
import numpy as np
from neurocore_model.kernels import kernel

GAIN = {gain}
TABLE = np.array([{entry}])

@kernel
def offset():
    return TABLE[0] {sign} 1
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the kernel anew, as a later run would. Gives its result, and whether it was kept."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "trial_scaling.py").write_text(SCALING)

    def result(gain=2, entry=100, sign="+"):
        text, file = (
            OFFSETS.format(gain=gain, entry=entry, sign=sign),
            tmp_path / "trial_offsets.py",
        )
        if not file.exists() or file.read_text() != text:
            file.write_text(text)
        importlib.invalidate_caches()
        try:
            scaled = importlib.import_module("trial_scaling").scaled
            return scaled(10), bool(scaled.stats.cache_hits)
        finally:
            del sys.modules["trial_scaling"], sys.modules["trial_offsets"]

    return result


def cut_short(file):
    os.truncate(file, file.stat().st_size // 2)


def overwrite_the_middle(file):
    content = bytearray(file.read_bytes())
    middle = len(content) // 2
    content[middle : middle + 16] = b"\xa5" * 16
    file.write_bytes(content)


def test_a_damaged_kernel_is_compiled_again_and_kept(load, tmp_path):
    assert [load(), load()] == [(121, False), (121, True)]
    damages = [
        *((suffix, damage) for suffix in ("nbi", "nbc") for damage in (cut_short, os.unlink)),
        ("nbc", overwrite_the_middle),
    ]
    for suffix, damage in damages:
        (file,) = tmp_path.glob(f"__pycache__/trial_scaling.*.{suffix}")
        damage(file)
        assert [load(), load()] == [(121, False), (121, True)], (suffix, damage)


def test_a_kernel_follows_what_it_takes_from_another_file(load):
    assert load() == (121, False)
    assert load(gain=3) == (131, False)
    assert load(gain=3, entry=200) == (231, False)
    assert load(gain=3, entry=200, sign="-") == (229, False)
    assert load(gain=3, entry=200, sign="-") == (229, True)


def test_a_kernel_runs_if_the_disk_is_full(load, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", no_room)
    assert [load(), load()] == [(121, False)] * 2


def test_a_kernel_runs_with_nowhere_to_write(load, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__" / "home"))
    assert [load(), load()] == [(121, False)] * 2
