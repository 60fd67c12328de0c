"""What stands in for slow tools and for a farm, and a way to wait for another process."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from neurocore_tb import tools


def put_on_path(monkeypatch, folder, scripts):
    programs = folder / "stand-ins"
    programs.mkdir(exist_ok=True)
    for name, script in scripts.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    # The real finders remember what they found, and other tests must not inherit a stand-in.
    for name in ("find_icarus", "find_verilator"):
        finder = getattr(tools, name)
        monkeypatch.setattr(tools, name, getattr(finder, "__wrapped__", finder))


def wait_for(condition, what):
    deadline_s = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)


WITHOUT_NEUROCORE = "sys.modules.update(neurocore=None, neurocore_tb=None, neurocore_model=None)"


@contextmanager
def dask_cluster(folder):
    """A scheduler on this machine. It and its workers run in `folder`, far from any input."""
    folder.mkdir()
    with ExitStack() as stack:

        def start(program, prelude, *arguments):
            code = f"import sys; {prelude}; from distributed.cli.{program} import main; main()"
            line = [sys.executable, "-c", code, *arguments]
            line += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            process = subprocess.Popen(line, cwd=folder, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def start_worker(name, prelude="pass"):
            flags = ["--nthreads=1", "--no-nanny", f"--name={name}"]
            return start("dask_worker", prelude, address, *flags)

        start("dask_scheduler", WITHOUT_NEUROCORE, "--port=0", "--scheduler-file=scheduler.json")
        contact = folder / "scheduler.json"
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), "the scheduler")
        address = json.loads(contact.read_text())["address"]
        yield SimpleNamespace(address=address, start_worker=start_worker)
