"""`neurocore decode`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .flags import Settings
from .messages import warn


def decode(
    link: Annotated[Path, typer.Argument(help="A link.bin, or a raw capture of the link.")],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="The file to write: .npz, .nwb, .edf or a link.bin."),
    ],
    lanes: Annotated[
        list[Path] | None, typer.Argument(help="Captures of the chip's other serial outputs.")
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(help="For a capture: the TOML file or built-in scenario that describes it."),
    ] = None,
    settings: Settings = None,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="PROBE", help="Read only this probe's packets; may be repeated."),
    ] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="PROBE", help="The probe on rec_clk, if it is not found.")
    ] = None,
    segment: Annotated[
        int | None, typer.Option(help="Which stretch between resets to read, counted from 0.")
    ] = None,
    remove_artifacts: Annotated[
        bool,
        typer.Option("--remove-artifacts", help="Add a copy of the samples without the artifacts."),
    ] = False,
    artifact_method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="How to remove them: interpolate (the default) or template."
        ),
    ] = None,
    artifact_margin: Annotated[
        int,
        typer.Option(
            metavar="SAMPLES", help="Also clean so many samples after each flagged stretch."
        ),
    ] = 0,
    metadata: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml", help="The subject's and the session's details, for NWB or EDF+."
        ),
    ] = None,
) -> None:
    """Decode a stored link, or a raw capture of the link, into a NumPy, NWB or EDF+ file."""
    from ..captures import CaptureOptions, opened_link
    from ..results.artifacts import Removal
    from ..results.exports import export, export_notes, export_warnings
    from ..results.exports.metadata import load_metadata
    from ..scenario import load_scenario, parse_overrides

    if settings and scenario is None:
        raise InputError("--set changes a scenario. Give --scenario too")
    if artifact_method and not remove_artifacts:
        raise InputError(
            "--artifact-method says how to remove artifacts. Give --remove-artifacts too"
        )
    removal = Removal.chosen(artifact_method or remove_artifacts, artifact_margin)
    details = load_metadata(metadata)
    loaded = None if scenario is None else load_scenario(scenario, parse_overrides(settings or []))
    options = CaptureOptions(loaded, data or (), clock, segment)
    with opened_link([link, *(lanes or ())], options, output) as (reader, findings):
        for note in findings.notes:
            print(note)
        spikes = export(reader, output, removal, warn, details)
    doubts = removal.warnings("--artifact-margin") if removal else []
    for warning in findings.warnings + export_warnings(reader, spikes, output, details) + doubts:
        warn(warning)
    for note in export_notes(output, details, "--metadata FILE.toml"):
        print(f"note: {note}")
    content = f"{reader.samples:,} samples of {reader.header.settings.channels} channels"
    print(f"{output}: {content}" + (f", and {spikes.epochs:,} spikes" if spikes else ""))
