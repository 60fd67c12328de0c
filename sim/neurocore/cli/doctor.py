"""`neurocore doctor`."""

import importlib.metadata
import platform

import typer

from .messages import COULD_NOT_RUN

_PACKAGES = ("neurocore", "amaranth", "cocotb")


def doctor() -> None:
    """Try each tool, and say which engines work and what is missing."""
    from .installation import ENGINE_NEEDS, examine, lacking

    versions = [f"{name} {_version(name)}" for name in _PACKAGES]
    print(", ".join([*versions, f"Python {platform.python_version()}"]), end="\n\n")
    findings = examine()
    for name, finding in findings.items():
        print(f"{name:<14}{'found' if finding.found else 'MISSING':<9}{finding.text}")
    print()
    lacks = {engine: lacking(engine, findings) for engine in ENGINE_NEEDS}
    for engine, needs in lacks.items():
        print(f"--engine {engine:<14}{'needs ' + ', '.join(needs) if needs else 'works'}")
    raise typer.Exit(COULD_NOT_RUN if all(lacks.values()) else 0)


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"
