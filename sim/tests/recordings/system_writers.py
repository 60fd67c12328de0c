"""Small files in each acquisition system's layout, all of the same tones."""

import json
import struct
from datetime import UTC, datetime

import edfio
import numpy as np

RATE_HZ, SAMPLES, CHANNELS = 2000, 3072, 12
NAMES = [f"CH{n + 1}" for n in range(CHANNELS)]
#: A tone of its own on each channel, of ±100 µV. All start upwards, which shows the sign.
TONES_UV = 100 * np.sin(2 * np.pi * np.outer(np.arange(SAMPLES) / RATE_HZ, 7 + 11 * np.arange(12)))


def codes(uv_per_bit, dtype="<i2", uv=TONES_UV):
    return np.round(uv / uv_per_bit).astype(dtype)


def put(path, *parts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(p if isinstance(p, bytes) else p.tobytes() for p in parts))
    return path


def edf(folder, bdf=False, extra=(), annotations=None):
    kind, whole = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    signals = [
        kind(uv / 1e3, RATE_HZ, label=name, physical_dimension="mV", physical_range=(-0.2, 0.5))
        for name, uv in zip(NAMES, TONES_UV.T, strict=True)
    ]
    path = folder / ("take.bdf" if bdf else "take.edf")
    whole([*signals, *extra], data_record_duration=0.256, annotations=annotations).write(path)
    return path


def brainvision(folder, unit="µV", resolution=0.1, encoding="utf-8", floats=False, second=None):
    """Floating-point samples are also saved channel after channel."""
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "DataFile=take.eeg",
        "MarkerFile=take.vmrk",
        "DataFormat=BINARY",
        f"DataOrientation={'VECTORIZED' if floats else 'MULTIPLEXED'}",
        f"NumberOfChannels={CHANNELS}",
        "; Sampling interval in microseconds",
        f"SamplingInterval={1e6 / RATE_HZ}",
        "[Binary Infos]",
        f"BinaryFormat={'IEEE_FLOAT_32' if floats else 'INT_16'}",
        "[Channel Infos]",
        *(f"Ch{n + 1}={name},,{resolution},{unit}" for n, name in enumerate(NAMES)),
    ]
    marks = ["[Marker Infos]", "Mk1=New Segment,,1,1,0", "Mk2=Stimulus,S 1,50,1,0"]
    marks += [f"Mk3=New Segment,,{second + 1},1,0"] if second else []
    put(folder / "take.vmrk", "\r\n".join(marks).encode())
    put(folder / "take.eeg", (TONES_UV.T / 0.1).astype("<f4") if floats else codes(0.1))
    return put(folder / "take.vhdr", "\r\n".join(header).encode(encoding))


def open_ephys(
    folder, file_name="100_{name}", recording_numbers=(0, 0, 0), sign=1, times=(0, 1024, 2048)
):
    layout = [("time", "<i8"), ("n", "<u2"), ("take", "<u2"), ("x", ">i2", 1024), ("end", "u1", 10)]
    for n, name in enumerate([*NAMES, "ADC1"]):
        records = np.zeros(3, layout)
        records["time"], records["n"] = 5000 + np.array(times), 1024
        records["take"], records["end"] = recording_numbers, [*range(9), 255]
        records["x"] = sign * codes(0.195)[:, n % CHANNELS].reshape(3, 1024)
        keys = {"version": 0.4, "date_created": "'1-Jan-2020 120000'", "channel": f"'{name}'"}
        keys |= {"sampleRate": RATE_HZ, "bitVolts": 0.195 if n < CHANNELS else 0.00015}
        header = "".join(f"header.{key} = {value};\n" for key, value in keys.items())
        stem = file_name.format(name=name, number=n + 1)
        put(folder / f"{stem}.continuous", header.encode().ljust(1024), records)
    return folder


def open_ephys_binary(folder, node=101, recording=1, uv=TONES_UV, numbers=None):
    place = folder / f"Record Node {node}" / "experiment1" / f"recording{recording}"
    electrodes = [{"channel_name": name, "bit_volts": 0.195, "units": "uV"} for name in NAMES]
    adc = {"channel_name": "ADC1", "bit_volts": 0.00015, "units": ""}
    streams = {
        "NI-DAQmx-102.PXIe": (4 * RATE_HZ, [adc | {"channel_name": "AI0", "units": "V"}]),
        "Board-100.Rhythm": (RATE_HZ, [*electrodes, adc]),
    }
    described = []
    for name, (rate_hz, channels) in streams.items():
        frames = codes(0.195, uv=uv)[:, np.arange(len(channels)) % CHANNELS]
        data = put(place / "continuous" / name / "continuous.dat", frames)
        np.save(
            data.with_name("sample_numbers.npy"), np.arange(len(uv)) if numbers is None else numbers
        )
        described.append(
            {"folder_name": f"{name}/", "sample_rate": rate_hz, "channels": channels}
            | {"num_channels": len(channels), "stream_name": name}
        )
    (place / "events" / "MessageCenter").mkdir(parents=True)
    structure = {"GUI version": "0.6.7", "continuous": described, "events": [], "spikes": []}
    put(place / "structure.oebin", json.dumps(structure).encode())
    return folder


def _qstring(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def intan(folder, rhs=False, layout="blocks", times=None, auxiliaries=0):
    """The auxiliary inputs are only in the header."""
    if rhs:
        header = struct.pack("<Ihhfh", 0xD69127AC, 3, 0, RATE_HZ, 0) + bytes(32 + 2 + 8 + 4 + 12)
        header += 3 * _qstring("") + struct.pack("<hh", 1, 14)
    else:
        header = struct.pack("<Ihhfh", 0xC6912702, 3, 0, RATE_HZ, 0) + bytes(24 + 2 + 8)
        header += 3 * _qstring("") + struct.pack("<hh", 0, 0)
    header += _qstring("n/a") + struct.pack("<h", 1) + _qstring("Port A") + _qstring("A")
    header += struct.pack("<3h", 1, CHANNELS + auxiliaries, CHANNELS)
    for n, name in enumerate([*NAMES, *(f"A-AUX{n + 1}" for n in range(auxiliaries))]):
        header += _qstring(f"A-{n:03}") + _qstring(name)
        header += struct.pack("<5h", n, n, n >= CHANNELS, 1, n)
        header += bytes(2 * rhs + 2 + 8 + 8)
    times = np.asarray(np.arange(SAMPLES) if times is None else times, "<i4")
    suffix = ".rhs" if rhs else ".rhd"
    if layout == "blocks":
        parts = []
        for at in range(0, SAMPLES, 128):
            block = codes(0.195, "<i4")[at : at + 128].T + 32768
            # An .rhs block goes on with the DC amplifiers and the stimulators.
            parts += [times[at : at + 128], block.astype("<u2"), bytes(rhs * 4 * block.size)]
        return put(folder / f"take{suffix}", header, *parts)
    put(folder / "time.dat", times)
    if layout == "signals":
        put(folder / "amplifier.dat", codes(0.195))
    else:
        for n in range(CHANNELS):
            put(folder / f"amp-A-{n:03}.dat", codes(0.195)[:, n])
    return put(folder / f"info{suffix}", header)


def spikeglx(folder, sites=range(CHANNELS), probe=0, band="ap", trigger=0, second_generation=False):
    """On a 1.0 probe, the gain differs from site to site."""
    sites, is_lf = list(sites), band == "lf"
    gains = [(3000 if site % 3 else 1500, 1000) for site in range(384)]
    table = "(0,384)" + "".join(f"({n} 0 0 {ap} {lf} 1)" for n, (ap, lf) in enumerate(gains))
    keys = {"imDatPrb_type": 0, "imDatPrb_pn": "NP1010", "imAiRangeMax": 0.6, "~imroTbl": table}
    uv_per_bit = np.array([0.6e6 / 512 / gains[site][is_lf] for site in sites])
    if second_generation:
        keys = {"imDatPrb_type": 24, "imDatPrb_pn": "NP2010", "imAiRangeMax": 0.5, "imMaxInt": 8192}
        keys["~imroTbl"] = "(24,384)" + "".join(f"({n} 0 0 0 {n})" for n in range(384))
        uv_per_bit = 0.5e6 / 8192 / 80
    frames = np.column_stack((codes(uv_per_bit), np.full(SAMPLES, 64, "<i2")))
    stem = f"run_g0_t{trigger}.imec{probe}.{band}"
    names = [f"({band.upper()}{site};{site + 384 * is_lf}:{n})" for n, site in enumerate(sites)]
    keys |= {
        "typeThis": "imec",
        "fileName": f"D:/data/{stem}.bin",
        "fileSizeBytes": frames.nbytes,
        "firstSample": 0,
        "imSampRate": RATE_HZ / (12 if is_lf else 1) + probe * 0.01,
        "nSavedChans": CHANNELS + 1,
        "snsApLfSy": f"{CHANNELS * (not is_lf)},{CHANNELS * is_lf},1",
        "~snsChanMap": f"(384,384,1){''.join(names)}(SY0;768:768)",
    }
    place = folder / f"run_g0_imec{probe}"
    put(place / f"{stem}.meta", "".join(f"{k}={v}\r\n" for k, v in keys.items()).encode())
    return put(place / f"{stem}.bin", frames)


def compressed_spikeglx(folder, repeats=1, **options):
    """Through mtscomp, in chunks of 700 samples."""
    import mtscomp

    data = spikeglx(folder)
    data.write_bytes(data.read_bytes() * repeats)
    shape = {"sample_rate": RATE_HZ, "n_channels": CHANNELS + 1, "dtype": np.int16}
    packed, index = data.with_suffix(".cbin"), data.with_suffix(".ch")
    mtscomp.compress(data, packed, index, chunk_duration=0.35, quiet=True, **shape, **options)
    data.unlink()
    return packed


def blackrock(folder, suffix=".ns3", period=15, second=None, nanoseconds=False):
    names = [*NAMES, "ainp1"]
    magic, version, clock_hz = (
        (b"BRSMPGRP", (3, 0), 10**9) if nanoseconds else (b"NEURALCD", (2, 3), 30000)
    )
    parts = [
        struct.pack("<8s2BI272x", magic, *version, 314 + 66 * len(names)),
        struct.pack("<II8HI", period, clock_hz, 2020, 1, 3, 1, 0, 0, 0, 0, len(names)),
    ]
    for n, name in enumerate(names):
        top, unit = (8191, b"uV") if n < CHANNELS else (5000, b"mV")
        parts.append(struct.pack("<2sH16s2B", b"CC", n + 1, name.encode(), 1, n))
        parts.append(struct.pack("<4h16s20x", -32764, 32764, -top, top, unit))
    frames = codes(0.25)[:, np.arange(len(names)) % CHANNELS]
    if nanoseconds:
        for n, frame in enumerate(frames):
            late_ns = 10**9 * bool(second and n >= second)
            parts += [struct.pack("<BQI", 1, n * period * 10**9 // 30000 + late_ns, 1), frame]
    else:
        for n, packet in enumerate(np.split(frames, [second] if second else [])):
            parts += [struct.pack("<BII", 1, n * 10**6, len(packet)), packet]
    return put(folder / f"take{suffix}", *parts)


def blackrock_2_1(folder, with_scales=False):
    if with_scales:
        head = struct.pack("<8s2BH4I", b"NEURALEV", 2, 1, 1, 336 + 32 * CHANNELS, 104, 30000, 30000)
        head += struct.pack("<8H288xI", 2020, 1, 3, 1, 0, 0, 0, 0, CHANNELS)
        nanovolts = [struct.pack("<8sH2xH18x", b"NEUEVWAV", n + 1, 250) for n in range(CHANNELS)]
        put(folder / "take.nev", head, *nanovolts, struct.pack("<IHB97x", 10, 0, 1))
    header = struct.pack("<8s16sII", b"NEURALSG", b"2 kS/s", 15, CHANNELS)
    return put(folder / "take.ns3", header, np.arange(1, CHANNELS + 1, dtype="<u4"), codes(0.25))


def neuralynx(folder, second=None, last_valid=512, names=NAMES, rate_hz=RATE_HZ):
    """Every other channel is inverted, and has another input range."""
    layout = [("time", "<u8"), ("id", "<u4"), ("hz", "<u4"), ("valid", "<u4"), ("x", "<i2", 512)]
    for n, name in enumerate(names):
        uv_per_bit, inverted = 0.03 * (1 + n % 2), bool(n % 2)
        header = [
            "######## Neuralynx Data File Header",
            "-FileType CSC",
            "-TimeCreated 2020/01/01 12:00:00",
            '-ApplicationName Cheetah "6.3.2"',
            "-HardwareSubSystemType DigitalLynxSX",
            f"-AcqEntName {name}",
            f"-ADChannel {n}",
            f"-SamplingFrequency {rate_hz}",
            f"-ADBitVolts {uv_per_bit * 1e-6:.12f}",
            f"-InputRange {1000 * (1 + n % 2)}",
            f"-InputInverted {inverted}",
        ]
        records = np.zeros(SAMPLES // 512, layout)
        starts = np.arange(0, SAMPLES, 512)
        records["time"] = 10**9 + starts * 10**6 // rate_hz + (starts >= (second or 1e9)) * 10**7
        records["id"], records["hz"], records["valid"] = n, rate_hz, 512
        records["valid"][-1] = last_valid
        records["x"] = codes(-uv_per_bit if inverted else uv_per_bit)[:, n].reshape(-1, 512)
        put(folder / f"{name}.ncs", "\r\n".join(header).encode().ljust(16384, b"\0"), records)
    return folder


def nwb(folder, times_s=None):
    """Through pynwb. The series lists the table's electrodes backwards."""
    import pynwb
    from pynwb.ecephys import ElectricalSeries

    file = pynwb.NWBFile("tones", "take", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("shank", "", "cortex", file.create_device("probe"))
    file.add_electrode_column("channel_name", "the name")
    for name in reversed(NAMES):
        file.add_electrode(group=group, location="cortex", channel_name=name)

    def region():
        return file.create_electrode_table_region(list(range(CHANNELS))[::-1], "all")

    factors = 1.0 + np.arange(CHANNELS) % 2
    timing = {"rate": float(RATE_HZ)} if times_s is None else {"timestamps": times_s}
    scale = {"conversion": 1e-7, "channel_conversion": factors, "offset": 1e-3}
    data = codes(0.1 * factors, uv=TONES_UV - 1000)
    file.add_acquisition(
        ElectricalSeries(name="raw", data=data, electrodes=region(), **scale, **timing)
    )
    file.create_processing_module("ecephys", "").add(
        ElectricalSeries(name="lfp", data=-TONES_UV / 1e6, electrodes=region(), rate=4e3)
    )
    with pynwb.NWBHDF5IO(folder / "take.nwb", "w") as io:
        io.write(file)
    return folder / "take.nwb"
