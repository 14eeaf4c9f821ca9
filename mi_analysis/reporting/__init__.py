"""An appendix for a paper: one HTML file that says how the missing data were handled."""

from .page import report

__all__ = ["report"]
