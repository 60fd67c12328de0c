from dataclasses import replace

from neurocore.core import core_verilog
from neurocore.planning import make_plan
from neurocore.scenario import load_scenario
from neurocore_tb.engines import simulate


def test_results_do_not_depend_on_the_block_size(tmp_path):
    keys = {"record.channels": 20, "stim.channels": 4}
    plan = make_plan(load_scenario("stim", keys), None, waves=False, note=print)
    command = simulate.build(plan, core_verilog(plan.config), "verilator")
    results = []
    for block_clocks in (8, 1024):
        outcome = simulate.simulate(replace(plan, block_clocks=block_clocks), command, tmp_path, id)
        assert outcome.failure is None
        results.append((outcome.pulses, (tmp_path / "link.bin").read_bytes()))
    assert results[0] == results[1]
