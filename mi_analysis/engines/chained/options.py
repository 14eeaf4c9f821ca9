"""`Chained`: the options of chained equations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..._core.checks import check_choice, check_count, is_number
from ..._core.errors import MIError
from ..._core.wording import show
from ...model.method import Method
from ...model.rules import Rules
from ...model.spec import Settings
from .column_model import column_models, suited_to
from .learners.learner import Learner, is_meant_as_learner

_EXAMPLES = {
    "models": "{'wage': 'two-stage'}",
    "predictors": "{'wage': ['age', 'sex']}",
    "derived": "{'bmi': 'weight / height**2'}",
    "gates": """{'wage': "works == 'yes'"}""",
    "otherwise": "{'wage': 0}",
    "topcode": "{'wage': 100_000}",
    "censored": "{'wage': (None, 100_000)}",
}


@dataclass(frozen=True, kw_only=True)
class Chained(Method):
    """Options of chained equations, for ``impute(method=Chained(...))``. ``method="chained"`` takes the defaults.

    Each incomplete column is imputed in turn from a model of its own, given the others. With ``impute(unit=...)``, the
    regressions have random intercepts, and a column that is constant within units is imputed once for each.

    Parameters
    ----------
    models : dict, str or estimator, optional
        By column: ``"pmm"`` (predictive mean matching), ``"linear"`` (Bayesian), ``"logit"``, ``"ordered"``,
        ``"multinomial"``, ``"flexible"`` (with the bends and interactions that the data support), ``"cart"`` or
        ``"forest"`` (donors from the leaves of trees), ``"two-stage"`` (whether it is 0, then matching),
        ``"two-stage linear"``, ``"hotdeck"`` (matching on the predictors), ``"propensity"`` (on the chance of being
        missing), the name of a `ColumnModel` that you registered, or a scikit-learn regressor or classifier, which is
        copied and never fitted itself. Alone, "flexible", "cart" and "forest" are for all columns, a classifier is for
        all categorical ones, and a regressor or another name for all continuous ones. The defaults are "pmm" and, for
        categories, the logit that suits them. Trees and estimators need ``pip install "mi_analysis[sklearn]"``.
    predictors : dict, optional
        By column, the only columns that predict it. By default all do.
    derived : dict, optional
        By column, the expression that it is computed from, again whenever its sources change. A column that the data
        lack is added.
    gates : dict, optional
        By column, the condition under which it applies. It is imputed only where the completed data meet that.
    otherwise : dict, optional
        By gated column, its value where it does not apply. By default such cells stay missing.
    topcode : dict, optional
        By column, a ceiling. The models take larger values to equal it, and no imputation exceeds it.
    censored : dict, optional
        By column, ``(lower, upper)``: each None, a number, or an expression for a limit in each row. A value at or
        beyond a limit is known only to lie beyond it, and is replaced by a draw.
    sweeps : int, optional
        The passes over the columns. By default 10 to 50, more where more information is missing, and half as many with
        trees or estimators.
    donors : int, default 5
        Matching picks one of this many nearest rows, and a leaf of "cart" has at least as many.

    Notes
    -----
    Expressions are parsed and never run. They may have columns (in backticks if need be), numbers, quoted levels,
    ``+ - * / // % **``, comparisons, ``in``, ``and``, ``or``, ``not``, and the functions ``abs ceil exp floor log log10
    log1p max min round sqrt where``.

    References
    ----------
    Gelman, A. and Hill, J. (2007). Data Analysis Using Regression and Multilevel/Hierarchical Models, chapter 25.

    Burgette, L. F. and Reiter, J. P. (2010). Multiple imputation for missing data via sequential regression trees.
    American Journal of Epidemiology, 172, 1070-1076.

    Doove, L. L., van Buuren, S. and Dusseldorp, E. (2014). Recursive partitioning for missing data imputation in the
    presence of interaction effects. Computational Statistics & Data Analysis, 72, 92-104.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> method = mi.Chained(models={"tariff": "linear"}, derived={"cover": "intresmi / log(pop)"})
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, method=method, ids="country", seed=1)
    >>> bool(imp[0]["cover"].notna().all())
    True

    >>> from sklearn.neighbors import KNeighborsRegressor
    >>> method = mi.Chained(models={"tariff": KNeighborsRegressor(), "signed": "cart"})
    >>> mi.impute(mi.load_dataset("freetrade"), m=2, method=method, ids="country", seed=1).m
    2
    """

    name: ClassVar[str] = "chained"
    title: ClassVar[str] = "chained equations"
    label: ClassVar[str] = "Chained equations"
    has_column_models: ClassVar[bool] = True
    reports_em: ClassVar[bool] = False
    """Whether the EM that the chains start from takes ``tol`` and ``max_iter``, and is their `Chain.history`."""
    usual_model: ClassVar[str] = ""
    """For the columns that have no model named. If empty, each kind of column has its own."""

    models: Mapping[Any, Any] | Any = field(default_factory=dict)
    predictors: Mapping[Any, Any] = field(default_factory=dict)
    derived: Mapping[Any, str] = field(default_factory=dict)
    gates: Mapping[Any, str] = field(default_factory=dict)
    otherwise: Mapping[Any, Any] = field(default_factory=dict)
    topcode: Mapping[Any, float] = field(default_factory=dict)
    censored: Mapping[Any, tuple[Any, Any]] = field(default_factory=dict)
    sweeps: int | None = None
    donors: int = 5

    def __post_init__(self) -> None:
        if self.sweeps is not None:
            object.__setattr__(self, "sweeps", check_count("sweeps", self.sweeps))
        object.__setattr__(self, "donors", check_count("donors", self.donors))
        for option, example in _EXAMPLES.items():
            given = getattr(self, option)
            if option == "models" and isinstance(given, str):
                check_choice("models", given, suited_to("continuous"))
            elif option == "models" and is_meant_as_learner(given):
                object.__setattr__(self, option, Learner.of(given, option))
            elif isinstance(given, Mapping):
                object.__setattr__(self, option, {_plain(k): _entry(option, k, v) for k, v in given.items()})
            else:
                raise MIError(f"{option} takes a dict by column, such as {option}={example}.")
        if ungated := [label for label in self.otherwise if label not in self.gates]:
            raise MIError(f"otherwise names {show(ungated[0])}, which has no gate. Give it one in gates=.")

    @property
    def rules(self) -> Rules:
        """The derived, gated, top-coded and censored columns that it was given.

        Examples
        --------
        >>> import mi_analysis as mi
        >>> mi.Chained(topcode={"wage": 100}).rules.topcode
        {'wage': 100}
        """
        return Rules(self.derived, self.gates, self.otherwise, self.topcode, self.censored)


def options_of(settings: Settings) -> Chained:
    """The options of a run of chained equations."""
    assert isinstance(settings.method, Chained)
    return settings.method


def learners_of(settings: Settings) -> list[Learner]:
    """The estimators that a run of any method was given."""
    models = settings.method.models if isinstance(settings.method, Chained) else {}
    given = models.values() if isinstance(models, Mapping) else [models]
    return list(dict.fromkeys(model for model in given if isinstance(model, Learner)))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _entry(option: str, label: Any, value: Any) -> Any:
    """The value, checked, and as plain data that later changes to the user's own objects cannot reach."""
    value = _plain(value)
    if option == "models":
        if is_meant_as_learner(value):
            return Learner.of(value, f"models[{show(label)}]")
        check_choice(f"models[{show(label)}]", value, list(column_models()))
        return value
    if option == "predictors":
        several = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(map(_plain, value)) if several else (value,)
    if option == "censored":
        value = tuple(map(_plain, value)) if isinstance(value, tuple | list) else ()
        good = len(value) == 2 and all(limit is None or isinstance(limit, str) or is_number(limit) for limit in value)
    elif option == "otherwise":
        good = isinstance(value, str | bool) or is_number(value)
    else:
        good = is_number(value) if option == "topcode" else isinstance(value, str)
    if not good:
        raise MIError(f"{option} has the wrong kind of value for {show(label)}. Write it as in {_EXAMPLES[option]}.")
    return value
