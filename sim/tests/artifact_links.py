"""Link files with a known signal under artifacts that are a function of the time since a pulse."""

import numpy as np

from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.protocol.stream import Codec, Flag, StreamSettings, count_idle
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer

RATE_HZ, UV_PER_CODE, FLAGGED_FRAMES = 2000.0, 0.5, 7


def times_s(frames):
    return np.arange(frames) / RATE_HZ


def beta_uv(time_s, rms_uv=5.0):
    rng = np.random.default_rng(3)
    phases = 2 * np.pi * (time_s[:, None] * rng.uniform(14, 29, 40) + rng.random(40))
    return np.sin(phases).sum(axis=1) * rms_uv * np.sqrt(2 / 40)


def band_rms(uv, low_hz, high_hz):
    hz = np.fft.rfftfreq(len(uv), 1 / RATE_HZ)
    return np.sqrt(2 * np.sum(abs(np.fft.rfft(uv)[(hz >= low_hz) & (hz <= high_hz)]) ** 2)) / len(
        uv
    )


def train(frames, hz=130.0):
    """The pulses' times, in frames."""
    return np.arange(40.3, frames - 40, RATE_HZ / hz)


def stimulated(signal_uv, pulses, sizes_uv=300.0, flagged=FLAGGED_FRAMES, noise_uv=1.0):
    """The recorded microvolts of one channel, and their marks."""
    uv = signal_uv + noise_uv * np.random.default_rng(1).standard_normal(len(signal_uv))
    marks = Marks.none(len(uv), 1)
    for time, size_uv in zip(pulses, np.broadcast_to(sizes_uv, len(pulses)), strict=True):
        rows = np.arange(int(time), int(time) + FLAGGED_FRAMES)
        since = np.minimum(rows + 1 - time, 6.0)
        uv[rows] += size_uv * np.sin(np.pi * since / 6) ** 2 * np.cos(0.3 * since)
        marks.flags[rows[:flagged]] = Flag.STIMULATION
        marks.pulses[rows[0]] = 1 << int(time % 1 * 32)
    return uv[:, None], marks


def write_link(path, uv, marks, lost=()):
    frames, channels = uv.shape
    settings = StreamSettings(channels, Codec.RAW, order=3, key_interval=50)
    counts = np.diff(np.round(uv / UV_PER_CODE).astype(int), axis=0, prepend=0) + count_idle(3)
    names, sender = tuple(f"ch{n}" for n in range(channels)), Packetizer(settings, 0)
    is_lost = np.isin(np.arange(frames), lost)
    with path.open("wb") as file:
        writer = LinkWriter(file, LinkHeader(settings, RATE_HZ, UV_PER_CODE, names))
        for packet in sender.start(0) + sender.feed(counts, is_lost, marks) + sender.stop():
            writer.write(packet)
    return path
