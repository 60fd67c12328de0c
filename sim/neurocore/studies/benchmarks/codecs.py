"""Prints the bits per sample of the chip's three codecs, and of FLAC and WavPack."""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from neurocore_model.host.decoder import decode_all
from neurocore_tb.tools import MissingToolError

from ...cli.flags import with_read_options
from ...errors import InputError
from ...planning import make_plan
from ...recordings import Recording, open_recording
from ...scenario import load_scenario, parse_overrides
from ...text.read_options import ReadOptions
from ..instruments.harness import link_file_of
from ..instruments.tables import print_table
from .audio_codecs import COMMANDS, fewest_bits

CODECS = ("raw", "huffman", "adaptive")
HEADER = (
    "Recording",
    "Band",
    "Raw",
    "Huffman",
    "Adaptive",
    "FLAC",
    "WavPack",
    "Adaptive over the better of those two",
)
#: Each recording's name, its path within the folder of recordings, and the channels to read.
KNOWN_RECORDINGS = (
    ("cortex", "cortex-openephys", None),
    ("ECoG grid", "ecog-grid/sample_ecog.edf", "0-63"),
)
#: The full band is slow to simulate.
LONGEST_S = {"lfp": 60.0, "broadband": 2.0}
SYNTHETIC_KEYS = {"record.channels": 16, "duration": 2.0}


def bits_per_sample(
    recording: Recording | None, keys: Mapping[str, object], codecs: tuple[str, ...] = CODECS
) -> dict[str, float]:
    """Each of the chip's codecs is measured in a run of the generated Verilog, with framing."""
    bits, codes = {}, None
    for codec in codecs:
        chosen = {"build.adaptive": True, "stim.channels": 1, **keys, "record.codec": codec}
        scenario = load_scenario("lfp", chosen, with_input=recording is not None)
        plan = make_plan(scenario, recording, waves=False, note=lambda _: None)
        with link_file_of(plan, "native") as path:
            decoded = decode_all(path)
        if not decoded.valid.all() or not (codes is None or np.array_equal(codes, decoded.codes)):
            raise RuntimeError(f"the {codec} codec did not deliver the same samples as the others")
        bits[codec], codes = decoded.report.link_bits, decoded.codes
    assert codes is not None
    for encoder in COMMANDS:
        bits[encoder] = fewest_bits(encoder, codes, round(decoded.header.rate_hz))
    return {name: total / codes.size for name, total in bits.items()}


def _rows(
    recordings: Mapping[str, Recording | None], overrides: Mapping[str, object]
) -> Iterator[list[str]]:
    for band, longest_s in LONGEST_S.items():
        if overrides.get("record.band", band) != band:
            continue
        for name, recording in recordings.items():
            keys = {"record.band": band, "duration": longest_s}
            bits = bits_per_sample(
                recording, {**keys, **({} if recording else SYNTHETIC_KEYS), **overrides}
            )
            excess = bits["adaptive"] / min(bits[encoder] for encoder in COMMANDS) - 1
            yield [
                name,
                band,
                *(f"{value:.2f}" for value in bits.values()),
                f"{100 * excess:+.1f} %",
            ]


@with_read_options
def main(
    recordings: Annotated[Path | None, typer.Option(envvar="NEUROCORE_RECORDINGS")] = None,
    input_path: Annotated[Path | None, typer.Option("--input")] = None,
    *,
    options: ReadOptions,
    settings: Annotated[list[str] | None, typer.Option("--set")] = None,
) -> None:
    """Measures --input, read as `neurocore run` reads it, or else the folder's two recordings."""
    try:
        longest_s = max(LONGEST_S.values())
        opened: dict[str, Recording | None] = {"synthetic brain": None}
        if input_path:
            opened = {input_path.name: open_recording(input_path, options, longest_s)}
        elif recordings:
            opened = {
                name: open_recording(recordings / path, ReadOptions(channels=chosen), longest_s)
                for name, path, chosen in KNOWN_RECORDINGS
            }
        print_table("Bits per sample", HEADER, _rows(opened, parse_overrides(settings or [])))
    except (InputError, MissingToolError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None


if __name__ == "__main__":
    typer.run(main)
