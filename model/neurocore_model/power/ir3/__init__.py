"""The IR³ rectifier: its circuit, its envelope model, and the reference of its logic."""

from .envelope import Ir3Envelope

MODEL = Ir3Envelope
