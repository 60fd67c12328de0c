"""The logic of the front ends other than Δ-ΔΣ. Each module here names its class `BANK`."""

import importlib

from neurocore_model.protocol.front_end import FrontEndSpec

from .multiplexed import ConverterBank


def converter_bank(spec: FrontEndSpec, channels: int, clock_multiple: int) -> ConverterBank:
    bank: type[ConverterBank] = importlib.import_module(f"{__name__}.{spec.identifier}").BANK
    return bank(spec, channels, clock_multiple)
