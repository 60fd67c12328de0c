"""The adaptive codec's encoder; docs/blocks/adaptive-codec.md gives the rule."""

from .encoder import AdaptiveEncoder

__all__ = ["AdaptiveEncoder"]
