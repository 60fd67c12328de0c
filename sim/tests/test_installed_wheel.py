import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_runs_on_its_own_files_with_a_bare_path(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    for package in ROOT.glob("*/neurocore*/__init__.py"):
        sources = (file for file in package.parent.rglob("*.*") if file.parent.name[:2] != "__")
        for source in sources:
            assert (site / source.relative_to(package.parents[1])).exists()
    program = f"import neurocore.cli as c; assert c.__file__.startswith({str(site)!r}); c.main()"
    keys = ["--set=record.channels=20", "--set=stim.channels=4"]
    done = subprocess.run(
        [sys.executable, "-c", program, "run", "lfp", "--duration=2ms", "--engine=icarus", *keys],
        cwd=tmp_path,
        env={
            "PATH": "/usr/local/bin:/usr/bin:/bin",
            "PYTHONPATH": str(site),
            "HOME": str(Path.home()),
            "NEUROCORE_CACHE": str(tmp_path / "cache"),
            # Compiling the kernels anew would take a minute, for four samples.
            "NUMBA_DISABLE_JIT": "1",
        },
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "PASS" in (tmp_path / "build" / "sim" / "report.html").read_text()
