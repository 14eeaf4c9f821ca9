"""ipywidgets panels. Each works alone, and `Workbench` joins them."""

from .analysis import AnalysisPanel
from .bounds import BoundsPanel
from .data import DataPanel
from .diagnostics import DiagnosticsPanel
from .lab import TeachingLab
from .priors import PriorsPanel
from .run import RunPanel
from .variables import VariablesPanel
from .workbench import Workbench

__all__ = [
    "AnalysisPanel",
    "BoundsPanel",
    "DataPanel",
    "DiagnosticsPanel",
    "PriorsPanel",
    "RunPanel",
    "TeachingLab",
    "VariablesPanel",
    "Workbench",
]
