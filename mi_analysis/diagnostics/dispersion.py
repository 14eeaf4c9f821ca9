"""EM from overdispersed starts: whether the likelihood has one maximum (Honaker, King and Blackwell 2009)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.checks import check_count
from .._core.errors import MIError
from .._core.figure import Figure
from .._core.notes import Note
from .._core.wording import listing, show
from ..data.midata import MIData
from ..engines import engine_for
from ..imputation.run import Run
from ..model.groups.group import groups_named
from ..model.groups.notes import merged
from ..model.model import Dataset, Model
from .groups import runs_to_check
from .subsets import choose_rows, subset
from .variables import diagnostic_generator, need_model

if TYPE_CHECKING:
    from ..engines.normal.paths import Path

_MOST_VALUES = 400_000  # rows x columns
_MOST_CHAINS = 30
_POINTS_PER_CHAIN = 60
_APART = 0.02  # in standard deviations
_STREAM = 73


class Dispersion(Figure):
    """The result of `disperse`.

    Attributes
    ----------
    data : DataFrame
        Each ``chain``'s place by ``iteration``, on the first two principal components ``pc1`` and ``pc2``. The mean
        of the chains' ends is at 0.
    modes : int
        The number of different places in which chains ended.
    problems : tuple of Note
        Empty if all chains reached the same, proper maximum. The codes are "no-maximum", "flat-likelihood" and
        "several-maxima".

    Examples
    --------
    >>> import mi_analysis as mi
    >>> trade = mi.load_dataset("freetrade")
    >>> with mi.collect_warnings():
    ...     imp = mi.impute(trade.assign(twice=2 * trade["tariff"]), m=2, ids="country", seed=1)
    >>> problem = mi.disperse(imp).problems[0]
    >>> problem.code, problem.columns
    ('no-maximum', ('tariff', 'twice'))
    """

    def __init__(self, data: pd.DataFrame, draw: Callable[[], Any], modes: int, problems: Iterable[Note]) -> None:
        super().__init__(data, draw)
        self.modes = modes
        self.problems = tuple(problems)

    def __repr__(self) -> str:
        return "\n".join(self.problems) or "All chains end at the same maximum."


def disperse(imp: MIData, chains: int = 5, dims: int = 1, *, seed: int | None = None) -> Dispersion:
    """Run EM from starts that are far apart, and see whether all end in the same place.

    A chain's place is its means, its covariances, and each column's regression on the others. The run's transforms,
    priors and ridge apply. The check is of the normal model, so it leaves out a smooth or by-unit trend, and the
    bends and interactions of the default's flexible models. Large data are sampled. Under ``by=`` each
    group is checked, and the chart shows the first that has a problem.

    Parameters
    ----------
    imp : MIData
        The result of `impute`, by a method that rests on the normal model.
    chains : int, default 5
        The number of starts, from 2 to 30.
    dims : {1, 2}, default 1
        The chart shows the first principal component by iteration, or the first two against each other.
    seed : int, optional
        For the starts. By default, the run's.

    Returns
    -------
    Dispersion
        The chains' paths, the number of modes, and any problems.

    References
    ----------
    Honaker, J., King, G. and Blackwell, M. (2009). Amelia II: a program for missing data. Manual, section 5.7.3.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, ids="country", seed=1)
    >>> mi.disperse(imp)
    All chains end at the same maximum.
    """
    model = need_model(imp, "disperse")
    chains = check_count("chains", chains, 2)
    if chains > _MOST_CHAINS or isinstance(dims, bool) or dims not in (1, 2):
        raise MIError(f"disperse() takes 2 to {_MOST_CHAINS} chains and dims=1 or 2, not {chains} and {show(dims)}.")
    _check_likelihood(model)
    rng = diagnostic_generator(imp, seed, _STREAM)
    if model.groups:
        return _disperse_groups(imp, chains, dims, rng)
    return _disperse(Dataset(imp.contents.original, model), chains, dims, rng)


def _disperse_groups(imp: MIData, chains: int, dims: int, rng: np.random.Generator) -> Dispersion:
    """The problems of all groups, and the paths of the first that has any or else of the first of all."""
    run = imp.contents.source
    assert isinstance(run, Run)
    found = {}
    for place, own in runs_to_check(run).items():
        name = run.model.groups[place].name
        if own.model.p:
            found[name] = _disperse(own.dataset, chains, dims, rng, f"In {groups_named([name])}.")
    if not found:
        raise MIError("No column varies within a group, so there is no likelihood to explore.")
    shown = max(found.values(), key=lambda each: len(each.problems))
    problems = merged({name: each.problems for name, each in found.items()}, len(run.model.groups))
    return Dispersion(shown.data, lambda: shown.chart, max(each.modes for each in found.values()), problems)


def _disperse(dataset: Dataset, chains: int, dims: int, rng: np.random.Generator, caption: str = "") -> Dispersion:
    from ..engines.normal.paths import follow  # It loads numba.

    frame = dataset.frame
    model = dataset.model
    rows = choose_rows(frame, model, max(_MOST_VALUES // model.p, 20 * model.p), rng)
    paths = follow(Dataset(*subset(frame, model, rows)), chains, rng)
    ends = np.array([path.places[-1] for path in paths])
    modes = _count_modes(ends)
    problems = _problems(model, paths, modes)
    data = _project(paths, ends, modes)

    captions: list[str] = [*problems] or [f"All {chains} chains end at the same maximum."]
    if caption:
        captions.append(caption)
    if len(rows) < len(frame):
        captions.append(f"On a sample of {len(rows):,} rows.")
    if model.panel and model.panel.sampled:
        captions.append("For the normal model without the trend.")
    if model.spec.choices and model.spec.choices.flexible:
        captions.append("For the normal model of these columns, not the flexible ones.")

    def draw() -> Any:
        from ..charts.chains import dispersion_chart

        return dispersion_chart(data, dims, captions)

    return Dispersion(data, draw, modes, problems)


def _check_likelihood(model: Model) -> None:
    if not engine_for(model).has_likelihood:
        title = model.spec.settings.method.title
        raise MIError(f"With {title} there is no one likelihood to explore. Use trace_plot() and rhat() instead.")
    if not model.p:
        raise MIError("Every column is constant or an id, so there is no likelihood to explore.")


def _count_modes(ends: Floats) -> int:
    """The number of ends that are apart from all those before them."""
    modes = 0
    for i, end in enumerate(ends):
        distances = np.abs(ends[:i] - end).max(axis=1)
        if not (distances < _APART).any():
            modes += 1
    return modes


def _problems(model: Model, paths: list[Path], modes: int) -> list[Note]:
    """At most one. None has a remedy, since each leaves a choice of what to drop or of how large a ridge."""
    singular = np.logical_or.reduce([path.singular for path in paths])
    if singular.any():
        labels = _labels(model, np.flatnonzero(singular))
        text = (
            f"The likelihood has no maximum, because {listing(labels)} can be predicted exactly. Leave out a column "
            "that is computed from others, or add a ridge."
        )
        return [Note("no-maximum", text, "warning", _in_data(model, labels))]
    if not all(path.converged for path in paths):
        text = "Some chains did not converge, so the likelihood is nearly flat. Add a ridge, or drop sparse columns."
        return [Note("flat-likelihood", text, "warning")]
    return [_about_modes(model, paths, modes)] if modes > 1 else []


def _about_modes(model: Model, paths: list[Path], modes: int) -> Note:
    p = model.full_width
    covariances = [path.places[-1][p : p + p * p] for path in paths]
    most_disputed = int(np.ptp(covariances, axis=0).argmax())
    labels = _labels(model, np.unravel_index(most_disputed, (p, p)))
    equally_likely = np.ptp([path.loglik for path in paths]) < 0.01
    cause = "The data cannot tell these apart" if equally_likely else "The likelihood has several peaks"
    text = (
        f"The chains end in {modes} different places. {cause}, above all in the covariance of {listing(labels)}. Add a "
        "ridge or priors, or leave out columns that are seldom observed together."
    )
    return Note("several-maxima", text, "warning", _in_data(model, labels))


def _labels(model: Model, model_columns: Iterable[Any]) -> list[Hashable]:
    owners = model.owners()
    return list(dict.fromkeys(owners[j] for j in model_columns))


def _in_data(model: Model, labels: list[Hashable]) -> list[Hashable]:
    """Without the names of terms that the model added."""
    return [label for label in labels if label in model.by_label]


def _project(paths: list[Path], ends: Floats, modes: int) -> pd.DataFrame:
    """Onto the directions in which the ends differ and then, as far as they agree, those in which the starts do."""
    centre = ends.mean(axis=0)
    starts = np.array([path.places[0] for path in paths]) - centre
    if modes > 1:
        starts *= 1e-2 * np.abs(ends - centre).max() / np.abs(starts).max()
    _, _, directions = np.linalg.svd(np.vstack([ends - centre, starts]), full_matrices=False)
    parts = []
    for chain, path in enumerate(paths, 1):
        kept = np.unique(np.geomspace(1, len(path.places), _POINTS_PER_CHAIN).round().astype(int)) - 1
        places = np.array([path.places[i] for i in kept])
        first, second = directions[:2] @ (places - centre).T
        parts.append(pd.DataFrame({"chain": chain, "iteration": path.iterations[kept], "pc1": first, "pc2": second}))
    return pd.concat(parts, ignore_index=True)
