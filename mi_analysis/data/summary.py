"""The summary of an `MIData`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..display import Summary, Table
from ..engines.parameters import PanelParameters
from ..errors import brief, listing
from ..model.chained.rules import model_of
from ..model.columns import CARRIED
from ..model.frames import is_missing
from ..model.model import Model
from .chain import Chain
from .mixing import Mixing
from .store import Completed

_HEADER = ("column", "treated as", "missing", "%", "observed", "imputed")
_MOST_VALUES = 1_000_000  # per column; imputations beyond this add nothing to a mean and an sd at four digits


def summarise(
    original: pd.DataFrame, completed: Sequence[Completed], chains: Sequence[Chain], model: Model | None,
    notes: Sequence[str],
) -> Summary:  # fmt: skip
    missing = np.column_stack([is_missing(series) for _, series in original.items()])
    facts = [
        ("Imputations", f"{len(completed):,}"),
        ("Rows", f"{len(original):,}"),
        ("Complete rows", _with_share(np.count_nonzero(~missing.any(axis=1)), len(original))),
        ("Missing cells", _with_share(np.count_nonzero(missing), missing.size)),
    ]
    if chains:
        lengths, ridges = [chain.n_iter for chain in chains], [chain.ridge for chain in chains]
        facts += [
            ("Method", ", ".join(dict.fromkeys(map(_method, chains)))),
            ("Seed", listing(dict.fromkeys(chain.seed for chain in chains), 2)),
            ("Iterations", _span(lengths)),
            ("Ridge", _span(ridges) if any(ridges) else "none"),
        ]
        if (mixing := Mixing.of(chains)) and mixing.rhat.notna().any():
            facts.append(("Largest R-hat", f"{mixing.rhat.max():.3f}"))
        if sizes := [round(size) for chain in chains if (size := chain.effective_sample_size)]:
            facts.append(("Effective sample size", _span(sizes)))
    rows = []
    for j, (label, series) in enumerate(original.items()):
        column = model.by_label.get(label) if model else None
        holes, drawn = np.count_nonzero(missing[:, j]), _drawn(completed, j)
        kind = column.kind if column else "continuous" if series.dtype.kind in "iuf" else "nominal"
        observed = series[~missing[:, j]]
        cells = _describe(observed, drawn, kind) if kind not in CARRIED else ("", "")
        treatment = _treatment(model, label, drawn is not None) if model and column else str(series.dtype)
        rows.append((str(label), treatment, f"{holes:,}", f"{100 * holes / max(1, len(series)):.1f}", *cells))
    header = _HEADER if model else (_HEADER[0], "dtype", *_HEADER[2:])
    legend = "The last two columns give the mean (sd), or the share of the most common observed level."
    return Summary("Multiply Imputed Data", facts, Table(header, rows, left=2), [*notes, legend])


def _method(chain: Chain) -> str:
    if chain._record:
        return chain._record.method
    return "Gibbs sampler" if isinstance(chain._parameters, PanelParameters) else "bootstrap EM"


def _treatment(model: Model, label: Any, drawn: bool) -> str:
    spec = model.spec
    extras = {
        "per unit": model.panel is not None and label in model.panel.per_unit,
        "per period": model.panel is not None and label in model.panel.per_period,
        "lag": label in spec.lags,
        "lead": label in spec.leads,
        "prior": any(prior.column == label for prior in spec.priors),
        "bounded": label in spec.bounds,
        "overimputed": label in spec.errors,
        "skips": label in spec.skip and spec.skip[label].any(),
    }
    column, options = model.by_label[label], spec.settings.chained
    if options:
        extras = {
            model_of(column, options): drawn,
            "derived": label in options.derived,
            "gated": label in options.gates,
            "top-coded": label in options.topcode,
            "censored": label in options.censored,
            **extras,
        }
    return ", ".join([column.treatment, *(name for name, applies in extras.items() if name and applies)])


def _with_share(part: int | np.integer, whole: int) -> str:
    return f"{part:,} ({part / max(1, whole):.1%})"


def _span(values: Sequence[float]) -> str:
    return f"{min(values):g}" + (f" to {max(values):g}" if max(values) > min(values) else "")


def _drawn(completed: Sequence[Completed], position: int) -> pd.Series | None:
    parts: list[pd.Series] = []
    size = 0
    for each in completed:
        for slot, array in zip(each.template.slots, each.arrays, strict=True):
            if slot.position == position and size < _MOST_VALUES:
                parts.append(pd.Series(array, dtype=slot.dtype, copy=False))
                size += len(array)
    return pd.concat(parts).dropna() if parts else None


def _describe(observed: pd.Series, drawn: pd.Series | None, kind: str) -> tuple[str, str]:
    if observed.empty or (observed.dtype.kind in "mM" and kind == "continuous"):
        return "", ""
    if kind == "continuous":
        return _moments(observed), "" if drawn is None else _moments(drawn)
    labels = observed.astype(object).map(str)
    mode = labels.value_counts().index[0]
    name = brief(mode, 12)
    shares = [None if part is None else (part.astype(object).map(str) == mode).mean() for part in (observed, drawn)]
    return f"{name}: {shares[0]:.0%}", "" if shares[1] is None else f"{name}: {shares[1]:.0%}"


def _moments(series: pd.Series) -> str:
    values = series.dropna().astype(float).to_numpy()
    with np.errstate(all="ignore"):
        return f"{values.mean():.4g} ({values.std(ddof=values.size > 1):.3g})" if values.size else ""
