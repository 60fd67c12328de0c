"""The blocks that are proved alone. Each module has a `DESIGN`, and the `PROOFS` on that design."""

import importlib
import pkgutil

_MODULES = [importlib.import_module(f".{m.name}", __name__) for m in pkgutil.iter_modules(__path__)]
BLOCKS = tuple(module.DESIGN for module in _MODULES)
BLOCK_PROOFS = tuple(proof for module in _MODULES for proof in module.PROOFS)
