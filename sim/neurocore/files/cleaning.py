"""`make clean`: empties a checkout's build folder, except for the user's own files."""

import shutil
import sys
from contextlib import suppress
from pathlib import Path

from .ownership import MANIFEST_FILE, Manifest, files_under
from .work_folders import clear_abandoned

#: Compilers and pytest write these, and no manifest lists them.
TOOL_OUTPUTS = ("cache", "benches", "regress", "junit.xml", "signoff/yosys.log")


def clean(build: Path) -> list[Path]:
    """Removes what neurocore and its tools wrote, and returns the files that stay."""
    _remove_own_files(build)
    for path in (build / name for name in TOOL_OUTPUTS):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.is_file():
            path.unlink()
    for folder in (build / "signoff", build / "own-signoff", build):
        with suppress(OSError):
            folder.rmdir()
    return list(files_under(build))


def _remove_own_files(folder: Path, depth: int = 0) -> None:
    clear_abandoned(folder)
    manifest = Manifest(folder)
    for path in sorted(folder.iterdir()):
        if depth or path.name not in TOOL_OUTPUTS:
            manifest.remove_own(path)
            if path.is_dir() and not path.is_symlink():
                _remove_own_files(path, depth + 1)
    (folder / MANIFEST_FILE).unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


if __name__ == "__main__":
    if Path(sys.argv[1]).is_dir() and (kept := clean(Path(sys.argv[1]))):
        print(
            f"{len(kept):,} files stay, such as {kept[0]}: they were edited, or neurocore has no "
            f"record of writing them. To remove them too: rm -r {sys.argv[1]}"
        )
