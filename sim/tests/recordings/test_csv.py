import pickle
import tracemalloc

import numpy as np
import pytest

from neurocore.errors import InputError
from neurocore.recordings import open_recording
from neurocore.recordings.opening import describe_recording
from neurocore.recordings.plain import csv_rows, csv_table
from neurocore.text.read_options import ReadOptions

UV = np.array([[100.5, -100.25], [-0.125, 1234.5], [3.0, 0.0], [-7.75, 12.5]])
HEADER = "time (s),Fz (µV),Cz (µV)\n"
BODY = "0.000,100.5,-100.25\n0.002,-0.125,1234.5\n0.004,3,0\n0.006,-7.75,12.5\n"
TEXT = HEADER + BODY
GERMAN = TEXT.replace(",", ";").replace(".", ",")


def each_line(form, text=TEXT):
    return "".join(form.format(line, n=n) + "\n" for n, line in enumerate(text.splitlines()))


def quoted(text, delimiter):
    return each_line('"{}"', text.replace(delimiter, '","'))


@pytest.fixture
def read(tmp_path):
    def opened(content, name="own.csv", longest_s=None, **flags):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pickle.loads(pickle.dumps(open_recording(path, ReadOptions(**flags), longest_s)))

    return opened


def samples_uv(recording, block_samples=None):
    return np.concatenate(list(recording.blocks_uv(block_samples)))


SAME = {
    **{
        encoding: TEXT.encode(encoding)
        for encoding in (
            *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
            *("cp1252", "mac-roman", "cp850"),
        )
    },
    **{
        f"greek mu, {page}": TEXT.replace("µ", "μ").encode(page)
        for page in ("utf-8", "shift-jis", "gbk")
    },
    "two marks": "\ufeff\ufeff" + TEXT,
    "saved twice": TEXT.encode().decode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "doubled cr": TEXT.replace("\n", "\r\r\n"),
    "no last line end": TEXT.rstrip(),
    "end-of-file mark": TEXT + "\x1a",
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, blanks": GERMAN.replace(";", "  "),
    "decimal commas, quoted": quoted(GERMAN, ";"),
    "thousands": GERMAN.replace("1234", "1.234"),
    "thousands, quoted": TEXT.replace("1234.5", '"1,234.5"'),
    "tabs": TEXT.replace(",", "\t"),
    "blanks": TEXT.replace(",", "   "),
    "padded": TEXT.replace(",", " , "),
    "padded with tabs": TEXT.replace(",", ",\t"),
    "quoted": quoted(TEXT, ","),
    "minus sign": TEXT.replace("-", "−"),
    "exponent": TEXT.replace("100.5", "+1.005E+02"),
    "title": "Rat 3, day 2\nRate,500\n\n" + TEXT,
    "title in a sheet": "Rat 3,,\n,,\n" + TEXT,
    "title with a year": "2024,rat,three\n" + TEXT,
    "excel's hint": "sep=;\n" + GERMAN,
    "comments": "# by hand\n# " + TEXT + "# end\n",
    "empty rows": "\n" + TEXT.replace("\n", "\n\n,,\n"),
    "spare columns": each_line("{},,"),
    "spare first column": each_line(",{}"),
    "spare cells in rows alone": HEADER + each_line("{},", BODY),
    "row numbers": "," + HEADER + each_line("{n},{}", BODY),
    "remarks": HEADER.replace("\n", ",remark\n") + each_line('{},"a, b"', BODY),
    "trigger": HEADER.replace("\n", ",trigger\n") + each_line("{},0", BODY),
    "conductance": "skin (µS)," + HEADER + each_line("5,{}", BODY),
    "units row": "time,Fz,Cz\ns,uV,µV\n" + BODY,
    "units row in brackets": "Rat 3\ntime,Fz,Cz\n[s],[uV],[uV]\n" + BODY,
    "units row with dashes": HEADER + "s,-,-\n" + BODY,
    "row of kinds": HEADER + ",EEG,EEG\n" + BODY,
    "suffixes": "time_s,Fz_uV,Cz uV\n" + BODY,
    "capitals": "TIME [S],Fz [UV],Cz / microvolts\n" + BODY,
    "bare time": "Time,Fz (uV),Cz (uV)\n" + BODY,
    "milliseconds": "t (ms),Fz (uV),Cz (uV)\n" + each_line("{}", BODY.replace("0.00", "")),
    "time of day": HEADER + each_line("12:00:0{}", BODY),
    "date and time": HEADER + each_line("2025-01-31 12:00:0{}", BODY),
    "day first": HEADER + each_line("31.01.2025 12:00:0{}", BODY),
    "month's name": HEADER + each_line("31-Jan-2025 12:00:0{}", BODY),
    "wide brackets": TEXT.replace(" (", "\uff08").replace(")", "\uff09"),
    "code fence": f"```csv\n{TEXT}```\n",
    "unix time": HEADER + each_line("173832480{}", BODY),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_means_the_same_however_it_was_saved(read, content):
    recording = read(content)
    assert (recording.channel_names, recording.rate_hz) == (("Fz", "Cz"), 500)
    assert samples_uv(recording).tolist() == UV.tolist()


@pytest.mark.parametrize("name", ["OWN.CSV", "own.tsv", "own.Txt"])
def test_each_column_has_its_own_unit(read, name):
    recording = read(TEXT.replace("Fz (µV)", "Fz (mV)").replace("Cz (µV)", "Cz (nV)"), name)
    assert samples_uv(recording).tolist() == (UV * [1e3, 1e-3]).tolist()


@pytest.mark.parametrize("top", ["", "Rat 3\n", "0,1\n", "0,1\nuV,uV\n", "# 0,1\n"])
def test_a_table_without_names_keeps_its_first_sample(read, top):
    text = top + "".join(f"{a},{b}\n" for a, b in UV)
    recording = read(text, rate_hz=250.5, uv_per_bit=-2)
    assert (recording.channel_names, recording.rate_hz) == (("0", "1"), 250.5)
    assert samples_uv(recording).tolist() == (-2 * UV).tolist()


@pytest.mark.parametrize("mark", ".,")
def test_a_single_column(read, mark):
    recording = read("Fz (uV)\n" + "1.5\n-2\n3.25\n4.5\n".replace(".", mark), rate_hz=100)
    assert samples_uv(recording).tolist() == [[1.5], [-2], [3.25], [4.5]]


def test_empty_rows_get_a_note_where_no_time_vouches_for_them(read):
    assert "skipped 1 empty" in read("a (uV)\n5\n\n7\n\n", rate_hz=100).notes[0]


def timed(times_s, digits=6):
    return "time (s),a (uV)\n" + "".join(f"{time_s:.{digits}f},1.5\n" for time_s in times_s)


@pytest.mark.parametrize(
    ("rate_hz", "digits"),
    [(256, 3), (512, 3), (800, 3), (1024, 3), (2048, 3), (30_000, 4), (30_000, 6), (1017.25, 9)],
)
def test_rounded_stamps_give_the_rate(read, rate_hz, digits):
    assert read(timed(7 + np.arange(3000) / rate_hz, digits)).rate_hz == rate_hz


MS = np.arange(400) / 1000
REFUSED = {
    "repeats itself at line 52": timed(np.insert(MS, 50, MS[49]), 3),
    "changes its rate": timed(np.r_[MS, 0.4 + 1.2 * MS]),
    "whether in s or ms": "time,a (uV)\n0,1\n0.5,2\n1,3\n",
    "sample rate. Give --rate": "a (uV),b (uV)\n1,2\n3,4\n",
    "scale. Give --uv-per-bit": "time (s),a,b\n" + BODY,
    r"Cz has the unit '\?V'": TEXT.replace("Cz (µ", "Cz (?"),
    r"line 3, column 3 \(Cz\) is NaN": TEXT.replace("1234.5", "NaN"),
    r"line 3, column 3 \(Cz\) is empty": TEXT.replace("1234.5", ""),
    r"line 2, column 2 \(Fz\) is 'x'": TEXT.replace("100.5", "x"),
    r"line 2, column 1 \(time\) is 'x'": TEXT.replace("0.000", "x"),
    r"line 2, column 1 \(time\) is empty": TEXT.replace("0.000", ""),
    "line 3, column 1 .* is '#N/A'": TEXT.replace("0.002", "#N/A"),
    "line 6, column 1": TEXT + TEXT,
    "has a gap before line": timed(np.arange(400) // 12 * 0.048 + MS / 100),
    "line 3 .* has 4 cells": TEXT.replace("1234.5", "1,234.5"),
    "line 1 has 3 cells, and the rows below have 6": HEADER + "0,0,1,5,2,5\n0,1,3,5,4,5\n",
    "such as 1,234, whose mark": "a (uV)\tb (uV)\n1,234\t987\n12\t2,500\n",
    "is 1.234, in which": GERMAN.replace("1234,5", "1.234"),
    "two channels or one": "1,5\n2,25\n-3,5\n",
    "--channels 1-1": "x,y\n" + "".join(f"{n / 250},{n % 3}.5\n" for n in range(20)),
    "column 2 has units": "t (s),a,b (uV)\n0,1 uV,2\n1,2 uV,3\n",
    "line 3 has half a pair": 't (s),b (uV),c\n1,2,"x\ny"\n3,4,z\n5,6,z\n7,8,z\n',
    "line 2 has half a pair": 't (s),"a\n(uV)"\n0,2\n1,4\n2,5\n',
    "more than 256 characters": TEXT.replace("Fz", "F" * 257),
    "column 3 is in both µV and mV": HEADER + "s,uV,mV\n" + BODY,
    "line 2, column 1 .* is 'y'": "t (s),a (uV)\ny,1\n1,2\n2,4\n3,4\n",
    "such as 2,345, whose mark": "a (uV)\n2,345\n987\n1,000\n",
    "is empty": "\n\n",
    "no column of numbers": HEADER,
    "workbook": b"PK\x03\x04\x14\0\0\0\x08\0",
    "line of more than": "1," * (1 << 20) + "1\n",
    "70,000 columns": "1," * 69_999 + "1\n",
}


@pytest.mark.parametrize(("words", "content"), REFUSED.items(), ids=REFUSED)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(read, words, content):
    with pytest.raises(InputError, match=words) as refusal:
        read(content)
    assert "own.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("times_s", "rate_hz", "lengths"),
    [
        (np.delete(MS, 200), 1000, [200, 199]),
        (np.delete(np.arange(400) / 256, 100), 256, [100, 299]),
        ([0, 0.001, 0.003, 0.004], 1000, [2, 2]),
        (np.r_[MS, MS[:50]], 1000, [400, 50]),
        (MS + np.arange(400) // 40, 1000, [40] * 10),
    ],
)
def test_a_jump_in_time_starts_a_segment(read, monkeypatch, times_s, rate_hz, lengths):
    monkeypatch.setattr(csv_rows, "PIECE_CHARACTERS", 1000)
    text = "t (s),a (uV)\n" + "".join(f"{time_s:.3f},{n}\n" for n, time_s in enumerate(times_s))
    parts = [read(text, segment=number) for number in range(len(lengths))]
    assert [(part.samples, part.rate_hz) for part in parts] == [(n, rate_hz) for n in lengths]
    assert np.concatenate([*map(samples_uv, parts)])[:, 0].tolist() == list(range(len(times_s)))
    assert read(text).samples == max(lengths)
    assert read(text, rate_hz=500).samples == len(times_s)


@pytest.mark.parametrize("padding", ["", "\0" * 300])
@pytest.mark.parametrize("kept", ["0.0", "0.020,", "0.020,1.25,", "0.020,1.25,-", "0.020,1.25,-2"])
def test_a_last_row_that_was_cut_is_left_out(read, kept, padding):
    rows = "".join(f"{n / 1000:.3f},1.25,-22.50\n" for n in range(20))
    recording = read(HEADER + rows + kept + padding)
    assert samples_uv(recording).tolist() == [[1.25, -22.5]] * 20
    assert recording.notes == ("left out line 22, the last, which was cut short",)


@pytest.mark.parametrize(
    "names",
    [
        "Fz,Cz,EOG_H,EOG_V",
        "Fz,Lead_V",
        "ECG V",
        "Pos_H,Pos_V",
        "Fz_uV,Cz_uV,EOG_V",
        "Fz (uV),Probe V",
        "Fz,Cz,CH_uV",
    ],
)
def test_a_doubtful_unit_in_a_name_needs_a_flag(read, names):
    values = list(range(10, 20 + 10 * names.count(","), 10))
    text = f"time (s),{names}\n" + "".join(f"0.00{n},{str(values)[1:-1]}\n" for n in range(4))
    with pytest.raises(InputError, match="--unit or --uv-per-bit"):
        read(text)
    for flag in ({"uv_per_bit": 1}, {"unit": "uV"}):
        recording = read(text, **flag)
        assert samples_uv(recording)[0].tolist() == values
        assert recording.channel_names[-1] == names.split(",")[-1].removesuffix("_uV")


@pytest.mark.parametrize(
    ("header", "expected_uv"),
    [
        ("time,ch1_V,ch2_V", {"ch1": 2e6, "ch2": 3e6}),
        ("time_s,ECG_V,trigger", {"ECG": 2e6}),
        ("time,Fz_mV,Ref_V", {"Fz": 2e3, "Ref": 3e6}),
        ("time,ECG_mV,temperature", {"ECG": 2e3}),
        ("time,EOG_H,EOG_V\ns,uV,uV", {"EOG_H": 2, "EOG_V": 3}),
        ("time,EOG_H (uV),EOG_V (mV)", {"EOG_H": 2, "EOG_V": 3e3}),
    ],
)
def test_a_unit_in_a_name_counts_where_nothing_speaks_against_it(read, header, expected_uv):
    recording = read(f"{header}\n0.000,2,3\n0.001,2,3\n0.002,2,3\n")
    assert dict(zip(recording.channel_names, samples_uv(recording)[0], strict=True)) == expected_uv


def test_flags_replace_what_the_file_says_with_a_note(read):
    recording = read(TEXT, rate_hz=100, uv_per_bit=2, channels="Cz")
    assert (recording.rate_hz, samples_uv(recording)[0].tolist()) == (100, [-200.5])
    assert [note.split()[0] for note in recording.notes] == ["--rate", "--uv-per-bit"]
    assert "gap" in read(timed(np.delete(MS, 9)), rate_hz=1000).notes[0]
    counted = read("sample,a (uV)\n0,1\n1,2\n5,3\n6,3\n7,1\n", rate_hz=1000)
    assert samples_uv(counted).tolist() == [[3], [3], [1]]
    with pytest.raises(InputError, match="--dtype"):
        read(TEXT, dtype="int16")


def test_a_bad_cell_counts_only_if_it_is_played(read):
    text = timed(np.arange(999) / 1000) + "0.999,NaN\n"
    assert read(text, longest_s=0.1).samples < 999
    assert read(TEXT.replace("1234.5", ""), channels="Fz").samples == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_pieces_join_up_and_lines_keep_their_numbers(read, monkeypatch, encoding):
    monkeypatch.setattr(csv_rows, "PIECE_CHARACTERS", 100)
    text = "t (ms),a (µV)\r\n" + "".join(f"{n},{-n}\r\n\r\n" for n in range(300))
    for block_samples in (1, 7, 300):
        recording = read(text.encode(encoding))
        assert samples_uv(recording, block_samples)[:, 0].tolist() == list(range(0, -300, -1))
    with pytest.raises(InputError, match="line 502, column 2"):
        read(text.replace("-250", "?").encode(encoding))


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_rows, "PIECE_CHARACTERS", 1 << 14)
    path = tmp_path / "long.csv"
    path.write_text("a (uV),b (uV)\n" + f"{1 / 3:.60f},{2 / 3:.60f}\n" * 40_000)
    tracemalloc.start()
    recording = describe_recording(path, ReadOptions(rate_hz=1000))
    rows = sum(map(len, recording.blocks_uv(1000)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == 40_000
    assert peak_bytes < path.stat().st_size / 3


def test_a_file_past_the_limit_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(csv_table, "MOST_TABLE_BYTES", 10)
    with pytest.raises(InputError, match="the most for a text table"):
        read(b"\0" * 11)
