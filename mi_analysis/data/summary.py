"""The summary of an `MIData`."""

from __future__ import annotations

from collections.abc import Container, Hashable, Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Bools
from .._core.display import Summary, Table
from .._core.grouped_table import GroupedTable
from .._core.wording import brief, listing
from ..engines import engine_for
from ..engines.auto.kept import kept_shapes
from ..engines.mixing import Mixing
from ..model.columns import CARRIED
from ..model.frames import is_missing
from ..model.model import Model
from ..model.reading.phrases import column_phrase
from ..model.reading.shaping import conditions_of, related_columns
from .chain import Chain
from .contents import Contents
from .ranges import range_cells
from .store import Completed

_TITLE = "Multiply Imputed Data"
_LEGEND = "The last two columns give the mean (sd), or the share of the most common observed level."
_RANGES_LEGEND = "Unordered categories show the share of the most common observed level."
_GROUPS = ("observed", "imputed")
_MOST_RELATIONS = 2  # per column
_MOST_VALUES = 1_000_000  # per column; imputations beyond this add nothing to a mean and an sd at four digits


def summarise(contents: Contents) -> Summary:
    """See `MIData.summary`."""
    original = contents.original
    missing = np.column_stack([is_missing(series) for _, series in original.items()])
    facts = [
        ("Imputations", f"{len(contents.completed):,}"),
        ("Rows", f"{len(original):,}"),
        ("Complete rows", _with_share(np.count_nonzero(~missing.any(axis=1)), len(original))),
        ("Missing cells", _with_share(np.count_nonzero(missing), missing.size)),
        *_chain_facts(contents.chains),
    ]
    model = contents.drawn_from
    if model is not None and model.spec.choices is not None:
        table = _table_of_choices(contents, model, missing)
        has_shares = any(column.levels and column.kind in ("binary", "nominal") for column in model.columns)
        return Summary(_TITLE, facts, table, [*contents.notes, *[_RANGES_LEGEND] * has_shares])
    header = ("column", "treated as" if contents.drawn_from else "dtype", "missing", "%", "observed", "imputed")
    rows = [_row(contents, j, series, missing[:, j]) for j, (_, series) in enumerate(original.items())]
    return Summary(_TITLE, facts, Table(header, rows, left=2), [*contents.notes, _LEGEND])


def _table_of_choices(contents: Contents, model: Model, missing: Bools) -> GroupedTable:
    """For method="auto": what was chosen for each column, and the range of its values."""
    original = contents.original
    phrases = choice_phrases(original, model, {slot.position for slot in contents.completed[0].template.slots})
    rows = []
    for j, (label, series) in enumerate(original.items()):
        column = model.by_label[label]
        drawn = _drawn(contents.completed, j)
        holes = np.count_nonzero(missing[:, j])
        share = f"{holes:,} ({holes / len(series):.0%})" if holes >= 0.005 * len(series) else f"{holes:,}"
        rows.append((str(label), phrases[j], share, *range_cells(column, series, drawn)))
    ranges = [f"{group} {name}" for group in _GROUPS for name in ("min", "median", "max")]
    return GroupedTable(("column", "treated as", "missing", *ranges), rows, left=2, groups=_GROUPS)


def choice_phrases(frame: pd.DataFrame, model: Model, drawn: Container[int]) -> list[str]:
    """For method="auto": what was chosen for each column. `drawn` has the positions of those that get imputations."""
    related = related_columns(frame, conditions_of(model.spec, model.spec.choices))
    kept = kept_shapes(model)
    phrases = []
    for j, (label, dtype) in enumerate(frame.dtypes.items()):
        parts = [
            column_phrase(model, model.by_label[label], dtype, label in kept),
            ", ".join(_marks(model, label, j in drawn)),
        ]
        if conditions := related.get(label):
            more = f" and {len(conditions) - _MOST_RELATIONS} more" if len(conditions) > _MOST_RELATIONS else ""
            parts.append(f"keeps {', '.join(conditions[:_MOST_RELATIONS])}{more}")
        phrases.append("; ".join(filter(None, parts)))
    return phrases


def _chain_facts(chains: Sequence[Chain]) -> list[tuple[str, str]]:
    if not chains:
        return []
    ridges = [chain.ridge for chain in chains]
    facts = [
        ("Method", ", ".join(dict.fromkeys(chain.method for chain in chains))),
        ("Seed", listing(dict.fromkeys(chain.seed for chain in chains), 2)),
        ("Iterations", _span([chain.n_iter for chain in chains])),
        ("Ridge", _span(ridges) if any(ridges) else "none"),
    ]
    records = [chain.record for chain in chains if chain.record and chain.record.reports_em]
    if sweeps := [len(record.traces) for record in records if record.traces is not None]:
        facts.append(("Sweeps", _span(sweeps)))  # The iterations are those of the EM that they start from.
    mixing = Mixing.of(chains)
    if mixing and mixing.largest is not None:
        facts.append(("Largest R-hat", f"{mixing.largest:.3f}"))
    if sizes := [round(size) for chain in chains if (size := chain.effective_sample_size)]:
        facts.append(("Effective sample size", _span(sizes)))
    return facts


def _row(contents: Contents, position: int, series: pd.Series, missing: Bools) -> tuple[str, ...]:
    model = contents.drawn_from
    label = series.name
    drawn = _drawn(contents.completed, position)
    if model is not None and label in model.by_label:
        kind = model.by_label[label].kind
        treatment = ", ".join([model.by_label[label].treatment, *_marks(model, label, drawn is not None)])
    else:
        kind = "continuous" if series.dtype.kind in "iuf" else "nominal"
        treatment = str(series.dtype)
    holes = np.count_nonzero(missing)
    cells = ("", "") if kind in CARRIED else _describe(series[~missing], drawn, kind)
    return str(label), treatment, f"{holes:,}", f"{100 * holes / max(1, len(series)):.1f}", *cells


def _marks(model: Model, label: Hashable, drawn: bool) -> list[str]:
    """The column's model, and the options that apply to it."""
    spec = model.spec
    applies = {
        engine_for(model).column_model(model, label): drawn,
        "defines the groups": label in spec.by,
        "sampling weights": label == spec.weights,
        "derived": label in spec.rules.derived,
        "gated": label in spec.rules.gates,
        "top-coded": label in spec.rules.topcode,
        "censored": label in spec.rules.censored,
        "per unit": model.panel is not None and label in model.panel.per_unit,
        "per period": model.panel is not None and label in model.panel.per_period,
        "lag": label in spec.lags,
        "lead": label in spec.leads,
        "prior": any(prior.column == label for prior in spec.priors),
        "bounded": label in spec.bounds,
        "overimputed": label in spec.errors,
        "skips": label in spec.skip and spec.skip[label].any(),
    }
    return [name for name in applies if name and applies[name]]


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
