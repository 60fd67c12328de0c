"""Opens what `neurocore decode` was given: a link file as it is, and a capture by way of one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from neurocore_model.host.decoder import LinkReader
from neurocore_model.host.link_file import MAGIC, LinkHeader, LinkWriter

from ..errors import InputError
from ..files.work_folders import work_folder
from ..planning.contacts import known_contacts
from ..planning.record import plan_record
from ..results.exports import format_of
from ..results.signals import open_link
from ..scenario import Scenario
from . import fit
from .options import CaptureOptions, Findings
from .origin import Origin
from .reading import read_packets
from .segments import SegmentStore


@contextmanager
def opened_link(
    paths: Sequence[Path], options: CaptureOptions, output: Path
) -> Iterator[tuple[LinkReader, Findings]]:
    """A capture's link file lies beside `output`, and lasts as long as the context."""
    # Refuse an unknown format before the input is opened, which reads all of it.
    format_of(output)
    if not paths:
        raise InputError("there is no file to decode. Give a link.bin or a capture")
    if links := [path for path in paths if _is_link_file(path)]:
        if len(paths) > 1:
            raise InputError(f"{links[0]} is a link file, which holds all lanes. Give it alone")
        if options.data_names or (options.clock, options.segment) != (None, None):
            raise InputError(
                f"{links[0]} is a link file, and --data, --clock and --segment are for a raw "
                "capture. Leave them out"
            )
        unused = [f"{links[0]} has a header that describes it, so the scenario was not used"]
        yield open_link(links[0]), Findings(warnings=unused if options.scenario else [])
        return
    if options.scenario is None:
        raise InputError(
            f"cannot decode {paths[0]}: it does not begin like a link file. If it is a raw capture "
            "of the link, describe it with --scenario SCENARIO, which is setup= in Python. If it "
            "is the link.bin of a run, copy it again as binary data"
        )
    if output.exists() and any(map(output.samefile, paths)):
        raise InputError(f"cannot write {output}: it is the capture itself. Give another name")
    with work_folder(output.parent, output) as work:
        link, findings = work / "link.bin", Findings()
        _convert(paths, options.scenario, options, link, findings)
        try:
            yield open_link(link), findings
        except InputError as error:
            raise InputError(str(error).replace(str(link), str(paths[0]))) from None


def _is_link_file(path: Path) -> bool:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device, which cannot be read twice. Give a file")
    try:
        with path.open("rb") as file:
            start = file.read(len(MAGIC))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if not start:
        raise InputError(f"cannot decode {path}: it is empty. Copy or save the file again")
    return MAGIC.startswith(start)


def _header_of(scenario: Scenario) -> LinkHeader:
    if scenario.build.node:
        raise InputError(
            "the scenario describes sensor nodes, which send bare samples and no packets. Only "
            "the core's link can be decoded from a capture"
        )
    header = plan_record(scenario, None).link_header
    contacts = known_contacts(scenario, header.settings.channels, is_synthetic=False)
    return replace(header, contacts=contacts)


def _convert(
    paths: Sequence[Path],
    scenario: Scenario,
    options: CaptureOptions,
    link: Path,
    findings: Findings,
) -> None:
    header, name = _header_of(scenario), ", ".join(map(str, paths))
    spool = link.with_name("packets")
    with spool.open("w+b") as file:
        store = SegmentStore(file, header)
        carriers: dict[str, str] = {}
        for path in paths:
            store.add(path, read_packets(path, scenario, options, carriers, findings))
        segment = store.choose(options.segment, findings)
        fit.check_samples(name, segment, header, findings)
        fit.check_spikes(name, segment, header, findings)
        origin = Origin(name, segment, header, findings)
        with link.open("wb") as binary_file:
            writer = LinkWriter(binary_file, origin.header)
            for packet in origin.packets():
                writer.write(packet)
    spool.unlink()
