"""Opens the NWB file of `neurocore decode` in SpikeInterface, and prints a few facts.

pip install spikeinterface
neurocore decode results/link.bin -o results/signals.nwb
python examples/open_in_spikeinterface.py results/signals.nwb
"""

import argparse
from pathlib import Path

import numpy as np
from spikeinterface.extractors import read_nwb_recording, read_nwb_sorting
from spikeinterface.extractors.nwbextractors import NwbRecordingExtractor, NwbSortingExtractor

#: A file with raw spike channels has a second series, acquisition/spike_band.
SERIES = "acquisition/continuous"


def describe_recording(path: Path) -> None:
    if SERIES not in NwbRecordingExtractor.fetch_available_electrical_series_paths(path):
        print("the link had no samples")
        return
    recording = read_nwb_recording(path, electrical_series_path=SERIES)
    samples, rate_hz = recording.get_num_samples(), recording.get_sampling_frequency()
    print(f"{recording.get_num_channels()} channels, {samples} samples at {rate_hz:g} Hz")
    if recording.has_probe():
        width_um, height_um = np.ptp(recording.get_channel_locations(), axis=0)
        print(f"the contacts span {width_um:g} by {height_um:g} um")
    traces_uv = recording.get_traces(end_frame=min(samples, round(rate_hz)), return_in_uV=True)
    # Missing samples are NaN, which a filter would spread: cut them out or fill them first.
    print(f"missing in the first second: {np.isnan(traces_uv).sum()} samples")
    for name, trace_uv in zip(recording.get_channel_ids()[:4], traces_uv.T, strict=False):
        if not np.isnan(trace_uv).all():
            print(f"{name}: {np.nanmin(trace_uv):.1f} to {np.nanmax(trace_uv):.1f} uV")


def describe_spikes(path: Path) -> None:
    if not NwbSortingExtractor.fetch_available_units_tables(path):
        print("no channel sent spike epochs")
        return
    # Spikes are timed by the spike path's own clock, not by the continuous series.
    sorting = read_nwb_sorting(path, sampling_frequency=25_000.0, t_start=0.0)
    print(f"{sorting.count_total_num_spikes()} spikes on {sorting.get_num_units()} channels")


def main() -> None:
    parser = argparse.ArgumentParser(description="Open a decoded link in SpikeInterface.")
    parser.add_argument("nwb", type=Path, help="a file from `neurocore decode LINK -o FILE.nwb`")
    path = parser.parse_args().nwb
    if not path.is_file():
        parser.error(f"{path} is no file. Write it with `neurocore decode`")
    describe_recording(path)
    describe_spikes(path)


if __name__ == "__main__":
    main()
