"""Fast multiple imputation, with pooled statsmodels analysis.

numba, SciPy, statsmodels and Altair are loaded when they are first needed.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .amelia_api import amelia
from .convergence import rhat
from .data.chain import Chain
from .data.midata import MIData, concat
from .datasets import load_dataset
from .errors import MIError, MIWarning
from .impute import impute
from .mle import EMFit, fit_em
from .model.chained.options import Chained
from .model.methods import IP, EMis
from .model.neighbours import neighbour_priors
from .model.priors import Prior
from .model.spec import EMB
from .model.trend import Trend

if TYPE_CHECKING:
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
    from .sensitivity import shift
    from .tipping import TippingPoint, tipping_point

__version__ = "0.1.0"

__all__ = [
    "EMB",
    "IP",
    "Chain",
    "Chained",
    "EMFit",
    "EMis",
    "JointTest",
    "MIData",
    "MIError",
    "MIModel",
    "MIWarning",
    "ModelTable",
    "PooledResults",
    "PooledScalar",
    "Prior",
    "Simulation",
    "TippingPoint",
    "Trend",
    "amelia",
    "concat",
    "fit_em",
    "impute",
    "load_dataset",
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
    "neighbour_priors",
    "pool",
    "pool_correlation",
    "pool_mean",
    "pool_proportion",
    "pool_scalar",
    "rhat",
    "shift",
    "table",
    "tipping_point",
]

_LATE = (
    "sensitivity",
    "tipping",
    "analysis.rubin",
    "analysis.api",
    "analysis.comparison",
    "analysis.descriptives",
    "analysis.hypotheses",
    "analysis.models",
    "analysis.results",
    "analysis.simulation",
)
# Every public name of these is ours too, and loads on first use.
_PACKAGES = {
    "diagnostics": (
        "compare_density", "diagnose", "disperse", "missing_patterns", "missingness_map", "overimpute", "trace_plot",
        "tscs_plot",
    ),
    "io": ("load", "read_data"),
}  # fmt: skip

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name == "teaching":
            return _import_module(".teaching", __name__)
        for package, names in _PACKAGES.items():
            if name in names:
                return getattr(_import_module(f".{package}", __name__), name)
        for module in _LATE if name in __all__ else ():
            if found := getattr(_import_module(f".{module}", __name__), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
