"""The stimulator of Haas 2019 has a binary DAC for each electrode, as the interface describes."""

from .interface import StimulatorModel

MODEL = StimulatorModel()
