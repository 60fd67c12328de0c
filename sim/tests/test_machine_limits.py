"""Too little memory or disk gives status 2 and the true cause, and earlier results stay whole."""

import errno
import os
import resource
import tempfile
import threading
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.files.text_files import read_text
from neurocore.files.work_folders import work_folder
from neurocore.integration import user_verilog
from releases import RELEASES, unpack_folders

STATM = Path("/proc/self/statm")


@contextmanager
def limited(kind, most):
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (most, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


def test_verilog_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "core.v").open("wb") as file:
        file.truncate(user_verilog.MOST_VERILOG_BYTES + 1)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="is larger than"):
            read_text(tmp_path / "core.v", user_verilog.MOST_VERILOG_BYTES)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 1 << 20


def test_a_pipe_is_read_up_to_the_limit(tmp_path):
    def through_pipe(text):
        os.mkfifo(pipe := tmp_path / text)
        threading.Thread(target=pipe.write_text, args=(text,)).start()
        return read_text(pipe, 4)

    assert through_pipe("four") == "four"
    with pytest.raises(InputError, match="is larger than 4 bytes"):
        through_pipe("fives")


@pytest.mark.skipif(not STATM.exists(), reason="only Linux enforces a limit on address space")
def test_a_sound_npy_that_cannot_be_mapped_is_not_called_truncated(neurocore, tmp_path):
    np.lib.format.open_memmap(tmp_path / "long.npy", "w+", "<i2", (1 << 26, 16))
    flags = ("inspect", tmp_path / "long.npy", "--rate=1000", "--uv-per-bit=1")
    used_bytes = int(STATM.read_text().split()[0]) * resource.getpagesize()
    with limited(resource.RLIMIT_AS, used_bytes + (1 << 30)):
        refused = neurocore(*flags)
    assert refused.status == 2
    assert "too little memory to map" in refused.stderr


@pytest.mark.parametrize(
    "line",
    [
        "registers -o out/x.h",
        "compile -o out/x.json",
        "generate --record-channels=16 --stim-channels=4 -o out/x.v",
        "decode results/link.bin -o out/x.npz",
        "decode results/link.bin -o out/x.edf",
        "decode results/link.bin -o out/x.nwb",
        "run lfp --engine=native --duration=2ms --set=record.channels=20 --set=stim.channels=4 "
        "--out out",
    ],
)
def test_an_output_without_room_or_on_a_read_only_disk(neurocore, tmp_path, monkeypatch, line):
    def content():
        return {path: path.read_bytes() for path in Path("out").iterdir()}

    def read_only(*arguments, **options):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.chdir(unpack_folders(RELEASES[0], tmp_path))
    words = line.split()
    assert neurocore(*words).status == 0
    earlier = content()
    with limited(resource.RLIMIT_FSIZE, 300):
        full = neurocore(*words)
    monkeypatch.setattr(tempfile, "mkdtemp", read_only)
    closed = neurocore(*words)
    assert (full.status, closed.status) == (2, 2)
    assert f"error: {words[-1]}: File too large" in full.stderr
    assert "cannot write to the folder out: Read-only" in closed.stderr
    assert content() == earlier


def test_a_tool_that_dies_on_a_full_disk_is_not_blamed(tmp_path):
    def run_tool():
        with work_folder(tmp_path) as work:
            (work / "waves.vcd").write_bytes(bytes(1000))
            raise RuntimeError("the simulator broke off")

    with pytest.raises(RuntimeError, match="broke off"):
        run_tool()
    with limited(resource.RLIMIT_FSIZE, 1000), pytest.raises(OSError, match="too large") as raised:
        run_tool()
    assert raised.value.filename == str(tmp_path)
