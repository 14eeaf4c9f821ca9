"""Tools for a course on missing data: make holes, fill them well and badly, and measure the difference.

The simple methods are here to be compared. Their estimates or their standard errors are wrong in general, so use
`mi_analysis.impute` for research.
"""

from .amputation import ampute
from .comparison import Comparison, compare
from .deletion import listwise_cost
from .filling import fill
from .little import LittleTest, little_test
from .montecarlo import Study, study
from .simple import SIMPLE_METHODS

__all__ = [
    "SIMPLE_METHODS",
    "Comparison",
    "LittleTest",
    "Study",
    "ampute",
    "compare",
    "fill",
    "listwise_cost",
    "little_test",
    "study",
]
