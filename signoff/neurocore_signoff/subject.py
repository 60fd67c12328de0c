"""What a user brings to the sign-off: a build, a cell library, or both."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from neurocore_model.protocol.config import ChipConfig

from .programs import CHECKOUT

CELLS_VARIABLE = "NEUROCORE_CELLS"
EXAMPLE_LIBRARY = CHECKOUT / "examples" / "ihp_sg13g2" / "library.toml"
NO_LIBRARY = f"it needs a cell library. Give --library, or set {CELLS_VARIABLE} for the example"


class Subject(NamedTuple):
    build: ChipConfig | None = None
    library_file: Path | None = None

    def builds(self, usual: Mapping[str, ChipConfig]) -> Mapping[str, ChipConfig]:
        return {"yours": self.build} if self.build else usual

    @property
    def library(self) -> Path | None:
        """The user's library, or else the example if its cells are at hand."""
        return self.library_file or (EXAMPLE_LIBRARY if os.environ.get(CELLS_VARIABLE) else None)


#: The project's own builds and library.
USUAL = Subject()
