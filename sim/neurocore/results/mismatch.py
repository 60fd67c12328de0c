"""What `neurocore verify` tells of a mismatch: one sentence, and waves that open at it."""

from pathlib import Path

import numpy as np
from vcd import VCDWriter
from vcd.gtkw import GTKWColor, GTKWSave

from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig
from neurocore_tb.conformance.rig import Mismatch, time_ps
from neurocore_tb.seam import SPI_PERIOD_PS

from .waves import zoom

SHOWN_PINS = 3
_MARGIN_PS = 40 * SPI_PERIOD_PS


def describe(mismatch: Mismatch, config: ChipConfig) -> str:
    outputs = pins.output_widths(config)
    wrong = [pin for pin in mismatch.pins if pin in outputs]
    shown = [_difference(pin, *mismatch.pins[pin], config) for pin in wrong[:SHOWN_PINS]]
    shown += [f"{len(wrong) - SHOWN_PINS} more differ"] * (len(wrong) > SHOWN_PINS)
    return f"at {time_ps(mismatch.row) / 1e6:.4f} µs, {'; '.join(shown)}, {mismatch.doing}"


def _difference(pin: str, found: int, expected: int, config: ChipConfig) -> str:
    fields = {name: ("stimulator", bits) for name, bits in pins.bits_per_stimulator(config).items()}
    fields |= dict.fromkeys(pins.ELECTRODE_SWITCHES, ("electrode", 1))
    fields |= dict.fromkeys(("link_data", "spike_data"), ("lane", 1))
    if pin not in fields:
        return f"{pin} is {found:#x} and should be {expected:#x}"
    owner, bits = fields[pin]
    differing = found ^ expected
    number = ((differing & -differing).bit_length() - 1) // bits
    found, expected = (each >> number * bits & (1 << bits) - 1 for each in (found, expected))
    return f"{pin} of {owner} {number} is {found} and should be {expected}"


def write_waves(layout_path: Path, mismatch: Mismatch, config: ChipConfig) -> None:
    """Writes GTKWave's layout to `layout_path`, and the waves of the pins beside it."""
    waves_path, widths = layout_path.with_suffix(".vcd"), mismatch.layout.widths
    outputs = pins.output_widths(config)
    traces = [("found", pin, mismatch.found) for pin in widths]
    traces += [("expected", pin, mismatch.expected) for pin in outputs]
    start_ps = time_ps(mismatch.first_row)
    with (
        waves_path.open("w", encoding="ascii") as file,
        VCDWriter(file, timescale="1 ps", date="", init_timestamp=start_ps) as writer,
    ):
        variables = [writer.register_var(side, pin, "wire", widths[pin]) for side, pin, _ in traces]
        changes = []
        for number, (_, pin, rows) in enumerate(traces):
            own = rows[:, mismatch.layout.columns(pin)]
            for row in (0, *np.flatnonzero((own[1:] != own[:-1]).any(axis=1)) + 1):
                changes.append((int(row), number, mismatch.layout.level(rows[row], pin)))
        for row, number, level in sorted(changes):
            writer.change(variables[number], time_ps(mismatch.first_row + row), level)
        # GTKWave jumps to time 0 if its view reaches past the waves' end.
        last_ps = time_ps(mismatch.first_row + len(mismatch.found))
        writer.flush(max(last_ps, time_ps(mismatch.row) + 2 * _MARGIN_PS))

    def trace_name(side: str, pin: str) -> str:
        """GTKWave silently leaves out a vector whose name lacks its range."""
        return f"{side}.{pin}" + f"[{widths[pin] - 1}:0]" * (widths[pin] > 1)

    with layout_path.open("w", encoding="utf-8") as file:
        layout = GTKWSave(file)
        layout.dumpfile(waves_path.name, abspath=False)
        layout.size(1500, 1000)
        layout.signals_width(260)
        layout.sst_expanded(False)
        marker_ps = time_ps(mismatch.row)
        zoom(layout, range(marker_ps - _MARGIN_PS, marker_ps + _MARGIN_PS), marker_ps)
        with layout.group("Difference"):
            for pin in (pin for pin in mismatch.pins if pin in outputs):
                for side, color in (("found", GTKWColor.red), ("expected", GTKWColor.green)):
                    layout.trace(trace_name(side, pin), alias=f"{pin} {side}", color=color)
        for title, shown in (("Inputs", pins.input_widths(config)), ("Outputs", outputs)):
            with layout.group(title):
                for pin in shown:
                    layout.trace(trace_name("found", pin))
