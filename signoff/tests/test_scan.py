"""The test mode stops all current, and the proof and the scan test can each fail."""

from dataclasses import replace

import pytest

from neurocore.integration.core import core_verilog
from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.reference.control.chip import ControlReference
from neurocore_signoff import scan
from neurocore_signoff.scan.held_pins import pins_not_held
from neurocore_signoff.steps import run_step

SMALL = ChipConfig(16, 1, huffman=False, dft=True)


def test_only_a_build_with_the_key_has_the_testers_pins():
    added = pins.input_widths(SMALL).keys() - pins.input_widths(replace(SMALL, dft=False)).keys()
    assert added == {"test_mode", "test_resetb", "test_clocks", "test_bypass"}


@pytest.mark.parametrize("build", scan.PROVED)
def test_the_test_mode_holds_each_source_of_current_as_a_reset_does(build):
    config = scan.PROVED[build]
    reference = ControlReference(config)
    reference.drive(pins.ControlInputs(resetb=0))
    held = pins.levels_in_test_mode(config)
    sources = {"stim_anodic", "stim_cathodic", "stim_code", "stim_discharge", "cb_anodic"}
    sources |= {"cb_cathodic", "stim_test_voltage", *config.stim.output_widths(1)}
    assert {pin: held[pin] for pin in sources} == {
        pin: getattr(reference.outputs, pin) for pin in sources
    }


def test_the_proof_names_a_pin_that_one_state_lets_through(tmp_path):
    verilog = core_verilog(SMALL)
    assert pins_not_held(verilog, SMALL, tmp_path) == []
    leaky = verilog.replace("if (test_mode) begin", "if (test_mode & ~busy_o) begin")
    assert {"stim_anodic", "cb_cathodic"} <= {*pins_not_held(leaky, SMALL, tmp_path)}


def test_the_chains_shift_and_each_of_the_testers_pins_is_needed(tmp_path):
    result = scan.scan("small", core_verilog(SMALL), SMALL, tmp_path)
    assert [check for check in result.checks if not check.passed] == []
    assert len(result.checks) == 4
    edges = {(clock, edge) for _, clock, edge, _ in result.tables[0].rows}
    assert edges == {("spi_clk", "rising"), ("spi_clk", "falling"), ("rec_clk", "rising")}


@pytest.mark.nightly
def test_the_step_passes_on_every_block(tmp_path):
    result, _ = run_step("scan", tmp_path)
    assert [check for check in result.checks if not check.passed] == []
