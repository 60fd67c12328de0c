"""The buck converter: its circuit and its envelope model, its logic's reference, and their loop."""

from .envelope import BuckEnvelope

MODEL = BuckEnvelope
