"""Fast multiple imputation, with pooled statsmodels analysis.

numba, SciPy, statsmodels, Altair and ipywidgets are loaded when they are first needed.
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
        trace_plot,
        tscs_plot,
    )
    from .io import Export, load, read_data
    from .reporting import report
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
    "Export",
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
    "compare_density",
    "concat",
    "diagnose",
    "disperse",
    "fit_em",
    "impute",
    "load",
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
    "analysis.comparison": "ModelTable table",
    "analysis.descriptives": "pool_correlation pool_mean pool_proportion",
    "analysis.hypotheses": "JointTest",
    "analysis.models": "MIModel",
    "analysis.results": "PooledResults pool",
    "analysis.rubin": "PooledScalar pool_scalar",
    "analysis.simulation": "Simulation",
    "diagnostics": "compare_density diagnose disperse missing_patterns missingness_map overimpute trace_plot tscs_plot",
    "io": "Export load read_data",
    "reporting": "report",
    "sensitivity": "shift",
    "tipping": "TippingPoint tipping_point",
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name in _SUBPACKAGES:
            return _import_module(f".{name}", __name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = next((module for module, names in _LATE.items() if name in names.split()), "analysis.api")
        return getattr(_import_module(f".{module}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES, "__version__"]
