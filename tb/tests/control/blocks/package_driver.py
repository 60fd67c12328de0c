"""Stands in for the DDU on a block's `package` and `candidate` ports."""

from neurocore_rtl.control.package import Candidate, PackageBus
from record.clocked_bench import pack


async def put(bench, kind, index, word=0, **flags):
    fields = {"type": kind, "index": index, "word": word}
    ports = {"candidate": pack(Candidate, **fields)} if bench.has("candidate") else {}
    await bench.pulse(package=pack(PackageBus, **fields, **flags), **ports)


async def stage(bench, kind, data, header=0):
    await put(bench, kind, 0, header, begin=1)
    for index, word in enumerate(data):
        await put(bench, kind, index, word, store=1)
    await put(bench, kind, len(data), close=1)


async def deliver(bench, kind, data, header=0):
    """Returns in the clock of `commit`."""
    await stage(bench, kind, data, header)
    await put(bench, kind, len(data), commit=1)
