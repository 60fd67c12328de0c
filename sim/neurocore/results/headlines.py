"""A summary's main figures in words, for the terminal and the report alike."""

from typing import Any

from ..text.quantities import show
from ..text.wording import counted, percent
from .run_warnings import warnings_in


def verdict(summary: dict[str, Any]) -> tuple[str, str]:
    """PASS or FAIL, and why."""
    if not summary["ok"]:
        return "FAIL", summary["failure"]
    count = len(warnings_in(summary))
    return "PASS", "all checks held" + (f", but see {counted(count, 'warning')}" if count else "")


def headline_figures(summary: dict[str, Any]) -> dict[str, str]:
    record, link, stim, checked = (summary[part] for part in ("record", "link", "stim", "checked"))
    figures = {"Recorded": _recorded(record, link)}
    for number, each in enumerate(summary.get("later_recordings", ()), 2):
        figures[f"In link-{number}.bin"] = _recorded(each["record"], each["link"])
    if record["sndr_db"] is not None:
        figures["Tone"] = f"{record['sndr_db']:.1f} dB SNDR on the first channel"
        if 0 in record["clipped_channels"]:
            figures["Tone"] += ", which clipped"
        if record["stimulated_share"]:
            figures["Tone"] += "; the artifacts count as noise"
    if words := _error(record.get("error_uv_rms")):
        figures["Error"] = words
    if link["bits_per_sample"] is not None:
        fec = link.get("fec")
        overhead = "framing and error correction" if fec else "framing"
        figures["Link"] = f"{link['bits_per_sample']:.2f} bits a sample, {overhead} included"
        if fec and fec["codewords"]:
            figures["Link"] += (
                f"; {counted(fec['corrected_bits'], 'bit')} mended, and "
                f"{fec['failed_codewords']:,} of {fec['codewords']:,} codewords beyond repair"
            )
        # A channel at its rail compresses very well.
        if record["clipped_channels"]:
            figures["Link"] += "; clipped channels count too"
    if link.get("node_ids"):
        pairs = zip(link["node_ids"], link["subcarriers_hz"], strict=True)
        found = ", ".join(f"ID {node_id} on {show(hz, 'Hz')}" for node_id, hz in pairs)
        figures["Nodes"] = f"{found}; {counted(link['wrong_samples'], 'wrong sample')}"
    if spikes := summary["spikes"]:
        figures["Spikes"] = _spikes(spikes)
    if loop := summary["loop"]:
        figures["Closed loop"] = _loop(loop)
    if (controller := summary.get("controller")) and controller["ceiling_a"]:
        figures["Controller"] = (
            f"{show(controller['mean_current_a'], 'A', 3)} on average; "
            f"{percent(controller['floor_share'])} of the time at the floor, and "
            f"{percent(controller['ceiling_share'])} at the ceiling"
        )
    if stim["pulses"]:
        figures |= _stim_figures(
            stim, summary["scenario"]["stim"]["balance"], is_steered=bool(summary.get("controller"))
        )
        figures["Safety"] = _nearest_limit(summary["safety"])
    if tissue := _tissue(summary.get("tissue") or {}):
        figures["Tissue"] = tissue
    if summary.get("supply", {}).get("up_s") is not None:
        figures["Supply"] = _supply(summary["supply"])
    if power := summary.get("power"):
        figures["Power"] = _power(power)
    figures["Checked"] = (
        f"{checked['packets']:,} packets and {checked['pin_changes']:,} pin changes "
        "equal the references"
    )
    figures["Simulated"] = (
        f"{show(summary['chip_seconds'], 's', 3)} in {summary['wall_seconds']:.1f} s, "
        f"with {summary['engine']} and seed {summary['seed']}"
    )
    return figures


def _recorded(record: dict[str, Any], link: dict[str, Any]) -> str:
    words = (
        f"{record['samples']:,} samples of {record['channels']} channels at "
        f"{show(record['rate_hz'], 'S/s')}, {link['lost_samples']:,} lost"
    )
    if record["stimulated_share"]:
        words += f"; {percent(record['stimulated_share'])} are flagged as stimulation"
    if clipped := record["clipped_channels"]:
        words += f"; {counted(len(clipped), 'channel')} clipped"
    return words


def _error(error: dict[str, Any] | None) -> str | None:
    def in_band(name: str, title: str) -> str:
        assert error
        parts = error[name], error["true"][name], error["raw"][name]
        worst, true, raw = (show(uv * 1e-6, "V", 3) for uv in parts)
        words = f"{worst} rms in {title} on channel {error['worst_channel'][name]}"
        return f"{words} (signal {true}" + (")" if error["method"] == "none" else f", raw {raw})")

    if not error or error["pass_band"] is None:
        return None
    bands = {"pass_band": "the pass band", "beta": "beta"}
    found = [in_band(name, title) for name, title in bands.items() if error[name] is not None]
    return "; ".join(filter(None, ["at worst " + ", ".join(found), error["note"]]))


def _power(power: dict[str, Any]) -> str:
    def part(name: str) -> str:
        watts = power[name]["mean_w"]
        return f"{name} {'unknown' if watts is None else show(watts, 'W', 3)}"

    words = ", ".join(map(part, ("stimulators", "link", "core")))
    if power["core"]["mean_w"] is not None:
        words += " (estimated" + (", without some blocks)" if power["core"]["left_out"] else ")")
    return words


def _supply(supply: dict[str, Any]) -> str:
    lowest, highest = (show(supply[name], "V", 3) for name in ("lowest_v", "highest_v"))
    words = (
        f"{supply['converter']}, up in {show(supply['up_s'], 's', 3)}, then {lowest} to {highest}"
    )
    if halts := (len(supply["halt_changes_s"]) + 1) // 2:
        words += f"; {counted(halts, 'halt')} and {counted(len(supply['resets_s']), 'reset')}"
    return words


def _spikes(spikes: dict[str, Any]) -> str:
    words = f"{spikes['epochs']:,} snippets, {spikes['lost_epochs']:,} lost"
    if spikes["stimulated_epochs"]:
        words += f"; {spikes['stimulated_epochs']:,} overlap a pulse, and may be artifacts"
    return f"{words}; {show(spikes['bits_per_s'], 'b/s', 3)} in all modes"


def _loop(loop: dict[str, Any]) -> str:
    words = f"fired {counted(loop['triggers'], 'time')}"
    if loop["latency_s_max"] is not None:
        words += f", at most {show(loop['latency_s_max'], 's', 3)} after a spike's onset"
    elif loop["triggers"]:
        words += f", first at {show(loop['trigger_times_s'][0], 's', 4)}"
    if loop["true_spikes"] is not None:
        spikes = counted(loop["true_spikes"], "spike")
        words += f"; it answered {loop['answered_spikes'] or 0:,} of the channel's {spikes}"
        if unprompted := loop["triggers"] - (loop["answered_spikes"] or 0):
            words += f", and {counted(unprompted, 'train')} followed no spike"
    if (ignored := loop["firings"] - loop["triggers"]) > 0:
        words += f"; {counted(ignored, 'more firing')} began no train"
    if loop["self_triggers"]:
        words += f"; {counted(loop['self_triggers'], 'firing')} answered an artifact"
    return words


def used_share(finding: dict[str, Any]) -> float | None:
    """How much of a safety limit was used, where 1 is all. None without a limit or a value."""
    value, limit = finding["value"], finding["limit"]
    if value is None or limit is None:
        return None
    if finding["quantity"] == "Shannon's k":
        # k is the logarithm of the charge's square, so this is a share of the charge.
        return float(10 ** ((value - limit) / 2))
    return max(0.0, float(value / limit)) if limit else None


def _nearest_limit(findings: list[dict[str, Any]]) -> str:
    shares = [(share, each) for each in findings if (share := used_share(each)) is not None]
    if not shares:
        return "not judged, since electrode.material sets no limit"
    share, nearest = max(shares, key=lambda pair: pair[0])
    return (
        f"{percent(share)} of a limit at worst: {nearest['quantity']} "
        f"on electrode {nearest['electrode']}"
    )


def _stim_figures(stim: dict[str, Any], balance: str, *, is_steered: bool) -> dict[str, str]:
    pulses, pattern = str(stim["pulses"]), stim.get("pattern")
    if stim["waveform"]:
        peak = show(stim["voltage_v"], "V") if stim["voltage_v"] else show(stim["current_a"], "A")
        levels = len(pattern["levels"]) if pattern else 1
        peak = f"{levels} amplitudes up to {peak}" if levels > 1 else peak
        peak = f"the controller's amplitude, at most {peak}" if is_steered else peak
        pulses += f" of {peak}, with phases of up to {show(stim['phase_s'], 's')}"
    elif stim.get("peak_current_a"):
        pulses += f" of up to {show(stim['peak_current_a'], 'A', 3)}"
    if stim["rate_hz"]:
        pulses += f", at {show(stim['rate_hz'], 'Hz')}"
    if pattern and pattern["name"] in ("bursts", "cycling"):
        group = "burst" if pattern["name"] == "bursts" else "on-period"
        pulses += f" in {counted(pattern['groups'], group)}"
    if stim["reached_v"] is not None:
        pulses += f"; the weakest phase peaked at {show(stim['reached_v'], 'V', 3)}"
    if stim["pulses"] != stim["pulses_asked"]:
        pulses += f"; {stim['pulses_asked']:,} were asked for"
    if stim["aborted"]:
        pulses += "; aborted" + (f" by the fault {', '.join(stim['faults'])}" * any(stim["faults"]))
    figures = {
        "Pulses": pulses,
        "Balancing": f"from {show(stim['unbalanced_v_max'], 'V', 3)} to "
        f"{show(stim['residual_v_max'], 'V', 3)} in {show(stim['balance_s_max'], 's', 3)} "
        f"at worst, given up {counted(stim['balance_timeouts'], 'time')}",
    }
    if balance == "none" and not stim["balance_s_max"]:
        figures["Balancing"] = f"none; up to {show(stim['residual_v_max'], 'V', 3)} is left"
    if loop := stim["settling"]:
        overshoot, error, ripple = (show(volts, "V", 3) for volts in loop.values())
        figures["Voltage loop"] = f"{overshoot} overshoot, then {error} off with {ripple} of ripple"
    for each in stim["impedances"]:
        parts = (("R_S", each["r_s_ohm"], "Ω"), ("C_DL", each["c_dl_f"], "F"))
        values = " and ".join(
            f"{name} unresolved" if value is None else show(value, unit, 3)
            for name, value, unit in parts
        )
        if each.get("z_1khz_ohm"):
            values += f", or {show(each['z_1khz_ohm'], 'Ω', 3)} at 1 kHz"
        figures[f"Electrode {each['electrode']}"] = (
            values if each["state"] == "ok" else each["state"]
        )
    if dipole := stim["cancellation"]:
        figures["Artifact"] = (
            f"{abs(dipole['suppression_db']):.1f} dB "
            f"{'less' if dipole['suppression_db'] >= 0 else 'more'}, "
            f"from {show(dipole['uncancelled_v'], 'V', 3)}, "
            f"with {show(dipole['current_a'], 'A')} on electrodes {dipole['electrodes']}"
        )
    if (pump := stim.get("pump")) and pump["lowest_v"]:
        start = f"up in {show(pump['start_s'], 's', 3)}" if pump["start_s"] else "never fully up"
        figures["Charge pump"] = f"{start}; at least {show(pump['lowest_v'], 'V', 3)} under load"
    if energy := stim["energy"]:
        provided, wasted, back = (
            show(energy[f"{name}_j"], "J", 3) for name in ("provided", "wasted", "replenished")
        )
        figures["Energy"] = f"{provided} provided, {wasted} wasted and {back} replenished"
        figures["Energy"] += " on the first pulsed electrode"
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
            "violated" if each["violated"] else "not judged" if each["limit"] is None else "held",
        ]
        for each in summary["safety"]
    ]


def _tissue(tissue: dict[str, Any]) -> str:
    parts = []
    if (share := tissue.get("burst_share")) is not None:
        parts.append(f"in beta bursts for {percent(share)} of the time")
    if curve := tissue.get("recruitment"):
        ends = curve[:: max(len(curve) - 1, 1)]
        points = (f"{row['recorded']:.1f} at {show(row['current_a'], 'A')}" for row in ends)
        parts.append(f"channels with an evoked spike: {', '.join(points)}")
    return "; ".join(parts)
