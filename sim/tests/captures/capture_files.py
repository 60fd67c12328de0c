"""Writes a link's bits as the files of FPGAs and logic analysers, without the readers' code."""

import zipfile

import numpy as np
import reedsolo

from neurocore_model.protocol import fec


def packed(bits, word_bytes=1, bit_order="big"):
    """As an FPGA would shift them into little-endian words, if `bit_order` is "big"."""
    data = np.packbits(np.pad(bits, (0, -len(bits) % (8 * word_bytes))), bitorder=bit_order)
    return data.reshape(-1, word_bytes)[:, ::-1].tobytes()


def sampled(lines, clock=None, samples_per_bit=1, delay_bits=0.0):
    """`lines` maps probes to bits. The data changes `delay_bits` after the clock has risen."""
    length = min(map(len, lines.values()))
    times = np.arange(int(length * samples_per_bit)) / samples_per_bit
    levels = np.zeros(len(times), np.uint32)
    for probe, bits in lines.items():
        places = np.floor(times - delay_bits).astype(int).clip(0, length - 1)
        levels |= bits[places].astype(np.uint32) << probe
    if clock is not None:
        levels |= (times % 1 < 0.5).astype(np.uint32) << clock
    return levels


def binary(levels, sample_bytes=1):
    return levels.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :sample_bytes].tobytes()


def sigrok_session(path, levels, names):
    probes = "".join(f"probe{number + 1}={name}\n" for number, name in enumerate(names))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", f"[device 1]\ncapturefile=logic-1\n{probes}unitsize=2\n")
        for number, piece in enumerate(np.array_split(levels, 12)):
            archive.writestr(f"logic-1-{number + 1}", binary(piece, 2))


def vcd(levels, names, units_per_sample=1.0):
    """As sigrok writes it, with a time and its changes on one line."""
    codes = [chr(ord("!") + probe) for probe in range(len(names))]
    lines = ["$timescale 1 ns $end", "$scope module analyser $end"]
    lines += [f"$var wire 1 {code} {name} $end" for code, name in zip(codes, names, strict=True)]
    lines += ["$upscope $end", "$enddefinitions $end"]
    flips = levels ^ np.concatenate([~levels[:1], levels[:-1]])
    for place in np.flatnonzero(flips).tolist():
        level, flip = int(levels[place]), int(flips[place])
        changes = (f"{level >> n & 1}{code}" for n, code in enumerate(codes) if flip >> n & 1)
        lines.append(f"#{round(place * units_per_sample)} {' '.join(changes)}")
    return "\n".join(lines) + "\n"


def line_of(packets, idle_bits=3):
    each = (np.unpackbits(np.frombuffer(packet.to_bytes(), np.uint8)) for packet in packets)
    return np.concatenate([np.pad(bits, (idle_bits, 0)) for bits in each])


def with_fec(bits):
    codec = reedsolo.RSCodec(fec.PARITY_BYTES, prim=fec.FIELD_POLYNOMIAL)
    blocks = []
    for data in np.packbits(np.pad(bits, (0, -len(bits) % fec.DATA_BITS))).reshape(-1, 512):
        words = [list(codec.encode(data[n :: fec.DEPTH].tobytes())) for n in range(fec.DEPTH)]
        blocks += [*fec.MARKER.to_bytes(4), *np.transpose(words).ravel()]
    return np.unpackbits(np.array(blocks, np.uint8))


def pins_in_waves(path):
    """Each bit of the harness's `link_data` at each falling edge of `rec_clk`: clocks × bits."""
    codes, rows = {}, []
    with path.open() as file:
        for words in map(str.split, file):
            if words[:1] == ["$var"]:
                codes.setdefault(words[4], (words[3], int(words[2])))
            elif words[:1] == ["$enddefinitions"]:
                break
        (data, width), level = codes["link_data"], 0
        fall, endings = f"0{codes['rec_clk'][0]}\n", (f" {data}\n", f"{data}\n")
        for line in file:
            if line == fall:
                rows.append(level)
            elif line.endswith(endings[0]) if width > 1 else line[1:] == endings[1]:
                level = int((line.split()[0][1:] if width > 1 else line[0]).replace("x", "0"), 2)
    return (np.array(rows)[:, None] >> np.arange(width) & 1).astype(np.uint8)
