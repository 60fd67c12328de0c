"""Turns a raw capture of the link into a link file; docs/guide/captures.md is the manual."""

from .opening import opened_link
from .options import CaptureOptions

__all__ = ["CaptureOptions", "opened_link"]
