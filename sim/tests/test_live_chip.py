"""`neurocore.Chip`: a program of the user's own is the host."""

import os
import signal
import threading

import numpy as np
import pytest

import neurocore
from neurocore_model.bridges import bridge
from neurocore_model.host import commands
from neurocore_model.protocol import registers

SMALL = {"record.channels": 20, "stim.channels": 4}
TRAIN = {"stim.pulses": 1000, "stim.period": "5ms", "stim.current": "640uA"}
SPIKES = {"spikes.raw": [1], "spikes.rates": [2, 3], "signal.firing_rate": 40}
SPIKES |= {"spikes.expected_rate": 40}
GROWING = ("continuous_uv", "continuous_codes", "valid", "flags", "pulse_time_s")
OTHER_ENGINES = ["icarus", pytest.param("verilator", marks=pytest.mark.nightly)]


@pytest.fixture
def open_chip(tmp_path):
    def opened(scenario="bidirectional", keys=None, **options):
        setup = neurocore.configure(scenario, SMALL | (keys or {}))
        return neurocore.Chip(setup, tmp_path / "results", **options)

    return opened


def kinds(result):
    return [warning["kind"] for warning in result.warnings]


def assert_add_up(pieces, whole, names):
    for name in names:
        np.testing.assert_array_equal(np.concatenate([each[name] for each in pieces]), whole[name])
    for name, array in whole.items():
        assert pieces[0][name].dtype == array.dtype
    assert set(pieces[0]) == set(whole)


def test_the_steps_add_up_to_the_file_and_equal_a_run(open_chip, tmp_path):
    with open_chip("lfp", {"duration": "1ms"}) as chip:
        assert chip.read("ID")["stim_channels"] == 4
        assert chip.advance(0.001)["continuous_uv"].shape == (0, 20)
        chip.start_recording()
        pieces = [chip.advance(seconds) for seconds in (0.05, "10 ms", 0, 0.1371)]
        chip.stop_recording()
        pieces.append(chip.advance(0))
    assert (chip.result.ok, chip.result.warnings) == (True, [])
    assert {"report.html", "link.bin", "neurocore.v"} < {
        p.name for p in chip.result.folder.iterdir()
    }
    whole = chip.result.signals()
    assert len(whole["valid"]) == 395
    assert_add_up(pieces, whole, GROWING)
    assert pieces[-1].first_sample + len(pieces[-1]["valid"]) == 395
    setup = neurocore.configure("lfp", SMALL | {"duration": 395 / 2000})
    played = neurocore.run(setup, tmp_path / "run", engine="native")
    assert (played.folder / "link.bin").read_bytes() == (
        chip.result.folder / "link.bin"
    ).read_bytes()


@pytest.mark.parametrize("engine", OTHER_ENGINES)
def test_each_engine_gives_the_same_session(open_chip, engine):
    def session(engine):
        with open_chip(keys=TRAIN | {"stim.balance": "none"}, engine=engine) as chip:
            chip.start_recording()
            chip.start_train()
            chip.advance(0.0005)
            with pytest.raises(neurocore.RefusedError, match="ACTIVE"):
                chip.write("STIM_RANGE", range=1)
        assert chip.result.ok
        return chip.time_s, (chip.result.folder / "link.bin").read_bytes()

    assert session(engine) == session("native")


@pytest.mark.parametrize(
    ("reason", "act"),
    [
        ("READ_ONLY", lambda chip: chip.write("STATUS", active=1)),
        ("UNKNOWN_ADDRESS", lambda chip: chip.read("LOOP_SETUP")),
        ("BAD_VALUE", lambda chip: chip.write("TRAIN_PASSES", passes=0)),
        ("NO_LIMITS", lambda chip: chip.send(commands.start_stim())),
        ("BAD_HEADER", lambda chip: chip.send([0x1234])),
        ("BAD_FOOTER", lambda chip: chip.send([0xE000, 0x6000])),
        ("TIMED_OUT", lambda chip: chip.send(commands.reg_read(registers.ID)[:2])),
        ("RECORDING", lambda chip: [chip.start_recording(), chip.start_recording()]),
    ],
)
def test_a_refusal_raises_the_chips_reason_and_the_chip_goes_on(open_chip, reason, act):
    with open_chip() as chip:
        with pytest.raises(neurocore.RefusedError, match=reason) as refused:
            act(chip)
        assert refused.value.reason == reason
        chip.write("BALANCE", level=3)
        chip.write("BALANCE", mode=2)
        assert chip.read("BALANCE") == {"adaptive": 0, "level": 3, "mode": 2}
        assert len(chip.send(commands.reg_read(registers.ID))) == 4
    assert chip.result.ok
    assert kinds(chip.result) == ["refused"]


def test_bad_arguments_are_refused_before_any_word_is_sent(open_chip):
    with open_chip() as chip:
        before_s = chip.time_s
        for message, act in {
            "Did you mean TRIGGER": lambda: chip.read("triger"),
            "no field of TRIGGER": lambda: chip.write("TRIGGER", arm=1),
            "from 0 to 1": lambda: chip.write("TRIGGER", armed=2),
            "at least one": lambda: chip.write("TRIGGER"),
            "no command": lambda: chip.send([1 << 16]),
            "out of range": lambda: chip.advance(-1),
            "not a number": lambda: chip.advance(None),
            "no pin": lambda: chip.set_pins(resetb=0),
            "no train is loaded": lambda: chip.set_amplitude(1e-3),
            "no key of a train": lambda: chip.start_train({"record.codec": "raw"}),
            "cannot change while": lambda: chip.start_train({"stim.mismatch": 0.3}),
            "no result yet": lambda: chip.result,
        }.items():
            with pytest.raises(neurocore.InputError, match=message):
                act()
        assert chip.time_s == before_s
    with pytest.raises(neurocore.InputError, match="has ended"):
        chip.advance(0.1)
    with pytest.raises(neurocore.InputError, match=r"events\.stop"):
        open_chip(keys={"events.stop": "1ms"})


def test_a_new_amplitude_reaches_the_electrode_with_the_next_pulse(open_chip):
    with open_chip(keys=TRAIN) as chip:
        chip.load_train()
        assert chip.set_amplitude("100 uA") == pytest.approx(96e-6)
        chip.start_recording()
        chip.start_train()
        chip.advance(50e-6)
        chip.set_amplitude(320e-6)
        assert chip.pins["stim_code"] == 3
        chip.advance(0.005)
        assert chip.pins["stim_code"] == 10
        with pytest.raises(neurocore.InputError, match="992 µA"):
            chip.set_amplitude(1.1e-3)
    stim = chip.result.summary["stim"]
    assert (chip.result.ok, chip.result.warnings, stim["pulses"]) == (True, [], 2)
    # The default `stim.mismatch` makes the anodic phase a tenth stronger.
    assert stim["peak_current_a"] == pytest.approx(1.1 * 320e-6, rel=0.03)


@pytest.mark.parametrize("recovers", [True, False])
def test_a_fault_arrives_and_fails_the_session_unless_it_is_cleared(open_chip, recovers):
    with open_chip(keys=TRAIN | {"stim.electrodes": [2]}) as chip:
        chip.start_train()
        chip.advance(0.002)
        chip.set_amplitude("992 uA")
        (fault,) = chip.advance(0.02).faults
        assert 0.005 < fault.time_s < 0.0055
        assert fault.electrodes == (2,)
        assert chip.read("FAULT")[fault.cause]
        assert not chip.advance(0.001).faults
        if recovers:
            with pytest.raises(neurocore.RefusedError, match="FAULT"):
                chip.start_train()
            assert chip.clear_faults() == [fault.cause]
            chip.start_train({"stim.pulses": 2})
            chip.wait_for_rest()
    summary = chip.result.summary
    assert summary["stim"]["faults"] == [fault.cause]
    if recovers:
        assert (summary["ok"], kinds(chip.result)) == (True, ["fault", "refused"])
    else:
        assert f"{fault.cause} is still latched" in summary["failure"]


def test_the_safety_monitor_judges_what_the_host_has_done(open_chip):
    keys = TRAIN | {"stim.balance": "none", "stim.mismatch": 0.5, "stim.period": "1ms"}
    with open_chip(keys=keys) as chip:
        chip.load_train()
        chip.write("ACCOUNT", enable=0)
        chip.start_train()
        chip.advance(0.05)
    assert "water window" in chip.result.summary["failure"]


def test_pins_start_and_halt_a_train_and_a_reset_forgets_it(open_chip):
    with open_chip(keys=TRAIN) as chip:
        chip.load_train()
        chip.write("TRIGGER", armed=1)
        chip.advance(0.0013)
        chip.set_pins(trigger=1)
        chip.advance(20e-6)
        assert chip.pins["stim_anodic"] | chip.pins["stim_cathodic"]
        chip.set_pins(halt=1)
        assert not chip.pins["stim_anodic"] | chip.pins["stim_cathodic"]
        with pytest.raises(neurocore.RefusedError, match="HALT"):
            chip.read("STATUS")
        chip.set_pins(halt=0, trigger=0)
        chip.wait_for_rest()
        assert chip.read("STATUS")["aborted"]
        chip.reset()
        assert not chip.read("STATUS")["limits_set"]
    assert chip.result.ok
    assert chip.result.summary["stim"]["aborted"]


@pytest.mark.parametrize("pause_s", [0.0, 0.0031, 0.0036])
@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("spikes", SPIKES),
        ("closed-loop", {"signal.firing_rate": 200}),
        pytest.param("spikes", SPIKES | {"record.band": "broadband"}, marks=pytest.mark.nightly),
        pytest.param("spikes", SPIKES | {"record.channels": 130}, marks=pytest.mark.nightly),
        pytest.param("lfp", {"link.code": "cook", "link.fec": True}, marks=pytest.mark.nightly),
        *(
            pytest.param("stim", {"record.front_end": name}, marks=pytest.mark.nightly)
            for name in ("sar", "incremental", "vco", "autoranging", "dual-mode")
        ),
    ],
)
def test_a_recording_stops_and_starts_again_on_one_time_base(open_chip, scenario, keys, pause_s):
    with open_chip(scenario, keys) as chip:
        chip.start_recording()
        pieces = [chip.advance(0.08)]
        chip.write("REC_RUN", run=0)
        pieces.append(chip.advance(pause_s))
        chip.write("REC_RUN", run=1)
        pieces += [chip.advance(0.013) for _ in range(6)]
        chip.stop_recording()
        pieces.append(chip.advance(0))
    summary, whole = chip.result.summary, chip.result.signals()
    assert (summary["failure"], summary["warnings"]) == (None, [])
    assert summary["link"]["lost_samples"] == 0
    assert not whole["valid"].all()
    assert_add_up(pieces, whole, GROWING)
    if scenario == "spikes":
        assert_add_up(pieces, whole, ["spike_raw_uv", "firing_rate_hz", "firing_rate_time_s"])
        times_s = np.concatenate([each["spike_time_s"] for each in pieces])
        np.testing.assert_array_equal(np.sort(times_s), whole["spike_time_s"])
        assert times_s.min() < 0.08 < times_s.max()


def test_the_tissue_goes_on_through_a_pause_and_the_scale_follows_the_gain(open_chip):
    tone = {"signal.kind": "tone", "signal.frequency": 37, "signal.peak": "200uV"}
    with open_chip("lfp", tone | {"record.ideal": True}) as chip:
        chip.start_recording()
        chip.advance(0.1)
        chip.stop_recording()
        chip.write("AFE_SETUP", gain=1)
        chip.write("REC_CODEC", codec=0)
        chip.write("REC_CHANNELS", channels=3)
        chip.write("REC_RUN", run=1)
        assert chip.advance(0.4)["continuous_uv"].shape[1] == 3
    summary, folder = chip.result.summary, chip.result.folder
    assert (summary["failure"], summary["warnings"]) == (None, [])
    (later,) = summary["later_recordings"]
    second = np.load(folder / "signals-2.npz")
    assert second["uv_per_code"] > 1.2 * chip.result.signals()["uv_per_code"]
    since_s = later["record"]["start_s"] - summary["record"]["start_s"] - later["record"]["delay_s"]
    angle = 2 * np.pi * 37 * (since_s + np.arange(len(second["valid"])) / 2000)[50:]
    basis = np.column_stack([np.sin(angle), np.cos(angle), angle**0, angle])
    weights = np.linalg.lstsq(basis, second["continuous_uv"][50:, 0])[0]
    assert weights[:2] == pytest.approx([200, 0], abs=5)
    with open_chip("lfp") as chip:
        pass
    assert not (folder / "link-2.bin").exists()


def test_a_recording_with_the_registers_of_reset_works_and_warns(open_chip):
    with open_chip(
        "lfp", {"signal.kind": "tone", "signal.frequency": 50, "signal.peak": 1e-4}
    ) as chip:
        chip.write("REC_RUN", run=1)
        uv = chip.advance(0.2)["continuous_uv"]
    assert uv.shape[1] == 16
    assert uv[:, 0].std() == pytest.approx(100 / 2**0.5, rel=0.05)
    assert kinds(chip.result) == ["settings"]


def test_a_held_link_and_a_reset_lose_samples_that_are_counted(open_chip):
    with open_chip("lfp") as chip:
        chip.start_recording()
        chip.set_pins(link_hold=1)
        assert not chip.advance(0.3)["valid"].size
        chip.set_pins(link_hold=0)
        assert not chip.advance(0.1)["valid"].all()
        chip.reset()
        chip.start_recording()
        assert chip.advance(0.1)["valid"].all()
    assert (chip.result.ok, kinds(chip.result)) == (True, ["link-loss"])
    assert chip.result.summary["later_recordings"][0]["link"]["lost_samples"] == 0


def test_a_recording_is_played_and_its_end_is_told(open_chip, tmp_path):
    samples_uv = 100 * np.sin(2 * np.pi * 20 * np.arange(100) / 1000)[:, None] * np.ones(20)
    np.save(tmp_path / "short.npy", samples_uv)
    played = neurocore.Input(tmp_path / "short.npy", rate_hz=1000)
    with open_chip("lfp", recording=played) as chip:
        chip.start_recording()
        uv = chip.advance(0.2)["continuous_uv"]
    assert uv[:200].std() == pytest.approx(70, rel=0.1)
    assert kinds(chip.result) == ["input-ended"]


@pytest.mark.parametrize(
    ("before", "after", "found"),
    [
        ("assign stim_anodic = ", "assign stim_anodic = 4'h2 & {4{busy_o}} | ", "stim_anodic"),
        (".i(gcu_rec_run_run)", ".i(1'b0)", "mod_run has not risen"),
    ],
)
def test_an_edited_core_that_is_wrong_ends_the_session(open_chip, tmp_path, before, after, found):
    verilog = neurocore.generate(neurocore.configure("stim", SMALL))
    assert before in verilog
    (tmp_path / "core.v").write_text(verilog.replace(before, after, 1))
    with open_chip("stim", rtl=tmp_path / "core.v", engine="icarus") as chip:
        chip.write("REC_RUN", run=1)
        with pytest.raises(neurocore.CheckError, match=found):  # noqa: PT012
            chip.start_train()
            chip.advance(0.02)
    assert found in chip.result.summary["failure"]


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_program_that_breaks_off_keeps_its_results_and_does_not_pass(open_chip, error):
    chip = open_chip(keys=TRAIN)
    with pytest.raises(error), chip:  # noqa: PT012
        chip.start_recording()
        chip.start_train()
        chip.advance(0.02)
        if error is ZeroDivisionError:
            raise error
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        chip.advance(3600)
    assert error.__name__ in chip.result.summary["failure"]
    assert chip.result.signals()["valid"][:40].all()
    assert not chip.pins["busy_o"]


def test_the_closed_loop_stimulates_once_the_program_has_armed_it(open_chip):
    with open_chip("closed-loop", {"signal.firing_rate": 100}) as chip:
        chip.load_train()
        chip.start_recording()
        chip.write("TRIGGER", armed=1)
        chip.advance(0.2)
    summary = chip.result.summary
    assert summary["ok"]
    assert summary["loop"]["answered_spikes"] >= 2


def test_a_cluster_shares_its_bus_its_trains_and_its_faults(tmp_path):
    setup = neurocore.configure("bidirectional", SMALL | TRAIN)
    with neurocore.Cluster(setup, tmp_path, chips=3) as cluster:
        for number, chip in enumerate(cluster):
            chip.write("REC_FIRST_SAMPLE", index=number)
        assert [chip.read("REC_FIRST_SAMPLE")["index"] for chip in cluster] == [0, 1, 2]
        assert len(cluster.send(commands.reg_read(registers.ID))) == 12
        with pytest.raises(neurocore.RefusedError, match="chip 3"):
            cluster[3].write("TRAIN_PASSES", passes=0)
        for chip in cluster:
            chip.start_recording()
        cluster.start_train()
        cluster.advance(0.007)
        cluster[2].set_amplitude("992 uA")
        arrived = cluster.advance(0.06)
        assert [len(each.faults) for each in arrived.values()] == [0, 1, 0]
        assert [chip.read("STATUS")["aborted"] for chip in cluster] == [1, 1, 1]
        cluster[2].clear_faults()
    assert cluster.ok
    assert [kinds(chip.result) for chip in cluster] == [[], ["fault"], ["refused"]]
    assert [chip.result.summary["stim"]["pulses"] for chip in cluster] == [3, 3, 3]
    first, _, third = (chip.result.signals()["continuous_uv"][:100, 9] for chip in cluster)
    assert abs(first - third).max() > 10


def test_a_program_talks_plain_spi_to_the_bridge(open_chip):
    with open_chip("lfp", {"build.bridge": True}) as chip:
        chip.start_recording()
        chip.transfer(bridge.write(commands.reg_read(registers.ID)))
        chip.advance(0.06)
        miso = chip.transfer(bridge.read_packets(1000))
        # The reply to the program's own read is still waiting, and must not be taken for this one.
        assert chip.read("REC_RUN") == {"run": 1}
        with pytest.raises(neurocore.RefusedError, match="25 MHz"):
            chip.transfer(bytes(4), sck_hz=1e9)
    packets = miso[4:][: 2 * bridge.status_in(miso).packet_words]
    assert len(packets) > 500
    assert packets in (chip.result.folder / "link.bin").read_bytes()
    assert (chip.result.ok, chip.result.warnings) == (True, [])
    with open_chip() as chip, pytest.raises(neurocore.RefusedError, match=r"build\.bridge"):
        chip.transfer(bytes(4))


def test_a_break_wakes_the_parked_clock_of_an_idle_chip(open_chip):
    with open_chip() as chip:
        for idle_s in (0.001, 0.0010003, 0.0010007):
            chip.write("TRIGGER", armed=1)
            chip.advance(idle_s)
            chip.stop_train(at_once=True)
            assert chip.read("TRIGGER") == {"armed": 0}
    assert (chip.result.ok, chip.result.warnings) == (True, [])
