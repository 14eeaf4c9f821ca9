"""Checks of the data and of its imputations. Each gives its numbers as ``.data``, and most a ``.chart``."""

from .advice import Advice, diagnose
from .arguments import design_options, read_arguments
from .available import available_checks
from .columns import column_family, describe_columns, distribution
from .convergence import rhat
from .densities import compare_density, overview
from .dispersion import Dispersion, disperse
from .missingness import missing_patterns, missingness_map
from .overimputation import Overimputation, overimpute
from .predictors import describe_predictors
from .prior_effect import describe_prior, prior_effect
from .series import tscs_plot
from .traces import trace_plot

__all__ = [
    "Advice",
    "Dispersion",
    "Overimputation",
    "available_checks",
    "column_family",
    "compare_density",
    "describe_columns",
    "describe_predictors",
    "describe_prior",
    "design_options",
    "diagnose",
    "disperse",
    "distribution",
    "missing_patterns",
    "missingness_map",
    "overimpute",
    "overview",
    "prior_effect",
    "read_arguments",
    "rhat",
    "trace_plot",
    "tscs_plot",
]
