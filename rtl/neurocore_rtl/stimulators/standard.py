"""The stimulator of Haas 2019 needs only the pins that every stimulator has."""

from .interface import OutputStage

LOGIC = OutputStage
