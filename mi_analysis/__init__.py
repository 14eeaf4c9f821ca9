"""Fast multiple imputation, with pooled statsmodels analysis.

numba, SciPy, statsmodels, Altair and ipywidgets are loaded when they are first needed.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from ._core import former as _former
from ._core.display import Summary
from ._core.errors import MIError, MIWarning, collect_warnings
from ._core.figure import Figure
from ._core.notes import Note, Remedy
from ._core.version import __version__ as __version__
from .data.chain import Chain
from .data.midata import MIData, concat
from .datasets import load_dataset
from .engines import methods
from .engines.auto.options import Auto
from .engines.chained.column_model import ColumnModel, register_column_model
from .engines.chained.options import Chained
from .engines.normal.emis import EMis
from .engines.normal.ems import EMs
from .engines.normal.ip import IP
from .imputation.amelia import amelia
from .imputation.impute import impute
from .imputation.mle import EMFit, fit_em
from .model.analysis import Analysis
from .model.method import EMB
from .model.neighbours import neighbour_priors
from .model.priors import Prior
from .model.trend import Trend

if TYPE_CHECKING:
    from . import diagnostics as diagnostics
    from . import teaching as teaching
    from .analysis.api import (
        mi_gee,
        mi_glm,
        mi_logit,
        mi_mixedlm,
        mi_mnlogit,
        mi_negativebinomial,
        mi_ols,
        mi_ordinal,
        mi_phreg,
        mi_poisson,
        mi_probit,
        mi_quantreg,
        mi_wls,
    )
    from .analysis.comparison import ModelTable, table
    from .analysis.descriptives import pool_correlation, pool_mean, pool_proportion
    from .analysis.hypotheses import JointTest
    from .analysis.models import MIModel
    from .analysis.results import PooledResults, pool
    from .analysis.rubin import PooledScalar, pool_scalar
    from .analysis.simulation import Simulation
    from .diagnostics import (
        compare_density,
        diagnose,
        disperse,
        missing_patterns,
        missingness_map,
        overimpute,
        rhat,
        trace_plot,
        tscs_plot,
    )
    from .io import Export, load, read_data
    from .reporting import report
    from .sensitivity import shift
    from .sensitivity.tipping import TippingPoint, tipping_point

__all__ = [
    "EMB",
    "IP",
    "Analysis",
    "Auto",
    "Chain",
    "Chained",
    "ColumnModel",
    "EMFit",
    "EMis",
    "EMs",
    "Export",
    "Figure",
    "JointTest",
    "MIData",
    "MIError",
    "MIModel",
    "MIWarning",
    "ModelTable",
    "Note",
    "PooledResults",
    "PooledScalar",
    "Prior",
    "Remedy",
    "Simulation",
    "Summary",
    "TippingPoint",
    "Trend",
    "amelia",
    "collect_warnings",
    "compare_density",
    "concat",
    "diagnose",
    "disperse",
    "fit_em",
    "impute",
    "load",
    "load_dataset",
    "methods",
    "mi_gee",
    "mi_glm",
    "mi_logit",
    "mi_mixedlm",
    "mi_mnlogit",
    "mi_negativebinomial",
    "mi_ols",
    "mi_ordinal",
    "mi_phreg",
    "mi_poisson",
    "mi_probit",
    "mi_quantreg",
    "mi_wls",
    "missing_patterns",
    "missingness_map",
    "neighbour_priors",
    "overimpute",
    "pool",
    "pool_correlation",
    "pool_mean",
    "pool_proportion",
    "pool_scalar",
    "read_data",
    "register_column_model",
    "report",
    "rhat",
    "shift",
    "table",
    "tipping_point",
    "trace_plot",
    "tscs_plot",
]

_SUBPACKAGES = ("diagnostics", "teaching", "widgets")
# The module of each name that loads on first use. The rest, the mi_* functions, are in analysis.api.
_LATE = {
    "analysis.comparison": ["ModelTable", "table"],
    "analysis.descriptives": ["pool_correlation", "pool_mean", "pool_proportion"],
    "analysis.hypotheses": ["JointTest"],
    "analysis.models": ["MIModel"],
    "analysis.results": ["PooledResults", "pool"],
    "analysis.rubin": ["PooledScalar", "pool_scalar"],
    "analysis.simulation": ["Simulation"],
    "diagnostics": [
        "compare_density",
        "diagnose",
        "disperse",
        "missing_patterns",
        "missingness_map",
        "overimpute",
        "trace_plot",
        "tscs_plot",
    ],
    "diagnostics.convergence": ["rhat"],
    "io": ["Export", "load", "read_data"],
    "reporting": ["report"],
    "sensitivity": ["shift"],
    "sensitivity.tipping": ["TippingPoint", "tipping_point"],
}

_former.keep_former_modules()

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name in __all__:
            module = next((module for module, names in _LATE.items() if name in names), "analysis.api")
            return getattr(_import_module(f".{module}", __name__), name)
        if name in _SUBPACKAGES or name in _former.MOVED:
            return _import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
