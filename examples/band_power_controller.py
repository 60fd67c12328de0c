"""Sets a train's amplitude from the beta power that the chip records. Run it with Python."""

import numpy as np
from scipy import signal

import neurocore

STEP_S, CHANNEL, MOST_A, FULL_AT_UV = 0.05, 10, 640e-6, 50.0

keys: dict[str, object] = {"record.channels": 20, "stim.channels": 4, "stim.current": MOST_A}
keys |= {"stim.period": "7.7 ms", "stim.pulses": 1000, "record.gain_step": 1}
setup = neurocore.configure("bidirectional", keys, parts=["examples/own_parts/beta_bursts.py"])

with neurocore.Chip(setup, "results") as chip:
    chip.load_train()
    chip.set_amplitude(0)
    chip.start_recording()
    chip.start_train()
    beta = signal.butter(2, [13, 30], "bandpass", fs=2000, output="sos")
    state = np.zeros((len(beta), 2))
    while chip.time_s < 1.0:
        new = chip.advance(STEP_S)
        if not len(uv := new["continuous_uv"][:, CHANNEL]):
            continue
        # The chip flags the samples that a pulse has spoiled.
        good = new["flags"][:, CHANNEL] == 0
        uv = np.interp(np.arange(len(uv)), np.flatnonzero(good), uv[good])
        band_uv, state = signal.sosfilt(beta, uv, zi=state)
        rms_uv = np.sqrt(np.mean(band_uv**2))
        amplitude_a = chip.set_amplitude(MOST_A * min(rms_uv / FULL_AT_UV, 1))
        print(f"{chip.time_s:.2f} s: {rms_uv:5.1f} µV rms, {amplitude_a * 1e6:3.0f} µA")

print(chip.result.summary["failure"] or "PASS", *chip.result.warnings)
raise SystemExit(not chip.result.ok)
