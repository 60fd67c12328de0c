"""`neurocore inspect`."""

import numpy as np

from neurocore.recordings import overview

from . import system_writers as write
from .system_checks import edit


def test_it_shows_format_rate_channels_and_choices(neurocore, tmp_path):
    write.blackrock(tmp_path, second=1024)
    write.blackrock(tmp_path, ".ns2", period=30)
    finished = neurocore("inspect", tmp_path)
    assert finished.status == 0
    lines = [" ".join(line.split()) for line in finished.stdout.splitlines()]
    for expected in (
        "Format Blackrock",
        "Rate 2000 Hz",
        "Duration 1.024 s, 2,048 samples",
        "Streams 0: ns2 (13 channels at 1000 Hz)",
        "1: ns3 (13 channels at 2000 Hz), taken",
        "Segments 0: 0.512 s",
        "left out ainp1: no electrode",
        "9 CH10 0.25 -100 100",
    ):
        assert expected in lines
    chosen = neurocore("inspect", tmp_path, "--stream=ns3", "--segment=0", "--channels=CH10").stdout
    assert "1,024 samples" in chosen
    assert chosen.count("CH") == 1


def test_names_cannot_steer_the_terminal(neurocore, tmp_path):
    path = write.edf(tmp_path).rename(tmp_path / "\x1b[2J.edf")
    edit(path, b"CH2       ", "\x1b[2J\x9b\r\a".encode().ljust(10))
    shown, refused = neurocore("inspect", tmp_path), neurocore("inspect", path, "--channels=99")
    assert (shown.status, refused.status) == (0, 2)
    assert r"\x1b[2J\x9b\r\x07" in shown.stdout
    assert (shown.stdout + refused.stderr).replace("\n", "").isprintable()


def test_it_marks_bad_and_flat_channels_and_reads_only_the_head(neurocore, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "MOST_VALUES", 2000)
    samples_uv = np.column_stack((np.arange(3000.0), np.ones(3000)))
    samples_uv[7, 0] = np.nan
    np.save(tmp_path / "grid.npy", samples_uv)
    shown = neurocore("inspect", tmp_path / "grid.npy", "--rate=1kHz").stdout
    assert "those of the first 1 s" in shown
    assert shown.splitlines()[-2].endswith("999  sample 7 is NaN or past 1 kV")
    assert shown.splitlines()[-1].endswith("flat")
