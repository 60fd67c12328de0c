"""Text tables as acquisition programs export them."""

import numpy as np
import pytest

from .system_checks import opened, refusal, samples_uv

UV = np.round(80 * np.sin(np.outer(np.arange(300), [0.3, 0.2, 0.1, 0.4])), 2)


@pytest.fixture
def table(tmp_path):
    def written(top, row_of, delimiter=",", bottom=""):
        rows = (delimiter.join(map(str, row_of(n, uv))) for n, uv in enumerate(UV.tolist()))
        (tmp_path / "own.txt").write_text(top + "\n".join(rows) + "\n" + bottom)
        return tmp_path / "own.txt"

    return written


def arrival(n):
    """Samples reach the computer in packets, at uneven times."""
    return n // 12 * 0.048 + n // 12 % 3 * 0.007


def assert_read(recording, rate_hz, expected_uv=UV):
    assert recording.rate_hz == rate_hz
    np.testing.assert_allclose(samples_uv(recording), expected_uv)


OPENBCI = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n%Sample Rate = 250.0 Hz\n"


def test_openbci(table):
    header = (
        "Sample Index, EXG Channel 0, EXG Channel 1, EXG Channel 2, EXG Channel 3, Accel Channel 0,"
        " Other, Digital Channel 0 (D11), Timestamp, Marker Channel, Timestamp (Formatted)\n"
    )

    def row(n, uv):
        clock = f"2025-01-31 12:00:{arrival(n):06.3f}"
        return (n + 5 * (n >= 280)) % 256.0, *uv, 0.9, 192.0, 0.0, 1.7e9 + arrival(n), 0.0, clock

    assert_read(opened(table(OPENBCI + header, row, ", ")), 250, UV[:280])
    assert_read(opened(table(header, row, ", "), rate_hz=250, unit="uV"), 250, UV[:280])


def test_openbci_without_a_header(table):
    def row(n, uv):
        return n % 256, *uv, 0.0, 0.1, 0.2, f"12:00:{arrival(n):06.3f}", 1.7e12 + n // 12 * 48

    assert_read(opened(table(OPENBCI + "%First Column = SampleIndex\n", row, ", ")), 250)


def test_muse_lsl(table):
    header = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0\n"
    path = table(header, lambda n, uv: (f"{1.6e9 + n / 256:.3f}", *uv, 0.0, 0))
    assert_read(opened(path, unit="uV"), 256)


def test_mind_monitor(table):
    header = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Elements\n"
    event = "2025-01-31 12:00:00.000,,,,,,,,/muse/elements/blink\n"

    def row(n, uv):
        return f"{event * (n % 90 == 0)}2025-01-31 12:00:{arrival(n):06.3f}", 0.5, *uv, 800.0, 1

    assert "--rate" in refusal(table(header, row))
    assert_read(opened(table(header, row), rate_hz=256), 256)


def test_spike2(table):
    header = '"Time"\t"1 EEG"\t"2 V"\t"3 Trig"\t"31 Keyboard"\n'
    recording = opened(table(header, lambda n, uv: (n / 500, *uv[:2], 0, 0), "\t"), unit="mV")
    assert recording.channel_names == ("1 EEG", "2 V")
    assert_read(recording, 500, 1000 * UV[:, :2])


@pytest.mark.parametrize("has_time", [True, False])
def test_each_block_of_labchart_has_its_own_units_and_rate(table, has_time):
    def settings(interval, unit):
        return (
            f"Interval=\t{interval} s\nExcelDateTime=\t4.5688e+004\t31/01/2025 12:00:00.5\n"
            "DateFormat=\nChannelTitle=\tEMG left\tTrigger\tCO2\n"
            f"Range=\t20.000 {unit}\t10.000 V\t10.000 V\nUnitName=\t*\t*\tmmHg\n"
        )

    def row(n, uv):
        top = settings(0.002, "µV") if n == 200 else ""
        cells = [n / 1000 if n < 200 else (n - 200) / 500] * has_time + uv[:3]
        return f"{top}{cells[0]}", *cells[1:], *["#* drug given"] * (n == 7)

    path = table(settings(0.001, "mV"), row, "\t")
    assert opened(path).channel_names == ("EMG left",)
    assert_read(opened(path), 1000, 1000 * UV[:200, :1])
    assert_read(opened(path, segment=1), 500, UV[200:, :1])


@pytest.mark.parametrize("title", ["# fs: 2 kHz", "Sampling rate (Hz),2000", "%Rate = 2000,0 Hz"])
def test_a_title_may_state_the_rate(table, title):
    assert_read(opened(table(f"{title}\na,b,c,d\n", lambda _, uv: uv), unit="uV"), 2000)


@pytest.mark.parametrize("title", ["# rate: 60", "# fs = 2,000 Hz", "# fs = 250\n# fs = 500"])
def test_a_doubtful_rate_in_a_title_is_not_taken(table, title):
    assert "--rate" in refusal(table(f"{title}\na,b,c,d\n", lambda _, uv: uv), unit="uV")
