"""Fast multiple imputation, with pooled statsmodels analysis.

numba, SciPy and statsmodels are loaded when they are first needed.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from .amelia_api import amelia
from .data.chain import Chain
from .data.midata import MIData, concat
from .datasets import load_dataset
from .errors import MIError, MIWarning
from .impute import impute
from .mle import EMFit, fit_em
from .model.neighbours import neighbour_priors
from .model.priors import Prior
from .model.spec import EMB
from .model.trend import Trend

if TYPE_CHECKING:
    from .analysis.models import MIModel, mi_logit, mi_ols
    from .analysis.results import PooledResults, pool
    from .analysis.rubin import PooledScalar, pool_scalar

__version__ = "0.1.0"

__all__ = [
    "EMB",
    "Chain",
    "EMFit",
    "MIData",
    "MIError",
    "MIModel",
    "MIWarning",
    "PooledResults",
    "PooledScalar",
    "Prior",
    "Trend",
    "amelia",
    "concat",
    "fit_em",
    "impute",
    "load_dataset",
    "mi_logit",
    "mi_ols",
    "neighbour_priors",
    "pool",
    "pool_scalar",
]

_LATE = {
    "analysis.models": ("MIModel", "mi_logit", "mi_ols"),
    "analysis.results": ("PooledResults", "pool"),
    "analysis.rubin": ("PooledScalar", "pool_scalar"),
}

if not TYPE_CHECKING:  # A type checker would otherwise accept any misspelt name.

    def __getattr__(name: str) -> Any:
        for module, names in _LATE.items():
            if name in names:
                return getattr(_import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
