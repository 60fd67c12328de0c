"""Whole runs in which the host reaches the chip through the SPI bridge."""

from dataclasses import replace

import pytest

import neurocore
from neurocore.integration.core import core_verilog
from neurocore.studies.instruments.harness import (
    ExperimentError,
    outcome_of,
    simulated,
    small_plan,
)
from neurocore_model.bridges import bridge
from neurocore_model.host import commands, replies
from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol import registers
from neurocore_model.protocol.stream import PacketKind
from neurocore_model.protocol.words import SPI_CLOCK_HZ
from neurocore_tb.board.host import Host
from neurocore_tb.board.host_bus import CHIP_ID
from neurocore_tb.board.scenario_player import ScenarioPlayer
from neurocore_tb.engines.simulate import build_simulator

BRIDGE = {"build.bridge": True}
MS = 10**9
#: Packets of 527 words, of which the bridge has room for one.
FLOOD = BRIDGE | {"stim.pulses": 0, "record.codec": "raw", "duration": "100 ms"}
SMALLEST = {"record.channels": 3, "stim.channels": 1}


def played(plan, play=None):
    """Runs the plan on the native engine. Returns the outcome, link.bin and the host's bus."""
    buses = []

    def host(chips):
        buses.append(chips[0].bus)
        return (type("Own", (Host,), {"play": play}) if play else ScenarioPlayer)(chips)

    with simulated(replace(plan, host=host), "native") as (outcome, link):
        return outcome, link.read_bytes(), buses[0]


def test_the_bridge_gives_every_packet_and_leaves_the_link_as_it_was():
    outcome, link, bus = played(small_plan("lfp", FLOOD))
    assert bus.scoreboard.packets.packets_checked == outcome.packets_checked > 6
    assert link == played(small_plan("lfp", FLOOD | {"build.bridge": False}))[1]


@pytest.mark.parametrize(
    "keys",
    [
        {"events.abort": "150us"},
        {"events.stop": "100us", "stim.pulses": 3},
        {"events.clock_stop": "100us", "limits.watchdog": "1ms", "duration": "5 ms"},
        {"events.supply_sag": "50us", "duration": "5 ms"},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_a_train_through_the_bridge_is_that_of_the_wire(keys):
    wire, bridged = (outcome_of(small_plan("stim", keys | each), "native") for each in ({}, BRIDGE))
    # A sag's time is analog, so the runs agree to a part of a clock.
    assert [pulse.current_s for pulse in bridged.pulses] == pytest.approx(
        [pulse.current_s for pulse in wire.pulses], abs=0.1 / SPI_CLOCK_HZ
    )
    assert len(bridged.pulses) == 1
    assert bridged.stimulations[0].aborted == wire.stimulations[0].aborted


def test_a_parked_clock_changes_nothing():
    plan = small_plan("stim", BRIDGE | {"duration": "5 ms", "events.abort": "5us"})
    parked, running = (played(replace(plan, park_clock=each)) for each in (True, False))
    assert parked[1] == running[1]
    assert (parked[0].pulses, parked[0].chip_seconds) == (
        running[0].pulses,
        running[0].chip_seconds,
    )


def test_firmware_does_its_own_transfers_and_loses_only_whole_flagged_packets():
    def play(self):
        bus, recording = self.bus, self.chips[0].recording
        bus.drains = False
        read = bridge.write(commands.reg_read(registers.TRAIN_PASSES, CHIP_ID))
        yield from bus.send(commands.reg_write(registers.TRAIN_PASSES, CHIP_ID, passes=77))
        yield from bus.transfer(read[:-1])
        yield from bus.wait_until(bus.now_ps + MS)
        assert not bus.is_ready
        # The words reach the bus while this transaction goes on.
        assert not bridge.status_in((yield from bus.transfer(read + bytes(300)))).sending
        answer = bridge.replies_in((yield from bus.transfer(bridge.read_replies(5))))
        assert replies.register_value(answer, CHIP_ID) == 77

        yield from recording.start(self.chips[0].plan.record.frames)
        yield from bus.wait_until(bus.now_ps + 70 * MS)
        first = yield from bus.transfer(bridge.read_packets(1100) + b"\0")
        yield from recording.finish()
        second = yield from bus.transfer(bridge.read_packets(1100))
        assert [bridge.status_in(each).dropped for each in (first, second)] == [True, True]
        assert not bridge.status_in((yield from bus.transfer(bridge.read_status()))).dropped
        deframer = Deframer()
        packets.extend(deframer.feed(b"".join(map(bridge.packet_bytes_in, (first, second)))))
        assert not deframer.rejected

        with pytest.raises(ValueError, match=r"up to 16\.384 MHz, not 32\.768 MHz"):
            yield from bus.transfer(bridge.read_packets(1), 32.768e6)

    packets = []
    outcome, _, bus = played(small_plan("lfp", FLOOD), play)
    assert (packets[0].kind, packets[-1].kind) == (PacketKind.START, PacketKind.END)
    assert bus.scoreboard.packets.packets_checked == len(packets) < outcome.packets_checked


@pytest.mark.parametrize(
    ("command", "reason"), [([0x1234], "BAD_HEADER"), (commands.start_stim()[:1], "NO_LIMITS"),
                            (commands.stop_stim()[:1], "TIMED_OUT")]
)  # fmt: skip
def test_an_error_word_comes_through_the_bridge_asked_or_not(command, reason):
    def play(self):
        yield from self.bus.send(command)
        yield from self.bus.wait_until(self.bus.now_ps + 2 * MS)

    with pytest.raises(ExperimentError, match=f"for the reason {reason}"):
        played(small_plan("lfp", FLOOD), play)


def test_one_bridge_serves_a_live_cluster(tmp_path):
    keys = BRIDGE | {"record.channels": 20, "stim.channels": 4, "stim.pulses": 1000}
    with neurocore.Cluster(neurocore.configure("stim", keys), tmp_path, chips=7) as cluster:
        assert len(cluster.send(commands.reg_read(registers.ID))) == 7 * 4
        with pytest.raises(neurocore.RefusedError, match="TIMED_OUT"):
            cluster.send(commands.stop_stim()[:1])
        for number in (1, 2):
            cluster[number].start_recording()
        cluster.start_train()
        cluster.advance("50 us")
        cluster.stop_train(at_once=True)
        assert [chip.read("STATUS")["aborted"] for chip in cluster] == [1] * 7
        cluster.wait_for_rest()
        cluster.reset()
        cluster[1].start_recording()
        cluster.advance("1 ms")
    assert cluster.ok


@pytest.mark.parametrize("engine", ["icarus", pytest.param("verilator", marks=pytest.mark.nightly)])
def test_the_engines_agree(engine):
    plan = small_plan("stim", BRIDGE | {"events.abort": "20us"})
    native, link, _ = played(plan)
    with simulated(plan, engine) as (other, path):
        assert path.read_bytes() == link
    assert (other.pulses, other.chip_seconds) == (native.pulses, native.chip_seconds)


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (".write_data(framer_word)", ".write_data(framer_word ^ 16'd4)", "the host did not send"),
        (".i__payload(listener_word)", ".i__payload(~listener_word)", "not the chip's next word"),
        ("if (packet_bit_counts & (", "if (1'b0 & (", "kept back 3 of"),
        ("16'h4e43", "16'h4e47", "not with its signature"),
    ],
    ids=["commands", "replies", "packets", "signature"],
)
def test_a_faulty_bridge_fails_the_run(before, after, words):
    plan = small_plan("lfp", BRIDGE | SMALLEST)
    core = core_verilog(plan.config)
    assert before in core
    simulator = build_simulator(plan, core.replace(before, after), "icarus", edited=True)
    with pytest.raises(ExperimentError, match=words), simulated(plan, "icarus", simulator):
        pass


@pytest.mark.parametrize(
    "keys", [{"record.channels": 129}, {"spikes.mode": "epochs", "spikes.lane": "true"}]
)
def test_a_second_serial_output_is_refused(run, keys):
    finished = run("lfp", keys={"build.bridge": "true"} | keys)
    assert finished.status == 2
    assert "the SPI bridge carries one lane, not 2" in finished.stderr


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        ("lfp", {"link.code": "cook", "link.fec": True, "duration": "0.1 s"}),
        ("broadband", {"record.channels": 64, "duration": "20 ms"}),
        ("lfp", {"record.front_end": "dual-mode", "duration": "0.1 s"}),
        ("stim", {"supply.converter": "buck", "events.supply_sag": "50us", "duration": "40 ms"}),
    ],
    ids=["radio", "fastest", "slowest", "reset"],
)
def test_the_bridge_gives_every_packet_of_other_builds(scenario, keys):
    keys = BRIDGE | {"stim.pulses": int(scenario == "stim")} | keys
    outcome, _, bus = played(small_plan(scenario, keys))
    packets = bus.scoreboard.packets
    assert packets.packets_checked == packets.packets_sent >= 3
    assert outcome.packets_checked >= packets.packets_sent


@pytest.mark.nightly
def test_a_link_that_is_faster_than_sck_loses_flagged_packets_in_the_bridge_alone():
    keys = BRIDGE | {"stim.pulses": 0, "record.channels": 128, "duration": "10 ms"}
    outcome, _, bus = played(small_plan("broadband", keys))
    assert 10 < bus.scoreboard.packets.packets_checked < outcome.packets_checked
