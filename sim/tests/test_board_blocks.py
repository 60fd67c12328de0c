from dataclasses import replace

from neurocore.integration.core import core_verilog
from neurocore.planning import make_plan
from neurocore.scenario import load_scenario
from neurocore_tb.engines.simulate import build_simulator


def test_results_do_not_depend_on_the_block_size(tmp_path):
    # The tone, on top of what balancing leaves, clips the pulsed channel now and then.
    keys = {"record.channels": 20, "stim.channels": 4, "signal.kind": "tone"}
    keys |= {"signal.frequency": 100}
    plan = make_plan(load_scenario("stim", keys), None, waves=False, note=print)
    simulator = build_simulator(plan, core_verilog(plan.config), "native")
    results = []
    for block_clocks in (8, 1024):
        outcome = simulator(replace(plan, block_clocks=block_clocks), tmp_path, id)
        assert outcome.failure is None
        clipped = outcome.recorded.clipping.continuous.tolist()
        assert 0 < clipped[0] < 1
        results.append((outcome.pulses, clipped, (tmp_path / "link.bin").read_bytes()))
    assert results[0] == results[1]
