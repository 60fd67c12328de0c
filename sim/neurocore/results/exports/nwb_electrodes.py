"""The electrodes table of an NWB file: each channel's name, location, position and reference."""

from collections import Counter
from collections.abc import Sequence

from pynwb import NWBFile

from neurocore_model.host.link_file import LinkHeader

from .metadata import Metadata
from .names import nwb_names, storable
from .nwb_metadata import locations

Positions = Sequence[tuple[float, ...]]


def add_electrodes(nwb: NWBFile, header: LinkHeader, metadata: Metadata) -> None:
    channels, contacts = header.settings.channels, header.contacts
    # NWB has no way to leave out one row's position.
    positions_um = contacts.positions_um[:channels] if contacts.positions_um[channels - 1 :] else ()
    subtracted = {pair[0]: pair[1] for pair in contacts.pairs if pair[0] < channels}
    description = "The channels of the link, in its order."
    if positions_um:
        description += (
            " The positions are those of the tissue model's regular grid, and were not measured."
            if contacts.is_grid
            else " The positions are those of the probe that the scenario describes."
        )
    if subtracted:
        description += " A channel that records a pair stands for the pair's first contact."
    if metadata.electrodes.location is None:
        description += " The location is a placeholder."

    sites, device = locations(metadata, channels), nwb.create_device(name="neurocore")
    layers = _layers(positions_um) or [0] * channels
    groups = [
        nwb.create_electrode_group(
            name=f"channels_{layer + 1}" if layer else "channels",
            description=description,
            location=", ".join(
                dict.fromkeys(site for site, own in zip(sites, layers, strict=True) if own == layer)
            ),
            device=device,
        )
        for layer in range(max(layers) + 1)
    ]
    nwb.add_electrode_column("channel_name", "The label, made distinct if it is empty or shared.")
    nwb.add_electrode_column("label", "The channel's name in the link.")
    axes = ("rel_x", "rel_y", "rel_z")[: 3 if any(z for _, _, z in positions_um) else 2]
    for channel, name in enumerate(nwb_names(header.channel_names)):
        row: dict[str, object] = {"label": storable(header.channel_names[channel])}
        if positions_um:
            row |= zip(axes, positions_um[channel], strict=False)
        if subtracted:
            other = subtracted.get(channel)
            row["reference"] = "the common reference" if other is None else f"contact {other}"
        group = groups[layers[channel]]
        nwb.add_electrode(group=group, location=sites[channel], channel_name=name, **row)


def _layers(positions_um: Positions) -> list[int]:
    """Each contact's group. SpikeInterface refuses a group in which contacts share x and y."""
    seen: Counter[tuple[float, ...]] = Counter()
    layers = []
    for position_um in positions_um:
        layers.append(seen[position_um[:2]])
        seen[position_um[:2]] += 1
    return layers
