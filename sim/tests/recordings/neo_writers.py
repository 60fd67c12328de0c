"""Small writers of the formats that come from Neo, made from descriptions of the formats.

Each writes `codes` on three channels. With `gap`, time jumps by `LOST` samples after `BEFORE`.
"""

import json
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

CODES = np.random.default_rng(21).integers(-500, 500, (3072, 3)).astype("<i2")
RATE_HZ, BEFORE, LOST = 2000, 768, 512


@dataclass
class Written:
    path: Path
    names: list[str]
    uv: np.ndarray
    #: The file whose end holds the last samples.
    data: Path | None = None
    rate_hz: float = RATE_HZ


def packed(size, *fields):
    """A header of `size` bytes with the given (place, layout, values...)."""
    raw = bytearray(size)
    for at, layout, *values in fields:
        struct.pack_into("<" + layout, raw, at, *values)
    return bytes(raw)


def saved(path, *parts):
    path.write_bytes(
        b"".join(part if isinstance(part, bytes) else part.tobytes() for part in parts)
    )
    return path


def times(count, gap):
    return np.arange(count) + LOST * gap * (np.arange(count) >= BEFORE)


def blocks(codes, gap, lengths=(256,), without=()):
    """Each block's channel, time in samples, and codes."""
    start, turn = 0, 0
    while start < len(codes):
        stop = start + lengths[turn % len(lengths)]
        for n in range(codes.shape[1]):
            if (n, start) not in without:
                yield n, start + LOST * gap * (start >= BEFORE), codes[start:stop, n]
        start, turn = stop, turn + 1


def plexon(folder, codes=CODES, gap=False, lengths=(100, 156), without=()):
    top = packed(
        7504,
        (0, "4si", b"PLEX", 106),
        (136, "4i", 40000, 0, 1, 4),
        (160, "3i", 2020, 1, 1),
        (202, "BBHH", 12, 16, 3000, 5000),
    )
    rows = [
        packed(296, (0, "32s5i", name, n, rate, 2, 1, 250))
        for n, (name, rate) in enumerate(
            [(b"FP01", RATE_HZ), (b"FP02\0old", RATE_HZ), (b"FP03", RATE_HZ), (b"AI01", 4000)]
        )
    ]
    body = [struct.pack("<HHIHHHH4h", 5, 0, 0, 3, 0, 1, 4, 1, 2, 3, 4)]
    body.append(struct.pack("<HHIHHHH", 4, 0, 0, 257, 0, 0, 0))
    for n, time, part in blocks(codes, gap, lengths, without):
        upper, lower = divmod(2**32 - 6000 + 20 * time, 2**32)
        body += [struct.pack("<HHIHHHH", 5, upper, lower, n, 0, 1, len(part)), part]
    path = saved(folder / "rat.plx", top, packed(296, (0, "32si", b"Strobed", 257)), *rows, *body)
    return Written(path, ["FP01", "FP02", "FP03"], codes * 5e6 / 32768 / 500)


def spike2(folder, codes=CODES, gap=False, version=6, length=256, without=()):
    """The channels differ in scale and unit, and the converter serves them in turn."""
    unit, chain = 512 if version == 9 else 1, list(blocks(codes, gap, (length,), without))
    size = -(-(20 + 2 * length) // 512) * 512
    places = [
        [(1536 + k * size) // unit for k, b in enumerate(chain) if b[0] == n] for n in range(3)
    ]
    top = packed(
        512, (0, "h10s", version, b"(C) CED 87"), (20, "hh", 5, 4), (30, "h", 4), (44, "d", 1e-6)
    )
    scales = [(6553.6, 0, b"uV"), (3.2768, 0.25, b"mV"), (1638.4, 0, b"\xb5V")]
    rows = [
        packed(
            140,
            (6, "iiH", places[n][0], places[n][-1], len(places[n]) % 65536),
            (102, "i", 100),
            (108, "10pfB", b"LFP%d" % n, RATE_HZ, 1),
            (124, "ff6ph", *scales[n], 25),
        )
        for n in range(3)
    ]
    following, body = [iter([*each[1:], -1]) for each in places], []
    for n, time, part in chain:
        ticks = 100 * time + 33 * n
        last = ticks + 100 * (len(part) - 1)
        start = struct.pack("<iiiihH", -1, next(following[n]), ticks, last, n + 1, len(part))
        body.append((start + part.tobytes()).ljust(size, b"\0"))
    body[-1] = body[-1][: 20 + 2 * len(chain[-1][2])]
    path = saved(folder / "rat.smr", top, b"".join(rows).ljust(1024, b"\0"), *body)
    return Written(path, ["LFP0", "LFP1", "LFP2"], codes * [1, 0.5, 0.25] + [0, 250, 0])


def micromed(folder, codes=CODES, gap=False):
    zones = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO"
    places = {"ORDER": 640, "LABCOD": 1024, "TRONCA": 700}
    fields = [(138, "IHHHH", 2048, 5, 10, RATE_HZ, 2), (175, "b", 4), (640, "5H", 1, 2, 3, 4, 5)]
    for n, zone in enumerate([*zones.split(","), "EVENT A", "EVENT B", "TRIGGER"]):
        fields.append((176 + 16 * n, "8sII", zone.ljust(8).encode(), places.get(zone, 1900), 48))
    electrodes = [(b"Fz", 0), (b"Cz", 0), (b"ECG", 1), (b"BEAT", 101), (b"MKR+", 0)]
    for n, (name, unit) in enumerate(electrodes, 1):
        span = 4 if unit else 3200
        at = 1024 + 128 * n
        fields.append((at + 2, "6s6s5ih8xH", name, b"G2", 0, 65535, 32768, -span, span, unit, 1))
    if gap:
        fields.append((700, "4I", 50, 0, 50 + BEFORE + LOST, BEFORE))
    frames = (np.hstack([codes, codes[:, :2]]).astype(int) + 32768).astype("<u2")
    path = saved(folder / "EEG_1.TRC", packed(2048, *fields), frames)
    return Written(path, ["Fz", "Cz", "ECG"], codes * np.array([6400, 6400, 8000]) / 65536)


def spikegadgets(folder, codes=CODES, gap=False, clock=False, scale=' spikeScalingToUv="0.195"'):
    wires = "".join(f'<SpikeChannel hwChan="{n}"/>' for n in range(3))
    timed = ' sysTimeIncluded="1"' * clock
    top = (
        f'<?xml version="1.0"?>\n<Configuration>\n<GlobalConfiguration/>\n'
        f'<HardwareConfiguration samplingRate="{RATE_HZ}" numChannels="3"{timed}>'
        '<Device name="ECU" numBytes="2"><Channel id="Ain1" dataType="analog" startByte="0"/>'
        "</Device></HardwareConfiguration>\n"
        f'<SpikeConfiguration><SpikeNTrode id="1"{scale}>{wires}</SpikeNTrode>'
        "</SpikeConfiguration>\n</Configuration>\n"
    )
    layout = [("sync", "u1"), ("aux", "<i2"), ("time", "<u4"), ("clock", "u1", (8 * clock,))]
    packets = np.zeros(len(codes), [*layout, ("codes", "<i2", 3)])
    packets["sync"], packets["aux"], packets["codes"] = 0x55, 7, codes
    packets["time"] = (times(len(codes), gap) + 2**32 - 9) % 2**32
    path = saved(folder / "rat.rec", top.encode(), packets)
    return Written(path, [f"trode1chan{n}" for n in range(3)], codes * 0.195)


def neuroscope(folder, codes=CODES):
    members = "".join(f'<channel skip="{int(n == 3)}">{n}</channel>' for n in range(4))
    header = (
        "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>4</nChannels>"
        f"<samplingRate>{RATE_HZ}</samplingRate><voltageRange>10</voltageRange>"
        "<amplification>400</amplification><offset>0</offset></acquisitionSystem>"
        "<fieldPotentials><lfpSamplingRate>500</lfpSamplingRate></fieldPotentials>"
        f"<anatomicalDescription><channelGroups><group>{members}</group></channelGroups>"
        "</anatomicalDescription></parameters>"
    )
    frames = np.hstack([codes, codes[:, :1]])
    saved(folder / "rat.day1.eeg", frames[::4])
    path, data = (
        saved(folder / "rat.day1.xml", header.encode()),
        saved(folder / "rat.day1.dat", frames),
    )
    return Written(path, [f"ch{n}grp0" for n in range(3)], codes * 1e7 / 65536 / 400, data)


def tdt(folder, codes=CODES, gap=False, dtype="<f4", without=()):
    values = (codes * 1e-6 if dtype == "<f4" else codes).astype(dtype)
    entry, form = struct.Struct("<ii4sHHdqif"), {"<f4": 0, "<i2": 2}[dtype]
    entries, body = [bytes(40), entry.pack(10, 0x8801, b"\1", 0, 0, 1.6e9, 0, 0, 0)], []
    for n, time, part in blocks(values, gap, without=without):
        at, words = len(body) * part.nbytes, 10 + part.nbytes // 4
        time_s = 1.6e9 + time / RATE_HZ
        entries.append(entry.pack(words, 0x8101, b"Wav1", n + 1, 0, time_s, at, form, RATE_HZ))
        body.append(part)
    path, data = saved(folder / "Tank_B-1.tsq", *entries), saved(folder / "Tank_B-1.tev", *body)
    return Written(path, ["Wav1 1", "Wav1 2", "Wav1 3"], codes * 1.0, data)


def tdt_sev(folder, codes=CODES, gap=False):
    """As an RS4 recorder writes: no .tsq, a log, and a file for each hour."""
    for n in range(3):
        top = packed(40, (8, "3sB4sHHH", b"SEV", 3, b"RSn1", n + 1, 3, 4), (24, "BBH", 0, 2, 0))
        volts = (codes[:, n] * 1e-6).astype("<f4")
        saved(folder / f"Tank_B-1_RSn1_ch{n + 1}.sev", top, volts[:2000])
        path = saved(folder / f"Tank_B-1_RSn1_ch{n + 1}-1h.sev", top, volts[2000:])
    lost = f"gap detected. last saved sample: {BEFORE + 1}, new saved sample: {BEFORE + 2 + LOST}\n"
    (folder / "RSn1_log.txt").write_text("recording started at sample: 2\n" + lost * gap)
    return Written(path, ["RSn1 1", "RSn1 2", "RSn1 3"], codes * 1.0, rate_hz=25e6 / 8192)


def mcs_raw(folder, codes=CODES, zero=32768):
    top = (
        f'MC_DataTool binary conversion\nVersion 2.6.15\nMC_REC file = "D:\\GEOH.mcd"\n'
        f"Sample rate = {RATE_HZ}\nADC zero = {zero}\nAn = 125.0µV/AD; El = 0.1042µV/AD\n"
        "Streams = An_01;El_21;El_31;El_41\nEOH\n"
    )
    frames = (np.hstack([codes[:, :1], codes]).astype(int) + zero).astype("<u2")
    path = saved(folder / "slice.raw", top.replace("\n", "\r\n").encode("cp1252"), frames)
    return Written(path, ["El_21", "El_31", "El_41"], codes * 0.1042)


def alpha_omega(folder, codes=CODES, gap=False):
    records = [packed(60, (0, "Hc", 60, b"h"), (14, "BBH", 1, 1, 2020), (40, "B", 4))]
    for n in range(3):
        start = (0, "Hc", 48, b"2"), (8, "hhh", 1, 1, 10 + n)
        scale = (18, "hff", 0, 38.147, RATE_HZ / 1000), (36, "h10s", 2000, b"RAW 0%d" % n)
        records.append(packed(48, *start, *scale))
    for n, time, part in blocks(codes, gap):
        start = struct.pack("<Hcxh", 10 + part.nbytes, b"5", 10 + n)
        records += [start, part, struct.pack("<I", 9000 + time)]
    path = saved(folder / "LT1D0.000F0001.mpx", *records, b"\xff\xff\0")
    return Written(path, ["RAW 00", "RAW 01", "RAW 02"], codes * 38.147 / 20)


def neuroexplorer(folder, codes=CODES, gap=False):
    rows, body = [], []
    for n in range(3):
        at = 544 + 3 * 208 + n * (16 + 2 * len(codes))
        place = (0, "ii64sii", 5, 100, b"AD%d" % n, at, 2)
        rows.append(packed(208, place, (112, "ddi", RATE_HZ, 0.002, len(codes)), (140, "d", 0.01)))
        body += [struct.pack("<4i", 40, 40 + 20 * (BEFORE + LOST * gap), 0, BEFORE), codes[:, n]]
    top = packed(544, (0, "4si", b"NEX1", 106), (264, "diii", 40000, 0, 10**6, 3))
    return Written(
        saved(folder / "rat.nex", top, *rows, *body), ["AD0", "AD1", "AD2"], codes * 2 + 10
    )


def axona(folder, codes=CODES, gap=False):
    """Only the fifth tetrode is recorded, whose wires have the places 40 to 43."""
    lines = ["trial_date Monday, 4 Jan 2021", "trial_time 10:00:00", f"rawRate {RATE_HZ}"]
    lines += ["ADC_fullscale_mv 1500", *(f"gain_ch_{n} {1000 + 100 * n}" for n in range(64))]
    lines += [f"collectMask_{n} {int(n == 5)}" for n in range(1, 17)] + ["duration 2"]
    packets = np.zeros((len(codes) // 3, 216), "<i2")
    packets[:, 2] = times(len(codes), gap)[::3] // 3
    wires = np.hstack([codes, codes[:, :1]])
    for turn in range(3):
        packets[:, 56 + 64 * turn : 60 + 64 * turn] = wires[turn::3]
    path = saved(folder / "trial.set", "\r\n".join(lines).encode())
    uv = wires * 1.5e6 / 32768 / np.array([2600, 2700, 2800, 2900])
    return Written(path, ["5a", "5b", "5c", "5d"], uv, saved(folder / "trial.bin", packets))


def bci2000(folder, codes=CODES):
    top = (
        "BCI2000V= 1.1 HeaderLen= 1024 SourceCh= 3 StatevectorLen= 1 DataFormat= int16\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source float SamplingRate= 2kHz // the rate\r\n"
        "Source floatlist SourceChGain= 3 0.1 0.25muV 0.003mV 1 % % // gains\r\n"
        "Source floatlist SourceChOffset= { a b c } 0 10 -4 0 % %\r\n"
        "Source list ChannelNames= 3 C3 Cz Left%20ear\r\n\r\n"
    )
    frames = np.zeros(len(codes), [("codes", "<i2", 3), ("state", "u1")])
    frames["codes"] = codes
    path = saved(folder / "S001R01.dat", top.encode().ljust(1024), frames)
    return Written(path, ["C3", "Cz", "Left ear"], (codes - [0, 10, -4]) * [0.1, 0.25, 3])


def elan(folder, codes=CODES):
    lines = ["V2", "a", "b", "01-02-2020", "10:00:00", "-1", "reserved", "-1", 1 / RATE_HZ, 5]
    lines += ["Fz.1", "Cz.2", "Pz.3", "Num1", "Num2"]
    for value in ("Electrode", "µV", -3276.8, 3276.7, -32768, 32767, "none"):
        lines += [value] * 5
    saved(folder / "s1.eeg.ent", "".join(f"{line}\n" for line in lines).encode("latin-1"))
    path = saved(folder / "s1.eeg", np.hstack([codes, codes[:, :2]]).astype(">i2"))
    return Written(path, ["Fz.1", "Cz.2", "Pz.3"], codes * 0.1)


def neuronexus(folder, codes=CODES, gap=False):
    names = ["din_0", "pri_0", "pri_1", "pri_2"]
    status = {"samp_freq": RATE_HZ, "shape": [len(codes), 4], "timestamp_range": [5, 0]}
    status |= {"start_time": "2024-01-01T10:00:00", "t_range": [0, 1]}
    sites = {"chan_name": names, "ntv_chan_name": names, "chan_type": ["din0", *["ai0"] * 3]}
    header = json.dumps({"status": status, "sapiens_base": {"biointerface_map": sites}})
    saved(folder / "day.1_timestamp.xdat", 5 + times(len(codes), gap))
    data = saved(folder / "day.1_data.xdat", np.hstack([codes[:, :1], codes]).astype("<f4"))
    return Written(saved(folder / "day.1.xdat.json", header.encode()), names[1:], codes * 1.0, data)


def axon(folder, codes=CODES, gap=False):
    """Version 1.8, with a current on the last channel. With `gap`, it has two sweeps."""
    frames = np.hstack([codes, codes[:, :1]])
    fields = [
        (0, "4sfhi", b"ABF ", 1.83, 1 if gap else 3, frames.size),
        (40, "i", 12),
        (92, "ii", 12 + frames.nbytes // 512, 2 * gap),
        (120, "hf", 4, 1e6 / 4 / RATE_HZ),
        (244, "f", 10),
        (252, "i", 32768),
        (410, "16h", 0, 1, 2, 3, *[-1] * 12),
        (442, "10s" * 4, b"Vm0", b"Vm1", b"Vm2", b"Im"),
        (602, "8s" * 4, *[b"mV"] * 3, b"pA"),
        (730, "4f", *[1] * 4),
        (922, "4f", *[0.5] * 4),
        (1050, "4f", *[1] * 4),
        (4512, "h", 1),
        (4576, "f", 2),
    ]
    sweeps = struct.pack("<4i", 0, 4 * BEFORE, 9000, frames.size - 4 * BEFORE) * gap
    path = saved(folder / "cell.abf", packed(6144, *fields), frames, sweeps)
    return Written(path, ["Vm0", "Vm1", "Vm2"], codes * 1e4 / 32768 / np.array([1, 0.5, 0.5]))


def winedr(folder, codes=CODES):
    lines = [f"NC=3\r\nNP={codes.size}\r\nNBH=2048\r\nAD=5,0\r\nADCMAX=2047\r\nDT={1 / RATE_HZ}"]
    for n in range(3):
        lines += [
            f"YN{n}=V{n}",
            f"YU{n}=mV",
            f"YCF{n}=0,5",
            f"YAG{n}=10",
            f"YZ{n}=4",
            f"YO{n}={2 - n}",
        ]
    path = saved(
        folder / "cell.EDR", "\r\n".join([*lines, ""]).encode().ljust(2048, b"\0"), codes[:, ::-1]
    )
    return Written(path, ["V0", "V1", "V2"], (codes - 4.0) * 1000 / 2048)


def winwcp(folder, codes=CODES):
    """The second sweep has another range and rate."""
    lines = [f"VER=8\r\nNC=3\r\nNR=2\r\nNBA=2\r\nNBD={codes.nbytes // 512}\r\nADCMAX=2000"]
    for n in range(3):
        lines += [f"YN{n}=V{n}", f"YU{n}=mV", f"YG{n}=2,5", f"YO{n}={n}"]
    parts = ["\r\n".join([*lines, ""]).encode().ljust(1024, b"\0")]
    for factor in (1, 2):
        parts += [packed(1024, (20, "4f", factor / RATE_HZ, *[5 * factor] * 3)), codes]
    return Written(saved(folder / "cell.wcp", *parts), ["V0", "V1", "V2"], codes * 1.0)


def axograph(folder, codes=CODES):
    def column(kind, title, first, second):
        name = title.encode("utf-16-be")
        return struct.pack(f">iii{len(name)}sdd", len(codes), kind, len(name), name, first, second)

    parts = [struct.pack(">4sii", b"axgx", 6, 4), column(9, "Time (ms)", 0, 1000 / RATE_HZ)]
    for n in range(3):
        parts += [column(10, f"Cell {n} (V)", 2e-6, 0), codes[:, n].astype(">i2")]
    path = saved(folder / "cell.axgx", *parts, bytes(12))
    return Written(path, ["Cell 0", "Cell 1", "Cell 2"], codes * 2.0)
