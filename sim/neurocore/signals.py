"""signals.npz: what the host decodes from link.bin, written in blocks."""

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurocore_model.host.decoder import DecodedBlock, LinkReader
from neurocore_model.host.link_file import LinkFormatError

from .errors import InputError

FORMAT_VERSION = 1
_DTYPES = {"continuous_uv": "<f4", "continuous_codes": "<i4", "valid": "|b1"}


def open_link(path: Path) -> LinkReader:
    try:
        return LinkReader(path)
    except LinkFormatError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None


def write_signals(link: LinkReader, path: Path) -> None:
    header = link.header
    small: dict[str, NDArray[Any]] = {
        "format_version": np.array(FORMAT_VERSION),
        "uv_per_code": np.array(header.uv_per_code),
        "rate_hz": np.array(header.rate_hz),
        "channel_names": np.array(header.channel_names),
    }
    shape = (link.samples, header.settings.channels)
    with ExitStack() as stack:
        # A zip file takes one member at a time, so the arrays wait in files of their own.
        spools = {n: stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for n in _DTYPES}
        for name, spool in spools.items():
            layout = {"descr": _DTYPES[name], "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(spool, layout)
        for block in link.blocks():
            for name, values in _arrays(block, header.uv_per_code).items():
                spools[name].write(values.astype(_DTYPES[name]).tobytes())
        archive = stack.enter_context(zipfile.ZipFile(path, "w"))
        for name, spool in spools.items():
            spool.seek(0)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                shutil.copyfileobj(spool, member)
        for name, value in small.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, value, allow_pickle=False)


def microvolts(block: DecodedBlock, uv_per_code: float) -> NDArray[np.float64]:
    return np.where(block.valid, block.codes * uv_per_code, np.nan)


def _arrays(block: DecodedBlock, uv_per_code: float) -> dict[str, NDArray[Any]]:
    return {
        "continuous_uv": microvolts(block, uv_per_code),
        "continuous_codes": block.codes,
        "valid": block.valid,
    }
