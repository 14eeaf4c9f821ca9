"""statsmodels' formula models, fitted to each imputation."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Binomial, NegativeBinomial, Poisson
from statsmodels.regression.mixed_linear_model import VCSpec

from .._core.errors import MIError, announce
from .._core.notes import Note
from .._core.wording import count, show, suggest
from ..data.midata import MIData
from ..model.formulas.design import Design
from ..model.formulas.names import read_names
from . import congeniality, outcomes, remedies, weighting
from .checks import aliased_terms, check_finite, check_lost_rows
from .families import FAMILIES, Family
from .fitting import Job, fit_all
from .notes import about_collinearity, about_complaints, about_parameters, more_iterations
from .results import PooledResults
from .row_options import RowOptions
from .samples import Samples
from .scenarios import Fitted

_OPTIONS_OF_ALL = ("subset", "missing", "eval_env")
_OPTIONS_OF_FIT = ("cov_type", "cov_kwds", "q", "executor")


class MIModel:
    """One formula and m completed frames. Make one with `mi_ols` or its kin, then call `fit`.

    Categories, ``center()`` and spline knots are learned once from all the frames, so that a coefficient means the
    same in every fit. A warning is issued if the formula has a column, square or interaction that the imputation
    model lacked, since such a model is not congenial with the analysis.

    Attributes
    ----------
    formula : str
        As it was given.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
    >>> mi.mi_ols("tariff ~ polity + year", imp)
    <OLS model 'tariff ~ polity + year' on 5 frames; call .fit()>

    The warning about a lacking term carries the option of `impute` that adds it:

    >>> with mi.collect_warnings() as notes:
    ...     model = mi.mi_ols("tariff ~ polity * signed", imp)
    >>> notes[0].remedy.options
    {'terms': ['polity:signed']}
    """

    def __init__(self, family: Family, formula: str, data: Any, options: dict[str, Any], caller: Any) -> None:
        _check_formula(formula)
        _check_option_names(family, options)
        self.formula = formula
        self._family = family
        self._outcome = formula.partition("~")[0].strip()

        # The options that are not taken out here go to statsmodels as they are.
        self._random_formulas = _take_random_formulas(options)
        self._row_options = _take_given(options, family.row_options)
        eval_env = options.pop("eval_env", 0)
        subset = options.pop("subset", None)
        missing = options.pop("missing", "drop")

        all_formulas = " + ".join([formula, *filter(None, self._random_formulas.values())])
        self._namespace = _namespace(all_formulas, eval_env, caller)
        named_columns = [value for value in self._row_options.values() if isinstance(value, str)]
        self._samples = Samples(data, all_formulas, self._namespace, named_columns, subset)
        self._notes = list(self._samples.notes)
        if dropped := self._samples.dropped_note:
            if missing != "drop":
                raise MIError(f"{dropped} Use missing='drop' to allow that.")
            self._add_notes([dropped])

        self._design = self._learn(formula)
        self._models = self._build_models(options)
        if isinstance(data, MIData):
            self._check_congeniality(data)

    def fit(self, *, executor: Any = None, **options: Any) -> PooledResults:
        """Fit each imputation, and pool the fits.

        A fit that fails raises an error, and one that does not converge a warning. Both name the imputation, and no
        fit is ever left out.

        Parameters
        ----------
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            Runs the fits. Only processes make them quicker: within one process, fits take turns.
        **options
            Those of the statsmodels model's own ``fit``. For robust errors, pass ``cov_type="HC1"`` or the like. For
            clustered errors, pass ``cov_type="cluster"`` and ``cov_kwds={"groups": "country"}``, with one column's
            name or a list of two.

        Returns
        -------
        PooledResults
            The pooled estimates, and the m fits.

        Examples
        --------
        One model can be fitted in several ways:

        >>> import mi_analysis as mi
        >>> imp = mi.impute(mi.load_dataset("freetrade"), m=5, time="year", unit="country", seed=1)
        >>> model = mi.mi_ols("tariff ~ polity + year", imp)
        >>> round(float(model.fit().bse["polity"]), 1)
        0.3
        >>> clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "country"})
        >>> round(float(clustered.bse["polity"]), 1)
        1.0
        """
        if str(options.get("cov_type")).lower() == "cluster" and "groups" not in (options.get("cov_kwds") or {}):
            raise MIError("Clustered errors need the clusters: add cov_kwds={'groups': 'column name'}.")
        fit_options = self._row_reader.for_fit(options)
        jobs = [Job(model, fit_options[i], self._samples.where(i)) for i, model in enumerate(self._models)]
        attempts = fit_all(self._family, jobs, executor)
        fits = [attempt.fit for attempt in attempts]
        complaints = list(about_complaints([attempt.complaints for attempt in attempts], self._samples.listwise))
        announce(complaints)
        return PooledResults(
            fits,
            notes=[*self._notes, *complaints, *about_parameters(fits)],
            fitted=lambda: self._for_predictions(fits[0]),
            if_not_converged=more_iterations(options),
        )

    def __repr__(self) -> str:
        frames = count(len(self._models), "frame")
        return f"<{self._family.model.__name__} model {self.formula!r} on {frames}; call .fit()>"

    def _add_notes(self, notes: Sequence[Note]) -> None:
        self._notes += notes
        announce(notes)

    def _learn(self, formula: str) -> Design:
        return Design(formula, self._samples.frames, self._namespace, self._samples.columns)

    def _build_models(self, options: dict[str, Any]) -> list[Any]:
        """A statsmodels model for each imputation."""
        samples = self._samples
        left_sides, exogs = zip(*map(self._design.matrices, samples.frames), strict=True)
        self._rows = [exog.index.to_numpy() for exog in exogs]
        if lost := check_lost_rows(samples, self._rows):
            self._add_notes([lost])
        self._row_reader = RowOptions(samples, self._rows)
        self._row_values = {name: self._row_reader.for_model(name, value) for name, value in self._row_options.items()}
        self._check_matrices(left_sides, exogs)
        if not self._family.intercept:
            exogs = tuple(exog.drop(columns="Intercept", errors="ignore") for exog in exogs)
        self._columns = exogs[0].columns
        random_designs = {
            name: self._learn(f"{self._outcome} ~ {right_side.lstrip('~ ')}")
            for name, right_side in self._random_formulas.items()
        }
        endogs = self._outcomes(left_sides, options.get("family"))
        return [self._build_model(i, endogs[i], exog, options, random_designs) for i, exog in enumerate(exogs)]

    def _check_matrices(self, left_sides: Sequence[pd.DataFrame], exogs: Sequence[pd.DataFrame]) -> None:
        aliased: dict[str, None] = {}
        for i, index in enumerate(self._samples.indexes):
            where = self._samples.where(i)
            check_finite(left_sides[i], index, where)
            check_finite(exogs[i], index, where)
            aliased |= dict.fromkeys(aliased_terms(exogs[i], where))
        if aliased:
            self._add_notes([about_collinearity(aliased, self._design.sources(aliased))])

    def _outcomes(self, left_sides: Sequence[pd.DataFrame], distribution: Any) -> list[Any]:
        kind = self._family.outcome
        if kind in ("nominal", "ordinal"):
            return outcomes.as_levels(left_sides, self._outcome, kind == "ordinal", self._samples)
        if isinstance(distribution, Binomial):
            kind = "binomial"
        elif isinstance(distribution, Poisson | NegativeBinomial):
            kind = "count"
        endogs, notes = outcomes.as_numbers(left_sides, self._outcome, kind, self._samples)
        self._add_notes(notes)
        return endogs

    def _build_model(
        self, i: int, endog: Any, exog: pd.DataFrame, options: dict[str, Any], random_designs: Mapping[Any, Design]
    ) -> Any:
        frame = self._samples.frames[i]
        if len(exog) != len(frame):
            frame = frame.loc[exog.index]
        row_labels = self._samples.indexes[i][self._rows[i]]
        endog.index = row_labels
        exog.index = row_labels
        arguments = copy.deepcopy(options)
        for name, values in self._row_values.items():
            arguments[name] = values[i]
        if random_designs:
            arguments |= _random_effects(random_designs, frame, arguments["groups"])
        try:
            model = self._family.model(endog, exog, formula=self.formula, model_spec=self._design.spec, **arguments)
        except (ValueError, TypeError, AttributeError) as error:
            raise MIError(
                f"The model cannot be set up for {self._samples.where(i)}: {error}. Check its options."
            ) from error
        model.formula = self.formula
        model.data.frame = frame
        model.outcome_name = self._outcome
        model.outcome_levels = endog.cat.categories.tolist() if self._family.outcome in ("nominal", "ordinal") else []
        return model

    def _check_congeniality(self, imp: MIData) -> None:
        """Nothing is at stake if every variable is the same in all imputations."""
        model = imp.contents.model
        first, *others = self._samples.frames
        if model is None or all(frame.equals(first) for frame in others):
            return
        variables = list(read_names(self.formula, self._samples.columns))
        is_mixed = "re_formula" in self._family.options
        options = {
            "status": self._row_options.get("status"),
            "groups": self._row_options["groups"] if is_mixed else None,
            "re_formula": self._random_formulas.get(None),
        }
        variables += [options[name] for name in ("status", "groups") if isinstance(options[name], str)]
        fitted = self._models[0]
        is_imputed = all(label in model.by_label for label in variables if label in self._samples.columns)
        cure = remedies.cure_for(model, fitted, self.formula, options, self._namespace) if is_imputed else None
        terms = [term.factors for term in self._design.terms.values()]
        terms += congeniality.derived_products(model, imp[0], variables)
        is_adaptive = imp.contents.is_adaptive
        notes = [*congeniality.about_omissions(model, self.formula, dict.fromkeys(variables), terms, is_adaptive, cure)]
        for name in weighting.OPTIONS:
            notes += weighting.about_unseen_weights(imp, self._row_options.get(name))
        if is_mixed:
            notes += remedies.about_slopes(model, self.formula, options["re_formula"], cure)
        if "status" in self._family.row_options:
            frame = imp[0].iloc[self._rows[0]]
            notes += remedies.about_hazard(model, self.formula, cure, frame, fitted.endog, fitted.status)
        self._add_notes(notes)

    def _for_predictions(self, fit: Any) -> Fitted:
        offsets: dict[str, Hashable] = {}
        for option, value in self._row_options.items():
            if option in ("offset", "exposure"):
                offsets[option] = value if isinstance(value, str) else option
        names = read_names(self.formula.partition("~")[2], self._samples.columns)
        frames = []
        for i, frame in enumerate(self._samples.frames):
            predictors = frame.loc[self._rows[i], [name for name in names if name in frame.columns]]
            for option, name in offsets.items():
                predictors[name] = self._row_values[option][i]
            frames.append(predictors)
        return Fitted(
            design=self._design,
            response=self._family.response(fit),
            samples=self._samples,
            frames=frames,
            offsets=offsets,
            weights=self._averaging_weights(),
            columns=self._columns,
        )

    def _averaging_weights(self) -> list[np.ndarray]:
        for option in ("weights", "freq_weights"):
            if option in self._row_values:
                return self._row_values[option]
        return [np.ones(rows.size) for rows in self._rows]


def formula_model(family: str, formula: str, data: Any, options: dict[str, Any]) -> MIModel:
    """The body of each `mi_*` function, which must call it directly: the formula may use its caller's variables."""
    caller = inspect.currentframe().f_back.f_back  # type: ignore[union-attr]
    if "groups" in FAMILIES[family].row_options and options.get("groups") is None:
        raise MIError(f"mi_{family} needs groups=, the name of the column that says which group each row is in.")
    return MIModel(FAMILIES[family], formula, data, options, caller)


def _check_formula(formula: Any) -> None:
    if not isinstance(formula, str) or "~" not in formula or formula.strip().startswith("~"):
        raise MIError(
            "The first argument must be a formula with an outcome, such as 'y ~ x + z', and the second the data."
        )


def _check_option_names(family: Family, names: Iterable[str]) -> None:
    known = (*family.options, *family.row_options, *_OPTIONS_OF_ALL)
    for name in names:
        if name not in known:
            advice = "It belongs in .fit()." if name in _OPTIONS_OF_FIT else suggest(name, known)
            raise MIError(f"{family.model.__name__} has no option {show(name)}. {advice}")


def _take_given(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove these options, and return those that are not None."""
    taken = {name: options.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value is not None}


def _take_random_formulas(options: dict[str, Any]) -> dict[str | None, str]:
    """Remove a mixed model's formulas. ``re_formula`` goes under None, and each variance component under its name."""
    formulas = {None: options.pop("re_formula", None)}
    formulas.update(options.pop("vc_formula", None) or {})
    return {name: formula for name, formula in formulas.items() if formula is not None}


def _random_effects(designs: Mapping[Any, Design], frame: pd.DataFrame, groups: np.ndarray) -> dict[str, Any]:
    """MixedLM's arguments. The design under None is that of ``re_formula``, and the others are variance components."""
    tables = {name: design.predictors(frame) for name, design in designs.items()}
    arguments = {}
    if None in tables:
        arguments["exog_re"] = tables.pop(None).rename(columns={"Intercept": "Group"})
    names = sorted(tables)
    columns = []
    matrices = []
    for name in names:
        by_group = [rows.loc[:, rows.any()] for _, rows in tables[name].groupby(groups)]
        columns.append([list(table.columns) for table in by_group])
        matrices.append([np.asarray(table) for table in by_group])
    arguments["exog_vc"] = VCSpec(names, columns, matrices)
    return arguments


def _namespace(formula: str, eval_env: Any, caller: Any) -> dict[str, Any]:
    """The caller's variables that the formula mentions. statsmodels would look in this package's frames instead."""
    if isinstance(eval_env, Mapping):
        return dict(eval_env)
    if not isinstance(eval_env, int):
        raise MIError("eval_env must be a dict of variables, or a number of stack frames to go up.")
    for _ in range(eval_env):
        caller = caller.f_back or caller
    variables = {} if eval_env < 0 else {**caller.f_globals, **caller.f_locals}
    mentioned = {name: value for name, value in variables.items() if isinstance(name, str) and name in formula}
    return {"np": np} | mentioned
