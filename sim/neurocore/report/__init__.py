"""report.html: one page that works offline."""

from .page import write_report

__all__ = ["write_report"]
