"""A summary's main figures in words, for the terminal and the report alike."""

from typing import Any

from .quantities import show
from .run_warnings import warnings_in


def verdict(summary: dict[str, Any]) -> tuple[str, str]:
    """PASS or FAIL, and why."""
    if not summary["ok"]:
        return "FAIL", summary["failure"]
    count = len(warnings_in(summary))
    return "PASS", "all checks held" + f", but see {count} warning{'s' * (count > 1)}" * (count > 0)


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
    if spikes := summary["spikes"]:
        figures["Spikes"] = (
            f"{spikes['epochs']:,} epochs, {spikes['lost_epochs']:,} lost; "
            f"{show(spikes['bits_per_s'], 'b/s', 3)} in all modes"
        )
    if loop := summary["loop"]:
        figures["Closed loop"] = f"fired {loop['triggers']:,} time{'s' * (loop['triggers'] != 1)}"
        if loop["latency_s_max"] is not None:
            figures["Closed loop"] += (
                f", at most {show(loop['latency_s_max'], 's', 3)} after a spike's onset"
            )
        elif loop["triggers"]:
            figures["Closed loop"] += f", first at {show(loop['trigger_times_s'][0], 's', 4)}"
    if stim["pulses"]:
        figures |= _stim_figures(stim)
    figures["Checked"] = (
        f"{checked['packets']:,} packets and {checked['pin_changes']:,} pin changes "
        "equal the references"
    )
    figures["Simulated"] = (
        f"{show(summary['chip_seconds'], 's', 3)} in {summary['wall_seconds']:.1f} s, "
        f"with {summary['engine']} and seed {summary['seed']}"
    )
    return figures


def _stim_figures(stim: dict[str, Any]) -> dict[str, str]:
    pulses = str(stim["pulses"])
    if stim["waveform"]:
        peak = show(stim["voltage_v"], "V") if stim["voltage_v"] else show(stim["current_a"], "A")
        pulses += f" of {peak}, with phases of up to {show(stim['phase_s'], 's')}"
    figures = {
        "Pulses": pulses + ("; aborted" if stim["aborted"] else ""),
        "Balancing": f"from {show(stim['unbalanced_v_max'], 'V', 3)} to "
        f"{show(stim['residual_v_max'], 'V', 3)} in {show(stim['balance_s_max'], 's', 3)} "
        f"at worst, {stim['balance_timeouts']} time-outs",
    }
    if loop := stim["settling"]:
        overshoot, error, ripple = (show(volts, "V", 3) for volts in loop.values())
        figures["Voltage loop"] = f"{overshoot} overshoot, then {error} off with {ripple} of ripple"
    for each in stim["impedances"]:
        parts = ((each["r_s_ohm"], "Ω"), (each["c_dl_f"], "F"))
        values = " and ".join(show(value, unit, 3) for value, unit in parts if value is not None)
        figures[f"Electrode {each['electrode']}"] = (
            values if each["state"] == "ok" else each["state"]
        )
    if dipole := stim["cancellation"]:
        figures["Artifact"] = (
            f"{dipole['suppression_db']:.1f} dB less, "
            f"from {show(dipole['uncancelled_v'], 'V', 3)}, "
            f"with {show(dipole['current_a'], 'A')} on electrodes {dipole['electrodes']}"
        )
    if energy := stim["energy"]:
        provided, wasted, back = (
            show(energy[f"{name}_j"], "J", 3) for name in ("provided", "wasted", "replenished")
        )
        figures["Energy"] = f"{provided} provided, {wasted} wasted and {back} replenished"
        if energy["efficiency_factor"]:
            figures["Energy"] += f"; efficiency factor {energy['efficiency_factor']:.2f}"
    return figures


def safety_rows(summary: dict[str, Any]) -> list[list[str]]:
    def shown(value: float | None, unit: str) -> str:
        if value is None:
            return "none"
        if unit == "C/m²":
            return f"{value * 100:.3g} µC/cm²"
        return show(value, unit, 3) if unit else f"{value:.2f}"

    return [
        [
            each["quantity"],
            shown(each["value"], each["unit"]),
            shown(each["limit"], each["unit"]),
            str(each["electrode"]),
            "violated" if each["violated"] else "held",
        ]
        for each in summary["safety"]
    ]
