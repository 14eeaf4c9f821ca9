"""Refuses, by name, the options that a method cannot honour."""

from __future__ import annotations

from ..errors import MIError, show
from .chained.options import Chained
from .limits import MAX_APPROXIMATED_COLUMNS
from .methods import IP
from .panel import PanelModel
from .spec import DEFAULT_MAX_ITER, DEFAULT_TOL, Spec


def check_method(spec: Spec, panel: PanelModel | None, p: int) -> None:
    """`p` counts the model's columns."""
    algorithm = spec.settings.algorithm
    if algorithm is None:
        return
    method = f"method={algorithm.name!r}"
    if isinstance(algorithm, Chained):
        _check_chained(spec, panel, algorithm)
    elif panel is not None and panel.sampled:
        raise MIError(
            f"{method} cannot honour {_trend_option(spec, panel)}, which needs the panel sampler. Use method='emb', or "
            "give another trend: None, or one that all units share, such as Trend('poly', 2)."
        )
    elif isinstance(algorithm, IP):
        if algorithm.iterations and algorithm.iterations > spec.settings.max_iter != DEFAULT_MAX_ITER:
            raise MIError(f"IP(iterations={algorithm.iterations}) exceeds max_iter. Give one or the other.")
    elif p > MAX_APPROXIMATED_COLUMNS:
        raise MIError(
            f"{method} needs the covariance of all {p * (p + 3) // 2:,} parameters of {p:,} model columns, and the "
            f"limit is {MAX_APPROXIMATED_COLUMNS} columns. Use method='emb', or move columns to ids=."
        )


def _check_chained(spec: Spec, panel: PanelModel | None, options: Chained) -> None:
    settings, emb, sweeps = spec.settings, "Use method='emb', or leave it out.", "Set Chained(sweeps=...) instead."
    refused = {
        "priors=": (spec.priors, emb),
        "measurement_error=": (spec.errors, emb),
        "lags=": (spec.lags, emb),
        "leads=": (spec.leads, emb),
        "discrete='amelia'": (not settings.calibrated, emb),
        "tol=": (settings.tol != DEFAULT_TOL, sweeps),
        "max_iter=": (settings.max_iter != DEFAULT_MAX_ITER, sweeps),
    }
    for option, (given, remedy) in refused.items():
        if given:
            raise MIError(f"method='chained' cannot honour {option}. {remedy}")
    trend = panel.trend if panel else None
    if panel and trend and trend.needs_time and (trend.by_unit or trend.degree is None):
        raise MIError(
            f"method='chained' cannot honour {_trend_option(spec, panel)}. Use method='emb', or a polynomial or spline "
            "that all units share. For random intercepts, leave out time=, which makes that column a predictor."
        )
    if bounded := [label for label in spec.bounds if label in options.derived]:
        raise MIError(f"bounds names {show(bounded[0])}, which is derived. Bound its sources, or use min() and max().")


def _trend_option(spec: Spec, panel: PanelModel) -> str:
    assert panel.trend is not None
    trend = panel.trend
    text = f"Trend({trend.kind!r}{'' if trend.degree is None else f', {trend.degree}'}, by_unit={trend.by_unit})"
    return f"trend='auto' (here {text})" if spec.trend == "auto" else f"trend={text}"
