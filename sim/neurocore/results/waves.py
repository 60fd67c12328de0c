"""waves.gtkw: the groups, names and analog traces that GTKWave shows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vcd.gtkw import GTKWFlag, GTKWSave, make_translation_filter

from neurocore_model.protocol import pins
from neurocore_tb.board.checks import RUN_ON_PS, Difference
from neurocore_tb.board.outcome import Outcome
from neurocore_tb.board.plan import Plan
from neurocore_tb.engines.harness import TOP, WAVES_FILE
from neurocore_tb.seam import PS_PER_S, AnalogTraces

from .difference_waves import SCOPE, add_to_waves, variables_of

LAYOUT_FILE = "waves.gtkw"
STATES_FOLDER = "waves.states"
ANALOG_EXTRA_ROWS = 2
#: GTKWave shows 2^−zoom time steps in this many pixels.
_PIXELS_PER_FRAME = 200
_WAVE_PIXELS = 1150

PIN_GROUPS = {
    "Stimulator": ("busy_o", "stim_cathodic", "stim_anodic", "stim_discharge", "rec_connect"),
    "Guards and cluster": ("fault_o", "stim_compliance", "halt", "trigger", "wait_o"),
    "Voltage loop": ("vm_sample", "vm_above", "vm_level", "vm_tune"),
    "Output stage": pins.STIMULATOR_OUTPUTS,
    "Balancing": (
        "cb_shift", "cb_enable", "cb_reset", "cb_sample", "cb_convert",
        "cb_cp1", "cb_cp2", "cb_cathodic", "cb_anodic",
    ),
    "Recording": ("mod_run", "mod_clk", "mod_bits", "link_data"),
    "Bus": ("resetb", "spi_clk", "csb_line", "data_line", "csb_oe"),
}  # fmt: skip


def write_layout(folder: Path, plan: Plan, outcome: Outcome) -> None:
    from neurocore_rtl.export.state_machines import state_machines

    config = plan.config
    widths = (
        pins.control_input_widths(config)
        | pins.control_output_widths(config)
        | pins.record_input_widths(config)
        | pins.record_output_widths(config)
    )
    # The harness has the spikes' own lanes in the upper bits of `link_data`.
    widths["link_data"] += widths["spike_data"]
    with open_layout(folder, plan, outcome) as layout:
        with layout.group(f"Electrode {plan.probed_electrode}"):
            for name in AnalogTraces._fields:
                analog_trace(layout, name)
        with layout.group("State machines"):
            for machine in state_machines(config):
                signal = traced(f"core.{machine.path}", machine.width)
                state_trace(layout, folder, machine.label, signal, machine.states)
        groups, link = dict(PIN_GROUPS), config.link
        if config.converters.is_shared:
            groups["Converters"] = (
                *pins.converter_input_widths(config),
                *pins.converter_output_widths(config),
            )
        if link.clock:
            widths |= {**link.inputs, **link.outputs}
            groups["Uplink"] = (link.clock.pin, *link.inputs, *link.outputs)
        for block in config.blocks[2:]:
            widths |= {**block.inputs, **block.outputs}
            groups[block.title] = (block.clock_pin, *block.inputs, *block.outputs)
        for group, names_in_group in groups.items():
            if built := [name for name in names_in_group if widths.get(name, 1)]:
                with layout.group(group):
                    for name in built:
                        layout.trace(traced(name, widths.get(name, 1)))


@contextmanager
def open_layout(folder: Path, plan: Plan, outcome: Outcome) -> Iterator[GTKWSave]:
    (folder / STATES_FOLDER).mkdir()
    with (folder / LAYOUT_FILE).open("w", encoding="utf-8") as file:
        layout = GTKWSave(file)
        layout.dumpfile(WAVES_FILE, abspath=False)
        layout.size(1500, 1000)
        layout.signals_width(260)
        layout.sst_expanded(False)
        difference, window_ps = outcome.difference, plan.waves_ps
        if difference and window_ps and difference.time_ps in window_ps:
            add_to_waves(folder, difference, window_ps)
            _show_difference(layout, difference, window_ps)
        else:
            _zoom_to_first_pulse(layout, plan, outcome)
        yield layout


def state_trace(
    layout: GTKWSave, folder: Path, label: str, signal: str, states: list[tuple[int, str]]
) -> None:
    names = Path(STATES_FOLDER, f"{label}.txt")
    (folder / names).write_text(make_translation_filter(states, "dec") + "\n")
    layout.trace(signal, alias=label, datafmt="dec", translate_filter_file=str(names))


def traced(name: str, width: int, scope: str = TOP) -> str:
    return f"{scope}.{name}[{width - 1}:0]" if width > 1 else f"{scope}.{name}"


def analog_trace(layout: GTKWSave, name: str) -> None:
    # A value is written only when it changes, so lines between the values would be false slopes.
    layout.trace(traced(name, 1), datafmt="real", extraflags=GTKWFlag.analog_step)
    for _ in range(ANALOG_EXTRA_ROWS):
        layout.blank(analog_extend=True)


def _show_difference(layout: GTKWSave, difference: Difference, window_ps: range) -> None:
    """Puts the marker on the difference, with the next changes in sight."""
    later_ps = (
        time_ps - difference.time_ps for each in difference.traces for time_ps, _ in each.expected
    )
    margin_ps = max(RUN_ON_PS, 2 * min((each for each in later_ps if each > 0), default=0))
    # GTKWave jumps to time 0 if the view reaches past the waves' end, so the marker is off centre.
    start_ps = max(window_ps.start, difference.time_ps - 3 * margin_ps // 2)
    zoom(layout, range(start_ps, start_ps + 2 * margin_ps), difference.time_ps)
    is_signed = any(each.is_signed for each in difference.traces)
    with layout.group("Difference"):
        for name, width in variables_of(difference):
            layout.trace(traced(name, width, SCOPE), datafmt="signed" if is_signed else "hex")


def _zoom_to_first_pulse(layout: GTKWSave, plan: Plan, outcome: Outcome) -> None:
    shown_ps = plan.waves_ps
    assert shown_ps is not None
    times_ps = outcome.first_pulse.time_s * PS_PER_S
    if len(times_ps) and int(times_ps[0]) in shown_ps:
        margin_ps = (times_ps[-1] - times_ps[0]) / 8
        shown_ps = range(int(times_ps[0] - margin_ps), int(times_ps[-1] + margin_ps))
    zoom(layout, shown_ps)


def zoom(layout: GTKWSave, shown_ps: range, marker_ps: int = -1) -> None:
    layout.timestart(max(0, shown_ps.start))
    layout.zoom_markers(-math.log2(len(shown_ps) * _PIXELS_PER_FRAME / _WAVE_PIXELS), marker_ps)
