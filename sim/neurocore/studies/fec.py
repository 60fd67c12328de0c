"""Lost samples against the bit error rate, with and without forward error correction."""

import numpy as np

from neurocore_model.host.decoder import decode_all
from neurocore_model.host.fec import Corrections
from neurocore_model.protocol import fec

from ..results.report.drawing import COLOURS, add_to_rows, rows
from ..text.quantities import show
from ..text.wording import percent
from .instruments.harness import ExperimentError, decoded_of, simulated, small_plan
from .instruments.tables import print_table, write_plots

NOISES_V = (0.15, 0.17, 0.195, 0.24, 0.28)
_RECORDING: dict[str, object] = {
    "record.channels": 128, "stim.channels": 1, "stim.pulses": 0, "duration": 1.0,
    "link.code": "cook", "seed": 1229,
}  # fmt: skip
WAYS: dict[str, dict[str, object]] = {
    "No FEC, 1,024 frames between keys": {"record.key_interval": 1024},
    "No FEC, the default of 34 frames": {},
    "FEC": {"link.fec": True},
}


def error_rate(corrections: Corrections) -> float:
    """The share of the bits that were mended, which is the error rate if no codeword failed."""
    codeword_bits = 8 * (fec.DATA_BYTES + fec.PARITY_BYTES)
    return corrections.corrected_bits / (corrections.codewords * codeword_bits)


def print_tables(engine: str) -> None:
    quiet = decoded_of(small_plan("lfp", _RECORDING), engine).codes
    table, rates = [], []
    losses: dict[str, list[float]] = {way: [] for way in WAYS}
    for noise_v in NOISES_V:
        for way, keys in WAYS.items():
            plan = small_plan("lfp", _RECORDING | keys | {"link.noise": noise_v})
            with simulated(plan, engine) as (outcome, path):
                heard = decode_all(path)
            if (heard.codes != quiet[: len(heard.codes)])[heard.valid].any():
                raise ExperimentError(f"a wrong sample came through {noise_v} V of noise")
            losses[way].append(1 - heard.valid.sum() / quiet.size)
        corrections = outcome.recorded.corrections
        rates.append(error_rate(corrections))
        rate = f"{'over ' * bool(corrections.failed_codewords)}{rates[-1]:.1e}"
        table.append((show(noise_v, "V"), rate, *(percent(each[-1]) for each in losses.values())))
    print_table("Lost samples", ("Noise", "Bit error rate", *WAYS), table)
    figure = rows(["lost samples, %"], "log₁₀ of the bit error rate")
    for (way, shares), colour in zip(losses.items(), COLOURS, strict=False):
        add_to_rows(figure, [(np.log10(rates), 100 * np.array(shares))], way, colour)
    write_plots("fec", figure)


TABLES = {"fec": print_tables}
