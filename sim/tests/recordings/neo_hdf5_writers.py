"""Like `neo_writers`, for the formats that are kept in HDF5."""

import json

import h5py
import numpy as np

from .neo_writers import BEFORE, CODES, LOST, RATE_HZ, Written, times


def biocam_3(folder, codes=CODES, stated=None):
    with h5py.File(path := folder / "mea.brw", "w") as file:
        values = {"BitDepth": 12, "MinVolt": -4125.0, "MaxVolt": 4125.0, "SignalInversion": -1.0}
        values |= {"NRecFrames": stated or len(codes), "SamplingRate": float(RATE_HZ)}
        for key, value in values.items():
            file[f"3BRecInfo/3BRecVars/{key}"] = [value]
        sites = np.array([(2, 1), (2, 2), (3, 7)], [("Row", "<i2"), ("Col", "<i2")])
        file["3BRecInfo/3BMeaStreams/Raw/Chs"] = sites
        file["3BData/Raw"] = (2048 - codes).astype("<u2").ravel()
        file["3BData"].attrs["Version"] = 102
    return Written(path, ["ch2-1", "ch2-2", "ch3-7"], codes * 8250.0 / 4096)


def biocam_4(folder, codes=CODES, gap=False):
    limits = {"MinAnalogValue": -4125, "MaxAnalogValue": 4125, "ScaleFactor": 1}
    limits |= {"MinDigitalValue": 0, "MaxDigitalValue": 4095}
    with h5py.File(path := folder / "mea.brw", "w") as file:
        settings = {"ValueConverter": limits, "TimeConverter": {"FrameRate": RATE_HZ}}
        file["ExperimentSettings"] = [json.dumps(settings).encode()]
        file["TOC"] = [[0, BEFORE], [BEFORE + LOST * gap, len(codes) + LOST * gap]]
        file["Well_A1/StoredChIdxs"] = [64, 65, 134]
        file["Well_A1/Raw"] = (2048 + codes).astype("<u2").ravel()
    return Written(path, ["ch2-1", "ch2-2", "ch3-7"], (codes + 2048.0) * 8250 / 4095 - 4125)


def _mapping():
    return np.array(
        [(9, 90), (-1, 0), (4, 40), (7, 70)], [("channel", "<i4"), ("electrode", "<i4")]
    )


def maxwell(folder, codes=CODES, gap=False):
    with h5py.File(path := folder / "data.raw.h5", "w") as file:
        file["version"] = [b"20190530"]
        top = file.create_group("wells/well000/rec0000")
        top["settings/sampling"], top["settings/lsb"] = [float(RATE_HZ)], [6.3e-6]
        top["settings/mapping"], top["groups/routed/channels"] = _mapping(), [4, 7, 9]
        top["groups/routed/raw"] = (codes.T + 512).astype("<u2")
        top["groups/routed/frame_nos"] = 77 + times(len(codes), gap)
    return Written(path, ["ch4 elec40", "ch7 elec70", "ch9 elec90"], codes * 6.3)


def maxwell_2016(folder, codes=CODES, gap=False):
    rows = np.zeros((1028, len(codes)), "<u2")
    rows[[4, 7, 9]] = codes.T + 512
    rows[1027], rows[1026] = divmod(65000 + times(len(codes), gap), 65536)
    with h5py.File(path := folder / "old.raw.h5", "w") as file:
        file["version"], file["settings/gain"] = [b"20160704"], [1024.0]
        file["mapping"], file["sig"] = _mapping(), rows
    names = ["ch4 elec40", "ch7 elec70", "ch9 elec90"]
    return Written(path, names, codes * 3.3e6 / 2**20, rate_hz=20_000)


def mcs_hdf5(folder, codes=CODES, gap=False):
    numbers = ("RowIndex", "Exponent", "ADZero", "Tick", "ConversionFactor")
    layout = [("Label", "S8"), ("Unit", "S2"), *((key, "<i8") for key in numbers)]
    rows = [(b"E%d" % n, b"V", 2 - n, -12, 40, 10**6 // RATE_HZ, 59605) for n in range(3)]
    later_us = (BEFORE + LOST * gap) * 10**6 // RATE_HZ
    with h5py.File(path := folder / "slice.h5", "w") as file:
        for n, kind in enumerate(["Auxiliary", "Electrode"]):
            stream = file.create_group(f"Data/Recording_0/AnalogStream/Stream_{n}")
            stream.attrs["DataSubType"], stream["InfoChannel"] = kind, np.array(rows, layout)
            stream["ChannelData"] = n * (codes.T[::-1] + 40).astype("<i4")
            stream["ChannelDataTimeStamps"] = [
                [0, 0, BEFORE - 1],
                [later_us, BEFORE, len(codes) - 1],
            ]
        file.create_group("Data/Recording_0/AnalogStream/Stream_2")
    return Written(path, ["E0", "E1", "E2"], codes * 0.059605)


def mearec(folder, codes=CODES):
    with h5py.File(path := folder / "simulated.h5", "w") as file:
        file["recordings"], file["channel_positions"] = codes, np.zeros((3, 3))
        file["recordings"].attrs["gain_to_uV"], file["info/recordings/fs"] = 0.4, RATE_HZ
    return Written(path, ["ch0", "ch1", "ch2"], codes * 0.4)


def nix(folder, codes=CODES, gap=False):
    with h5py.File(path := folder / "rat.nix", "w") as file:
        for number, part in enumerate(np.split(codes, [BEFORE] * gap)):
            segment = file.create_group(f"data/block/groups/segment{number}")
            segment.attrs["type"] = "neo.segment"
            for n in range(3):
                array = segment.create_group(f"data_arrays/id{9 - n}")
                array.attrs.update(
                    type="neo.analogsignal", name=f"neo.analogsignal.a.{n}", unit="mV"
                )
                array["data"], array["metadata/properties/neo_name"] = part[:, n] / 1000, [b"lfp"]
                time = array.create_group("dimensions/1")
                time.attrs.update(sampling_interval=1000 / RATE_HZ, unit="1/kHz")
    return Written(path, ["lfp 0", "lfp 1", "lfp 2"], codes * 1.0)
