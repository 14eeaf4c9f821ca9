"""`impute`: from a frame and options to an `MIData`.

An option is declared once, as a parameter of `impute`. `Spec.of` checks its value, and each engine that acts on it
lists it in `honours`. Every other engine then refuses it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.checks import check_count
from .._core.errors import MIError
from .._core.randomness import read_seed
from .._core.wording import show, suggest
from ..data.marks import mark_added_rows, marked_rows, with_marks
from ..data.midata import MIData
from ..engines import read_method
from ..model.analysis import Analysis
from ..model.completion import with_absent_rows
from ..model.frames import as_frame, private_copy
from ..model.method import Method
from ..model.priors import Prior
from ..model.rules import with_derived
from ..model.spec import Spec
from ..model.trend import Trend
from .groups import choose_model
from .run import Run

Columns = Hashable | Iterable[Hashable]


def impute(
    data: Any,
    m: int = 20,
    *,
    method: str | Method = "auto",
    analysis: str | Analysis | None = None,
    by: Columns = (),
    weights: Hashable | None = None,
    ids: Columns = (),
    time: Hashable | None = None,
    unit: Hashable | list[Hashable] | None = None,
    complete: bool = False,
    nominal: Columns = (),
    ordinal: Columns = (),
    continuous: Columns = (),
    log: Columns = (),
    sqrt: Columns = (),
    logit: Columns = (),
    discrete: str = "calibrated",
    terms: str | Iterable[str | tuple[Hashable, ...]] = (),
    trend: str | Trend | None = "auto",
    lags: Columns = (),
    leads: Columns = (),
    ridge: str | float = "auto",
    priors: Prior | Iterable[Prior] = (),
    bounds: Mapping[Any, tuple[Any, Any]] | None = None,
    measurement_error: Mapping[Any, Any] | None = None,
    skip: Any = None,
    constraints: str | Iterable[str] | None = (),
    tol: float = 1e-4,
    max_iter: int = 1000,
    seed: int | np.random.Generator | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    progress: str | bool | Callable[[int, int], None] = "auto",
) -> MIData:
    """Fill the missing cells of a table m times.

    Parameters
    ----------
    data : DataFrame
        A pandas or polars frame, or a two-dimensional array. It is not modified.
    m : int
        The number of imputations.
    method : {"auto", "emb", "ip", "emis", "ems", "chained"}, Auto, EMB, IP, EMis, EMs or Chained
        ``"auto"`` reads each column's shape and the relations between columns, and keeps to both. It is ``"emb"`` where
        the normal model fits, and elsewhere gives each column a flexible model with bends and interactions.
        ``"emb"`` is bootstrap EM (Honaker and King 2006). A smooth trend, and a polynomial or spline by unit, are
        fitted by a Gibbs sampler instead, since a resample of rows would break up the series. ``"ip"`` is data
        augmentation, and ``"emis"`` and ``"ems"`` are EM with and without importance resampling (King, Honaker, Joseph
        and Scheve 1998). ``"chained"`` gives each column a model of your choice. A method refuses the options that it
        cannot honour.
    analysis : Analysis or str
        The model that you will fit. Its covariates are drawn in agreement with it, so that squares, interactions,
        splines and hazards keep their size. A formula alone means least squares, or a logit if the outcome is binary.
    by : column or list of columns
        Each group of rows gets a model of its own, as the arms of a trial often should. Every mean, slope and variance
        can then differ between groups. A group that has cells to impute needs 10 rows, and 5 more than it has model
        columns.
    weights : column
        Sampling weights, 0 or more. They, their log and their interactions become predictors, so that weighted
        estimates are unbiased when the sampling is informative. Weight the analysis too.
    ids : column or list of columns
        Carried along unchanged, outside the model.
    time : column
        When each row was observed: numbers, dates, periods, or names such as "Baseline" and "Week 2".
    unit : column or list of two columns
        Of what each row was observed, or the cluster that it is in. ``["school", "class"]`` nests classes in schools.
    complete : bool
        Add a row for each time at which a unit has none, and impute it. It needs `unit` and `time`. The new rows stand
        among their units' others, with index labels of their own, and get the values that are constant in the unit.
    nominal, ordinal, continuous : column or list of columns
        Override the kind that is read from the dtype: ``category``, ``bool`` and text are nominal, an ordered
        ``category`` is ordinal, a numeric column with two distinct values is binary, and other numbers are continuous.
        Under ``"auto"``, a column that is declared continuous may get any number, and not only those of its shape.
    log, sqrt, logit : column or list of columns
        Model these on that scale. Results come back on the data's own. Exact zeros under ``log``, and exact zeros and
        ones under ``logit``, are imputed as categories of their own.
    discrete : {"calibrated", "amelia"}
        Draw categories from fitted logit models, or as the Amelia manual describes, which is biased.
    terms : str or list
        Squares and interactions that the analysis will use, such as ``"x:z"`` or ``"I(x**2)"``.
    trend : "auto", None or Trend
        With `time`, ``"auto"`` is ``Trend("smooth")`` or, under the default method, ``Trend("waves")`` where many units
        were seen at a few times. With `unit` alone, it gives units partially pooled levels. None adds no terms for
        either. The summary says what was used.
    lags, leads : column or list of columns
        Their values one period earlier, or later, in the same unit become predictors.
    ridge : "auto" or float
        Prior observations that shrink correlations towards 0. ``"auto"`` adds them only where the data cannot fix the
        covariance, and says so.
    priors : Prior or list of Prior
        Beliefs about missing cells.
    bounds : dict
        ``{"x": (0, None)}``. Imputations are drawn from the distribution truncated to these limits.
    measurement_error : dict
        ``{"gdp": sd}``, with one sd or one per row. Those observed cells are replaced by draws of their true values.
    skip : Boolean DataFrame or dict
        Missing cells that do not apply, and stay missing. Those that `read_data` marked are added.
    constraints : str or list of str, or None
        Conditions that every completed row must meet, such as ``"left >= admitted"`` or ``"a + b == total"``. The
        default method adds those that it finds in the complete rows, unless this is None.
    tol : float
        EM ends when the standardised parameters change by less than this. The panel sampler and
        ``"chained"`` refuse it.
    max_iter : int
        The most iterations of one chain. A chain that reaches it is reported in a warning.
    seed : int
        Imputation i depends on the seed and on i alone. Without one, a seed is drawn and kept as ``.seed``.
    n_jobs : int
        Threads; -1 for one per core. The default uses up to 8 on large data. It never changes the result.
    executor : concurrent.futures.Executor or dask.distributed.Client
        Runs the imputations in place of threads, with the same result. The data travel once to each worker.
    progress : "auto", bool or function
        ``"auto"`` shows a bar once the run has taken two seconds. A function is called with ``(done, m)``, and can
        stop the run by raising.

    Returns
    -------
    MIData
        The m completed frames, with notes on each change that was made to the model.

    Raises
    ------
    MIError
        For data or options that cannot be used. The message names the cause and the remedy.

    References
    ----------
    Honaker, J. and King, G. (2006). What to do about missing values in time series cross-section data. Working paper.

    King, G., Honaker, J., Joseph, A. and Scheve, K. (1998). Listwise deletion is evil: what to do about missing data in
    political science. Working paper, Harvard University.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> bool(imp[0]["tariff"].notna().all())
    True
    """
    options = {name: value for name, value in locals().items() if name in DEFAULTS and value is not DEFAULTS[name]}
    indices = range(check_count("m", m))
    return prepare(data, **options).draw(read_seed(seed), indices, n_jobs, progress, executor=executor)


_RUN_CONTROLS = ("seed", "n_jobs", "executor", "progress")

DEFAULTS = {name: value for name, value in (impute.__kwdefaults__ or {}).items() if name not in _RUN_CONTROLS}
"""The options that shape the model, each with its default."""


def read_spec(frame: pd.DataFrame, **options: Any) -> Spec:
    """Check some of `impute`'s options against the frame. The others take their defaults."""
    if unknown := [name for name in options if name not in DEFAULTS]:
        raise MIError(f"{unknown[0]}= is not an option of the imputation model. {suggest(unknown[0], DEFAULTS)}")
    options = DEFAULTS | options
    return Spec.of(frame, options | {"method": read_method(options["method"])})


def prepare(data: Any, **options: Any) -> Run:
    """The model for some of `impute`'s options, on a copy of the data. Its engine honours all of them."""
    original = as_frame(data)
    method = read_method(options.pop("method", DEFAULTS["method"]))
    options = {name: list(value) if isinstance(value, Iterator) else value for name, value in options.items()}
    frame = private_copy(with_derived(original, method.rules))
    complete = options.pop("complete", False)
    if complete not in (True, False):
        raise MIError(f"complete must be True or False, not {show(complete)}.")
    spec = read_spec(frame, method=method, **options)
    spec = replace(spec, skip=with_marks(original, spec.skip))
    if complete:
        frame, spec = with_absent_rows(frame, spec, first_label=marked_rows(frame))
        mark_added_rows(frame, spec.skip)
    run = Run(frame, choose_model(frame, spec))
    given = {name: value for name, value in options.items() if not _is_default(value, DEFAULTS[name])}
    run.check(given, DEFAULTS)
    return run


def _is_default(value: Any, default: Any) -> bool:
    if default is None or default == ():
        return _is_empty(value)
    return bool(np.isscalar(value) and value == default)


def _is_empty(value: Any) -> bool:
    """None, a collection with nothing in it, or a list of such."""
    if isinstance(value, list) and all(isinstance(item, list) for item in value):
        return all(map(_is_empty, value))
    return value is None or (isinstance(value, Collection) and not isinstance(value, str) and len(value) == 0)
