"""The Verilog around the sensor nodes, and the layout of its input."""

from collections.abc import Mapping, Sequence

import jinja2
import numpy as np

from neurocore_model.front_ends import vco
from neurocore_model.front_ends.interface import FRAME_STEPS, Integers
from neurocore_model.protocol.blocks import miller
from neurocore_model.uplinks.miller import dco_periods_ps
from neurocore_model.uplinks.miller.interrogator import command_pulses_ps
from neurocore_model.uplinks.miller.sensor_reference import EDGE_PHASE, STEP_PS

from .. import seam
from ..engines.harness import TEMPLATES, TOP, WAVES_FILE
from .plan import Node

MODULE = "neurocore_sensor_node"
#: The pins that change, as the harness and the waves name them.
PINS = {
    "miller_envelope": 1,
    **miller.OUTPUTS,
    **miller.NODE_INPUTS,
    **miller.SENSOR_OUTPUTS,
}
SET_UP_PINS = ("clk", "resetb", "miller_id", "miller_subcarrier")
#: The first beacon and each node's first clock edge come at this time.
START_PS = 1_000_000
#: In a sample, the bit that stands for an X or a Z at any output.
UNKNOWN_BIT = 7
_PULSE_GRID_PS = miller.SYMBOL_PS[0]
_PULSE_WORDS = 2


def harness_verilog(nodes: int, tied_inputs: Mapping[str, int], *, waves: bool) -> str:
    loader = jinja2.ChoiceLoader(
        [jinja2.PackageLoader(package, ".") for package in (__package__, "neurocore_tb.engines")]
    )
    template = TEMPLATES.overlay(loader=loader, cache_size=0).get_template("harness.v.j2")
    return template.render(
        top=TOP,
        module=MODULE,
        pins=PINS,
        tied_inputs=tied_inputs,
        nodes=nodes,
        node_words=1 + (1 << miller.DCO_BITS),
        vco=vco,
        level_v=vco.Vco.LEVEL_V,
        edge_phase=EDGE_PHASE,
        inbox_words=_PULSE_WORDS + FRAME_STEPS * miller.NODE_CHANNELS * nodes,
        line_samples=128,
        start_ps=START_PS,
        high_ps=16_000,
        slot_ps=miller.BEACON_PERIOD_PS,
        step_ps=STEP_PS,
        pulse_grid_ps=_PULSE_GRID_PS,
        pulse_ps=miller.BEACON_PS,
        waves=waves,
        waves_file=WAVES_FILE,
        seam=seam,
    )


def first_input(nodes: Sequence[Node]) -> bytes:
    """What the harness reads before the first slot. So one build serves any IDs and corners."""
    return np.array([[node.id, *dco_periods_ps(node.speed)] for node in nodes], ">u4").tobytes()


def slot_input(command: Sequence[int], levels: Integers) -> bytes:
    """The harness's inbox for one slot. `levels` is [FRAME_STEPS, channels]."""
    pulses = sum(1 << time_ps // _PULSE_GRID_PS for time_ps in (0, *command_pulses_ps(command)))
    words = np.array([pulses & 0xFFFF_FFFF, pulses >> 32], ">u4")
    return words.tobytes() + levels.astype(">i4").tobytes()
