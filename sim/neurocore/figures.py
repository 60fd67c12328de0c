"""A summary's main figures in words, for the terminal and the report alike."""

from typing import Any

from .quantities import show


def headline_figures(summary: dict[str, Any]) -> dict[str, str]:
    record, link, stim, checked = (summary[part] for part in ("record", "link", "stim", "checked"))
    figures = {
        "Recorded": f"{record['samples']:,} samples of {record['channels']} channels at "
        f"{show(record['rate_hz'], 'S/s')}, {link['lost_samples']:,} lost"
    }
    if record["sndr_db"] is not None:
        figures["Tone"] = f"{record['sndr_db']:.1f} dB SNDR on the first channel"
    if link["bits_per_sample"] is not None:
        figures["Link"] = f"{link['bits_per_sample']:.2f} bits a sample, framing included"
    if stim["pulses"]:
        figures["Pulses"] = (
            f"{stim['pulses']} of {show(stim['current_a'], 'A')} and {show(stim['phase_s'], 's')}"
        )
        figures["Balancing"] = (
            f"from {show(stim['unbalanced_v_max'], 'V', 3)} to "
            f"{show(stim['residual_v_max'], 'V', 3)} in {show(stim['balance_s_max'], 's', 3)} "
            f"at worst, {stim['balance_timeouts']} time-outs"
        )
    figures["Checked"] = (
        f"{checked['packets']:,} packets and {checked['pin_changes']:,} pin changes "
        "equal the references"
    )
    figures["Simulated"] = (
        f"{show(summary['chip_seconds'], 's', 3)} in {summary['wall_seconds']:.1f} s, "
        f"with {summary['engine']} and seed {summary['seed']}"
    )
    return figures
