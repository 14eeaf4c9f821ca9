"""statsmodels' formula models, fitted to each imputation."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import Logit
from statsmodels.regression.linear_model import OLS
from statsmodels.tools.sm_exceptions import ConvergenceWarning, PerfectSeparationWarning

from ..errors import MIError, count, listing, named, show, suggest, warn
from ..model.frames import is_missing, rows_named
from .checks import aliased_terms, check_finite
from .formulas import Design
from .results import PooledResults
from .samples import Samples, per_row


@dataclass(frozen=True)
class Family:
    """What differs between the `mi_*` functions."""

    model: Any
    options: tuple[str, ...] = ()
    row_options: tuple[str, ...] = ()
    """Options with a value for each row, which may be given as the name of a column."""
    binary: bool = False
    quiet: bool = False
    """Whether its `fit` prints unless told not to."""


class MIModel:
    """One formula and m completed frames. Make one with `mi_ols` or `mi_logit`, then call `fit`."""

    def __init__(self, family: Family, formula: str, data: Any, options: dict[str, Any], caller: Any) -> None:
        if not isinstance(formula, str) or "~" not in formula or formula.strip().startswith("~"):
            raise MIError(
                "The first argument must be a formula with an outcome, such as 'y ~ x + z', and the second the data."
            )
        known = (*family.options, *family.row_options, "subset", "missing", "eval_env")
        if unknown := [name for name in options if name not in known]:
            advice = "It belongs in .fit()." if unknown[0].startswith("cov_") else suggest(unknown[0], known)
            raise MIError(f"{family.model.__name__} has no option {show(unknown[0])}. {advice}")
        self.formula, self._family = formula, family
        namespace = _namespace(formula, options.pop("eval_env", 0), caller)
        rows = {name: value for name in family.row_options if (value := options.pop(name, None)) is not None}
        needed = [value for value in rows.values() if isinstance(value, str)]
        self._samples = samples = Samples(data, formula, namespace, needed, options.pop("subset", None))
        if options.pop("missing", "drop") != "drop" and samples.dropped_note:
            raise MIError(f"{samples.dropped_note} Use missing='drop' to allow that.")
        self._notes = list(samples.notes)
        if samples.dropped_note:
            self._alarm(samples.dropped_note)

        design = Design(formula, samples.frames, namespace, samples.columns)
        matrices = [design.matrices(frame) for frame in samples.frames]
        self._rows = [exog.index.to_numpy() for _, exog in matrices]
        self._check_lost_rows()
        self._models = []
        aliased: dict[str, None] = {}
        for i, (endog, exog) in enumerate(matrices):
            for table in (endog, exog):
                check_finite(table, samples.indexes[i], samples.where(i))
            aliased |= dict.fromkeys(aliased_terms(exog, samples.where(i)))
            endog = self._outcome(endog, i)
            endog.index = exog.index = samples.indexes[i][self._rows[i]]
            extra = {name: self._per_row(value, i, name).to_numpy(dtype=float) for name, value in rows.items()}
            model = family.model(endog, exog, formula=formula, model_spec=design.spec, **options, **extra)
            model.formula, model.data.frame = formula, samples.frames[i].loc[self._rows[i]]
            self._models.append(model)
        if aliased:
            self._alarm(
                f"The terms {listing(aliased, 8)} are collinear, so their separate coefficients mean nothing. Remove "
                "one."
            )

    def fit(self, **options: Any) -> PooledResults:
        """Fit each imputation and pool. The options are those of the statsmodels model's own ``fit``.

        For robust errors, pass ``cov_type="HC1"`` or the like. For clustered errors, pass ``cov_type="cluster"`` and
        ``cov_kwds={"groups": "country"}``, with one column's name or a list of two.
        """
        if self._family.quiet:
            options.setdefault("disp", False)
        fits = []
        complaints: dict[str, list[int]] = {}
        for i, model in enumerate(self._models):
            own = options | ({"cov_kwds": self._cov_kwds(options["cov_kwds"], i)} if options.get("cov_kwds") else {})
            if str(own.get("cov_type")).lower() == "cluster" and "groups" not in (own.get("cov_kwds") or {}):
                raise MIError("Clustered errors need the clusters: add cov_kwds={'groups': 'column name'}.")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    fits.append(model.fit(**own))
                except Exception as error:  # statsmodels raises many kinds; the imputation's number must not be lost.
                    raise MIError(
                        f"The fit to {self._samples.where(i)} failed ({type(error).__name__}: {error}). "
                        "Check the options of fit(), and look for separation or collinear terms."
                    ) from error
            for message in dict.fromkeys(filter(None, map(_complaint, caught))):
                complaints.setdefault(message, []).append(i)
        notes = [
            m + ("" if self._samples.listwise else f" ({named('imputation', where)})") + "."
            for m, where in complaints.items()
        ]
        for note in notes:
            warn(note)
        return PooledResults(fits, notes=self._notes + notes)

    def __repr__(self) -> str:
        return (
            f"<{self._family.model.__name__} model {self.formula!r} on {count(len(self._models), 'frame')}; call "
            ".fit()>"
        )

    def _alarm(self, note: str) -> None:
        self._notes.append(note)
        warn(note)

    def _check_lost_rows(self) -> None:
        """Rows whose values are all there, but for which the formula gives NaN."""
        samples = self._samples
        lost = [
            np.setdiff1d(frame.index, rows) if len(rows) < len(frame) else rows[:0]
            for frame, rows in zip(samples.frames, self._rows, strict=True)
        ]
        worst = int(np.argmax([rows.size for rows in lost]))
        if lost[worst].size == 0:
            return
        text = f"The formula gives NaN in {samples.where(worst)} ({rows_named(samples.indexes[worst], lost[worst])})"
        if not all(samples.indexes[i][rows].equals(samples.indexes[0][lost[0]]) for i, rows in enumerate(lost)):
            raise MIError(
                f"{text}, probably as the log or root of a negative imputed value. Dropping those rows would bias the "
                "fit. Impute that column with log=, sqrt= or bounds=."
            )
        self._alarm(f"{text}, so {count(lost[worst].size, 'row')} had to be dropped.")

    def _outcome(self, endog: pd.DataFrame, i: int) -> pd.Series:
        name = self.formula.partition("~")[0].strip()
        if endog.shape[1] == 2 and all(column.endswith("]") for column in endog.columns):
            if i == 0:
                self._notes.append(f"The outcome has two categories, and is coded 1 for {endog.columns[1]}.")
            return endog.iloc[:, 1].rename(name)
        if endog.shape[1] != 1:
            raise MIError(
                f"The outcome {show(name)} gives {endog.shape[1]} columns ({listing(endog.columns, 3)}). "
                f"{self._family.model.__name__} needs one numeric outcome, or one with two categories."
            )
        outcome = endog.iloc[:, 0]
        if self._family.binary and (outside := (outcome < 0) | (outcome > 1)).any():
            raise MIError(
                f"The outcome {show(name)} must be 0 or 1, and is {outcome[outside].iloc[0]:g} in "
                f"{self._samples.where(i)} "
                f"({rows_named(self._samples.indexes[i], outcome.index[outside])}). Recode it, and do not impute it "
                "as continuous."
            )
        return outcome

    def _per_row(self, value: Any, i: int, option: str) -> pd.Series:
        """The option's values on the rows of fit i."""
        series = per_row(self._samples.data[i], value, option).iloc[self._rows[i]]
        if (holes := is_missing(series)).any():
            rows = rows_named(self._samples.indexes[i], self._rows[i][holes])
            raise MIError(
                f"{option} is missing in {self._samples.where(i)} ({rows}). Fill it in, or leave those rows out."
            )
        return series

    def _cov_kwds(self, cov_kwds: Mapping[str, Any], i: int) -> dict[str, Any]:
        """Read clusters and times from imputation i, as integer codes."""
        result = dict(cov_kwds)
        for option in {"groups", "time"} & result.keys():
            value = result[option]
            if isinstance(value, pd.DataFrame):
                parts = [series for _, series in value.items()]
            elif isinstance(value, np.ndarray) and value.ndim == 2:
                parts = list(value.T)
            else:
                parts = list(value) if isinstance(value, list | tuple) and len(value) <= 2 else [value]
            codes = [pd.factorize(self._per_row(part, i, option), sort=option == "time")[0] for part in parts]
            if min(code.max() for code in codes) < 1:
                raise MIError(f"{option} has only one value in {self._samples.where(i)}. It needs two or more.")
            result[option] = codes[0] if len(codes) == 1 else np.column_stack(codes)
        return result


def _complaint(caught: warnings.WarningMessage) -> str | None:
    """What to pass on. Failure to converge is reported from the fit itself, and overflow on the way is harmless."""
    if issubclass(caught.category, PerfectSeparationWarning):
        return (
            "The predictors separate the outcome perfectly, so the estimates are not finite. Remove or merge the "
            "terms that do"
        )
    if issubclass(caught.category, ConvergenceWarning | RuntimeWarning | DeprecationWarning):
        return None
    return f"statsmodels warned: {str(caught.message).rstrip('.')}"


def _namespace(formula: str, eval_env: Any, caller: Any) -> dict[str, Any]:
    """The caller's variables that the formula mentions. statsmodels would look in this package's frames instead."""
    if isinstance(eval_env, Mapping):
        return dict(eval_env)
    if not isinstance(eval_env, int):
        raise MIError("eval_env must be a dict of variables, or a number of stack frames to go up.")
    for _ in range(eval_env):
        caller = caller.f_back or caller
    variables = {} if eval_env < 0 else {**caller.f_globals, **caller.f_locals}
    return {"np": np} | {name: value for name, value in variables.items() if isinstance(name, str) and name in formula}


def _caller() -> Any:
    return inspect.currentframe().f_back.f_back  # type: ignore[union-attr]


def mi_ols(formula: str, data: Any, **model_kwargs: Any) -> MIModel:
    """Ordinary least squares on each imputation, as ``statsmodels.formula.api.ols``.

    Parameters
    ----------
    formula : str
        Names that are not columns are looked up where `mi_ols` is called.
    data : MIData, list of DataFrames, or DataFrame
        One frame is fitted by listwise deletion, with a warning that says how many rows went.
    **model_kwargs
        As in statsmodels. ``subset`` may also be the name of a Boolean column or a function of the frame.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> mi.mi_ols("tariff ~ polity + year", imp).fit().nobs
    171
    """
    return MIModel(Family(OLS, ("hasconst",)), formula, data, model_kwargs, _caller())


def mi_logit(formula: str, data: Any, **model_kwargs: Any) -> MIModel:
    """Logistic regression on each imputation, as ``statsmodels.formula.api.logit``. See `mi_ols`.

    The outcome is 0 or 1, or has two categories, of which the second is coded 1. ``offset`` may name a column.
    """
    return MIModel(
        Family(Logit, ("check_rank",), ("offset",), binary=True, quiet=True), formula, data, model_kwargs, _caller()
    )
