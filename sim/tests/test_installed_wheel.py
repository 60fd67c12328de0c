import shutil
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
    # The sign-off runs the benches, so it needs a checkout.
    assert not (site / "neurocore_signoff").exists()
    for package in set(ROOT.glob("*/neurocore*/__init__.py")) - set(ROOT.glob("signoff/*/*.py")):
        sources = (file for file in package.parent.rglob("*.*") if file.parent.name[:2] != "__")
        for source in sources:
            shutil.copystat(source, site / source.relative_to(package.parents[1]))
    # That fails for a file that the wheel lacks. With the same dates, compiled kernels stay valid.
    model = ROOT / "model"
    for kernel in model.rglob("neurocore_model/**/__pycache__/*.nb[ci]"):
        (site / kernel.relative_to(model)).parent.mkdir(exist_ok=True)
        shutil.copy(kernel, site / kernel.relative_to(model))
    program = "import neurocore.cli.application as c; "
    program += f"assert c.__file__.startswith({str(site)!r}); c.main()"
    keys = ["--set=record.channels=20", "--set=stim.channels=4"]
    for words in (
        ["driver", "-o", "c"],
        ["compile", "-o", "c/pulse.h"],
        ["run", "lfp", "--duration=2ms", "--engine=icarus", *keys],
    ):
        done = subprocess.run(
            [sys.executable, "-c", program, *words],
            cwd=tmp_path,
            env={
                "PATH": "/usr/local/bin:/usr/bin:/bin",
                "PYTHONPATH": str(site),
                "HOME": str(Path.home()),
                "NEUROCORE_CACHE": str(tmp_path / "cache"),
            },
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
    subprocess.run("gcc -std=c99 -c c/*.c", shell=True, cwd=tmp_path, check=True)
    for example in ("first_train", "whole_session"):
        linking = f"gcc -I c c/examples/{example}.c c/examples/socket_port.c *.o"
        subprocess.run(linking, shell=True, cwd=tmp_path, check=True)
    assert "PASS" in (tmp_path / "build" / "sim" / "report.html").read_text()
