"""The kit's `RecordingBench` on whole cores. sim/tests/test_own_examples.py has more faults."""

import re
from dataclasses import replace
from types import SimpleNamespace

import cocotb
import numpy as np
import pytest

from control.pin_level.setups import SHORT_PULSE, prepare, stimulate, write
from launch import bench_parameters, run_bench
from neurocore.integration.core import core_verilog
from neurocore_model import front_ends
from neurocore_model.protocol.config import LinkCode
from neurocore_model.protocol.stream import Flag
from neurocore_tb.kit import (
    ChipConfig,
    ControlBench,
    RecordingBench,
    SpikeBuffer,
    commands,
    front_end,
    registers,
)

SMALL = ChipConfig(record_channels=16, stim_channels=1, tbcb=False, voltage_mode=False)
LOOP = replace(SMALL, huffman=False, closed_loop=True)


def shared(name, **keys):
    spec = front_end(name, **keys)
    return replace(SMALL, front_end=spec, decimator_order=spec.orders[0])


#: Each build with the tests that it runs, and whether it is in the default suite.
BUILDS = {
    "plain": (replace(SMALL, adaptive=True), "codecs|link_hold|reset|mistakes", True),
    "spikes": (replace(LOOP, spike_buffer=SpikeBuffer.DIGITAL, spike_lane=True), "a_spike", True),
    "sar": (shared("sar"), "levels", True),
    "lanes": (replace(SMALL, record_channels=144, decimator_order=3), "codecs", False),
    "fec": (replace(SMALL, fec=True), "link_hold|reset", False),
    "analog-fifo": (replace(LOOP, spike_buffer=SpikeBuffer.ANALOG), "a_spike", False),
    "codes": (
        replace(LOOP, spike_buffer=SpikeBuffer.CODES, spike_huffman=True),
        "a_spike|band_power",
        False,
    ),
    "sar-16": (replace(shared("sar", share=16), record_channels=32), "levels|reset", False),
    **{
        name: (shared(name), "levels", False)
        for name in ("incremental", "dual-mode", "autoranging", "vco")
    },
}


@pytest.mark.parametrize(
    ("build", "simulator"),
    [
        *(
            pytest.param(name, "icarus", marks=[] if is_quick else [pytest.mark.nightly])
            for name, (*_, is_quick) in BUILDS.items()
        ),
        pytest.param("spikes", "verilator", marks=pytest.mark.nightly),
    ],
)
def test_recording_bench(build, simulator):
    config, only, _ = BUILDS[build]
    run_bench(config, __file__, simulator, parameters={"build": build}, only=rf"\.\w*({only})")


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("build", "pin", "edit", "message"),
    [
        ("spikes", "sar_above", r".\1(\1 | sar_dac[5] << 6)\2", "(RAW with"),
        ("spikes", "loop_wake", r".\1()\2 assign \1 = 0;", "loop_wake and loop_trigger were"),
        ("sar", "adc_above", r".\1(\1 | adc_binary[0])\2", "gives channel"),
        ("incremental", "adc_data", r".\1()\2 assign \1 = 0;", "of serial port 0"),
    ],
)
def test_a_fault_at_an_optional_pin_fails(caplog, build, pin, edit, message):
    config, only, _ = BUILDS[build]
    verilog = re.sub(rf"\.({pin})\(\1\)([^;]*;)", edit, core_verilog(config, "block"), count=1)
    with caplog.at_level("INFO"), pytest.raises(SystemExit):
        run_bench(verilog, __file__, "icarus", parameters={"build": build}, only=rf"\.\w*({only})")
    assert message in caplog.text


def test_what_is_out_of_reach_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="radio link"):
        RecordingBench(SimpleNamespace(config=replace(SMALL, link_code=LinkCode.COOK)))
    monkeypatch.setattr(front_ends.known()["sar"], "ANALOG_TWIN", None)
    with pytest.raises(ValueError, match="has no ANALOG_TWIN"):
        RecordingBench(SimpleNamespace(config=shared("sar")))
    with pytest.raises(ValueError, match="Choose from delta-sigma"):
        front_end("flash")


async def powered(dut):
    bench = ControlBench(dut, BUILDS[bench_parameters()["build"]][0])
    await bench.power_up()
    return bench


def noise(channels):
    generator = np.random.default_rng(cocotb.RANDOM_SEED)
    return lambda clocks: generator.integers(0, 2, (len(clocks), channels))


def tone(time_s):
    return 300e-6 * np.sin(2 * np.pi * 2000 * time_s)


@cocotb.test
async def all_codecs_with_pulses_and_restarts(dut):
    bench = await powered(dut)
    config = bench.config
    await prepare(bench, SHORT_PULSE)
    await write(bench, registers.REC_FIRST_SAMPLE, index=2**32 - 4)
    await write(bench, registers.REC_KEY_INTERVAL, frames=3)
    await write(bench, registers.REC_TAIL, frames=1)
    async with RecordingBench(bench, volts=tone) as recorder:
        for codec in config.codecs:
            channels = config.record_channels - 15 * codec % 24
            await write(bench, registers.REC_CHANNELS, channels=channels)
            await write(bench, registers.REC_CODEC, codec=codec, spatial=2, reference=3)
            await recorder.start()
            await recorder.frames(2)
            await stimulate(bench)
            await recorder.frames(2)
            recording = await recorder.stop()
            assert recording.valid.all()
            assert recording.valid.shape[1] == channels
            assert abs(recording.continuous_uv.max() - 300) < 60
            stimulated = recording.flags[:, -1] & Flag.STIMULATION.value != 0
            assert 2 <= stimulated.sum() <= 3
            assert (recording.flags[stimulated, 0] & Flag.BLANKING.value).any()
    first_samples = [recording.first_sample for recording in recorder.recordings]
    assert first_samples[0] == 2**32 - 4
    assert 0 < first_samples[1] < 100


@cocotb.test
async def link_hold_drops_frames_and_delays_a_restart(dut):
    bench = await powered(dut)
    await write(bench, registers.REC_KEY_INTERVAL, frames=1)
    async with RecordingBench(bench, bits=noise(16)) as recorder:
        recorder.hold_link(True)
        await recorder.start()
        await recorder.frames(36, spi_clk=False)
        for run in (0, 1):
            await write(bench, registers.REC_RUN, run=run)
        await recorder.frames(2, spi_clk=False)
        assert not dut.mod_run.value
        assert recorder.recordings == []
        recorder.hold_link(False)
        await recorder.start()
    held, later = recorder.recordings
    sent = held.valid[:, 0]
    assert sent[:25].all()
    assert not sent[-1]
    assert later.valid.all()


@cocotb.test
async def a_reset_cuts_a_recording_short(dut):
    bench = await powered(dut)
    async with RecordingBench(bench, volts=tone, ideal=True) as recorder:
        for turn in range(2):
            await write(bench, registers.REC_KEY_INTERVAL, frames=2)
            await recorder.start()
            await recorder.frames(10 if bench.config.fec else 4, spi_clk=False)
            if turn == 0:
                await bench.reset()
    cut, whole = recorder.recordings
    assert cut.first_sample == whole.first_sample == 0
    assert 2 <= len(cut.continuous_codes) < len(whole.continuous_codes)
    np.testing.assert_equal(cut.continuous_codes, whole.continuous_codes[: len(cut.valid)])


@cocotb.test(expect_error=(pytest.RaisesExc(ValueError, match="one for each of the 16"),))
async def mistakes_in_the_signals_shape_are_named(dut):
    async with RecordingBench(await powered(dut), volts=lambda time_s: np.zeros(3)) as recorder:
        await recorder.start()


@cocotb.test
async def a_spike_fires_the_loop_and_starts_a_pulse(dut):
    bench = await powered(dut)
    has_band = bench.config.has_spike_band
    await prepare(bench, SHORT_PULSE)
    await write(bench, registers.AFE_SETUP, lfp_band=has_band)
    await write(bench, registers.SPIKE_SETUP, enable=1, window=32)
    await write(bench, registers.SPIKE_LEVELS, upper=0, lower=20)
    await write(bench, registers.SPIKE_RATES, rate_window=25)
    await write(bench, registers.SPIKE_MODES[0], modes=0b11_01_10_10 << 8)
    await write(bench, registers.LOOP_SETUP, source=1, channel=5, hold_off=1)
    await write(bench, registers.TRIGGER, armed=1)

    def spike(time_s):
        return -300e-6 * np.exp(-(((time_s - 1e-3) / 1e-4) ** 2)) * (np.arange(16) >= 5)

    async with RecordingBench(bench, volts=spike) as recorder:
        for turn in range(3):
            await recorder.start()
            await recorder.frames(2 if has_band else 32)
            recording = await recorder.stop()
            assert recording.spike_channel.tolist() == [5]
            assert 0.8e-3 < recording.spike_time_s[0] < recording.loop_time_s[0] < 1.15e-3
            assert (recording.flags[:, 0] & Flag.STIMULATION.value).any()
            assert len(bench.history("stim_anodic")) == 2 * (turn + 1)
            await recorder.frames(turn % 2, spi_clk=False)
    # An odd frame begins in the middle of a period of the spike band.
    assert not has_band or any(recording.first_sample % 2 for recording in recorder.recordings)


@cocotb.test
async def band_power_fires_the_loop(dut):
    bench = await powered(dut)
    await write(bench, registers.LOOP_SETUP, source=2, channel=9, hold_off=2)
    await write(bench, registers.LOOP_BAND, frequency=16_000, damping=16_000)
    await write(bench, registers.LOOP_THRESHOLD, threshold=1_000_000)
    async with RecordingBench(bench, volts=tone) as recorder:
        await recorder.start()
        await recorder.frames(16, spi_clk=False)
    assert len(recorder.recordings[0].loop_time_s) >= 2


#: For each front end, a second setting of its own register.
OTHER_SETUPS = {
    "sar": {"average": 1},
    "dual-mode": {"base_band": 1},
    "autoranging": {"enable": 0},
    "vco": {"shift": 8, "offset": 33},
}


@cocotb.test
async def shared_converters_give_each_channel_its_levels(dut):
    bench = await powered(dut)
    spec, channels = bench.config.converters, bench.config.record_channels
    levels_uv = np.linspace(-200, 200, channels)
    await write(bench, registers.REC_CHANNELS, channels=channels)
    await write(bench, registers.REC_CODEC, codec=1)
    # A front end that sums two paths has one scale only if both have the same gain.
    await bench.send(commands.ampl([commands.gain_word(1, 0, 0b010)]))
    # The amplifiers start settled, so the levels come as a step.
    async with RecordingBench(bench, volts=lambda s: (s > 0) * levels_uv * 1e-6) as recorder:
        await recorder.start()
        await recorder.frames(2, spi_clk=False)
        found_uv = (await recorder.stop()).continuous_uv[-1]
        assert np.corrcoef(found_uv, levels_uv)[0, 1] > 0.98
        assert 0.6 < np.polyfit(levels_uv, found_uv, 1)[0] < 1.4
        if spec.setup:
            await write(bench, registers.setup_of(spec), **OTHER_SETUPS[spec.name])
        else:
            await bench.send(commands.ampl([commands.gain_word(1, 0, 0b101)]))
        await recorder.start()
        await recorder.frames(1, spi_clk=False)
    assert recorder.recordings[1].valid.all()
