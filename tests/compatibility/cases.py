"""The runs and results that `tests/reference/release.py` records from a release. They use the public API alone."""

import functools
import inspect

import numpy as np
import pandas as pd

import mi_analysis as mi
from mi_analysis import charts, diagnostics, io, teaching, widgets
from tests.support import REFERENCE, correlated, punch, quiet

FOLDER = REFERENCE / "release"
MODULES = [mi, charts, diagnostics, io, teaching, widgets]


def survey():
    """A number, an amount, an amount with zeros, a scale, a binary and a text column, in 12 units of 6 years."""
    normal = correlated(72, 8)
    frame = pd.DataFrame(
        {
            "x": normal["a"],
            "y": normal["b"],
            "income": np.exp(normal["c"]),
            "wage": np.exp(normal["d"]).where(normal["h"] > -0.5, 0.0),
            "health": pd.cut(normal["e"], [-9, -0.5, 0.5, 9], labels=["poor", "fair", "good"]),
            "works": (normal["f"] > -0.3).astype(float),
            "party": np.array(["red", "green", "blue"])[np.digitize(normal["g"], [-0.4, 0.4])],
        }
    )
    frame = punch(frame.round(3), 0.12, frame.columns[1:])
    area = np.repeat([3.1, 1.2, np.nan, 4.7, 2.2, 5.9, 0.8, np.nan, 3.6, 2.9, 1.9, 4.1], 6)
    frame["asked"] = frame["y"] * 0 + 1
    return frame.assign(area=area, unit=np.repeat(np.arange(12), 6), year=np.tile(np.arange(2000, 2006), 12))


NUMBERS = ["x", "y", "income"]
MIXED = [*NUMBERS, "wage", "health", "works", "party"]
PANEL = [*NUMBERS, "works", "area", "unit", "year"]
SERIES = {"unit": "unit", "time": "year"}
BELIEFS = {"priors": mi.Prior("y", 1, 2), "bounds": {"income": (0, None)}, "measurement_error": {"x": 0.2}}

RUNS = {
    "emb": (NUMBERS, {}),
    "emb-warned": ([*NUMBERS, "asked"], {}),
    "emb-mixed": (MIXED, {"log": "wage", "sqrt": "income"}),
    "emb-beliefs": (NUMBERS, BELIEFS | {"terms": "x:y", "ridge": 2}),
    "emb-amelia": (MIXED, {"discrete": "amelia", "method": mi.EMB(start="identity", bootstrap=False)}),
    "emb-lags": (PANEL, SERIES | {"trend": mi.Trend("poly", 2), "lags": "y", "leads": "x"}),
    "emb-loess": (PANEL, SERIES | {"trend": "loess"}),
    "panel": (PANEL, SERIES | {"bounds": {"income": (0, None)}}),
    "panel-levels": (PANEL, {"unit": "unit"}),
    "panel-lines": (PANEL, SERIES | {"trend": mi.Trend("poly", 1, by_unit=True), "terms": "x:y"}),
    "ip": (NUMBERS, {"method": "ip"}),
    "ip-mixed": (MIXED, {"method": mi.IP(iterations=20)}),
    "ip-units": (PANEL, SERIES | {"method": mi.IP(iterations=20), "trend": None}),
    "emis": (NUMBERS, {"method": "emis"}),
    "emis-mixed": ([*NUMBERS, "works"], {"method": mi.EMis(draws=60)}),
    "ems": (NUMBERS, {"method": "ems"} | BELIEFS),
    "chained": (MIXED, {"method": "chained", "log": "wage"}),
    "chained-models": (
        MIXED,
        {
            "method": mi.Chained(
                models={"y": "linear", "income": "hotdeck", "wage": "two-stage linear", "health": "propensity"},
                predictors={"y": ["x", "works"]},
                sweeps=4,
            ),
            "bounds": {"y": (-2, 2)},
        },
    ),
    "chained-rules": (
        MIXED,
        {
            "method": mi.Chained(
                models={"wage": "two-stage"},
                derived={"total": "income + y"},
                gates={"wage": "works == 1"},
                topcode={"income": 3},
                censored={"y": (None, 1.2)},
                sweeps=4,
            )
        },
    ),
    "chained-units": (PANEL, {"method": mi.Chained(sweeps=4), "unit": "unit"}),
}


NAMING_NO_METHOD = [name for name, (_, options) in RUNS.items() if "method" not in options]


@functools.cache
def run(name, m):
    """The release's default method was "emb"."""
    columns, options = RUNS[name]
    with quiet():
        return mi.impute(survey()[columns], m=m, seed=11, **{"method": "emb"} | options)


def new_rows(name, imp):
    """Imputations of five rows, or None where the method refuses new rows."""
    rows = survey()[RUNS[name][0]].iloc[:5].assign(x=[np.nan, 0.1, 0.2, 0.3, 0.4])
    try:
        with quiet():
            return imp.impute_new(rows)
    except mi.MIError:
        return None


def imputed_cells(imp):
    """By column, the imputed cells of each imputation in turn."""
    cells = {}
    for label, rows in imp.imputed.items():
        values = pd.concat([frame[label][rows] for frame in imp]).astype(object)
        cells[label] = values.where(values.notna(), None).tolist()
    return cells


def fitted(model=mi.mi_ols, formula="y ~ x + income"):
    return model(formula, run("emb-mixed", 4)).fit()


def overimputed(name):
    return mi.overimpute(run(name, 2), "y")


def complete():
    return correlated(120, 3).round(3)


def holes():
    return teaching.ampute(complete(), "MAR", columns="b", by="a", seed=1)


RESULTS = {
    **{f"imputations-{name}": functools.partial(run, name, 2) for name in ("emb-beliefs", "panel", "ip", "ems")},
    **{f"imputations-{name}": functools.partial(run, name, 2) for name in ("emis", "chained-rules", "emb-warned")},
    "transformed": lambda: run("panel", 2).transform(lambda frame: frame.assign(z=frame["x"] * 2)),
    "shifted": lambda: mi.shift(run("chained-rules", 2), "income", 1.0),
    "fit_em": lambda: mi.fit_em(survey()[NUMBERS]),
    "summary": lambda: run("emb-mixed", 2).summary(),
    "ols": fitted,
    "logit": lambda: fitted(mi.mi_logit, "works ~ x + party"),
    "pool": lambda: mi.pool(fitted().fits),
    "pool_scalar": lambda: mi.pool_scalar([1.0, 1.2, 0.9], [0.1, 0.2, 0.1]),
    "wald_test": lambda: fitted().wald_test("x = 0, income = 0"),
    "simulation": lambda: fitted().sim(x={"x": 0}, x1={"x": 1}, n=40, seed=1),
    "table": lambda: mi.table({"One": fitted()}),
    "tipping_point": lambda: mi.tipping_point(run("emb", 4), "y", "y ~ x", "x", deltas=[0, 1]),
    "diagnose": lambda: mi.diagnose(run("emb", 2)),
    "disperse": lambda: mi.disperse(run("emb-lags", 2)),
    **{f"overimpute-{name}": functools.partial(overimputed, name) for name in ("emb-mixed", "emb-lags", "panel")},
    **{f"overimpute-{name}": functools.partial(overimputed, name) for name in ("chained-rules", "chained-units")},
    "little_test": lambda: teaching.little_test(holes()),
    "compare": lambda: teaching.compare(holes(), "b ~ a + c", complete=complete(), m=3, seed=1),
    "study": lambda: teaching.study(complete(), "b ~ a", ["listwise", "mean", "emb"], columns="b", sets=4, seed=1),
}


def public_names(module):
    return getattr(module, "__all__", ["themed"])


def parameters(function):
    """Each parameter's name, kind and default."""
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found]


def describe(item):
    """The parameters of a function or, for a class, those of its constructor and of each public member."""
    if not inspect.isclass(item):
        return {"": parameters(item) if callable(item) else None}
    members = {"": None if issubclass(item, Exception) else parameters(item)}
    for name in dir(item):
        owner = next((base for base in item.__mro__ if name in vars(base)), object)
        if not name.startswith("_") and owner.__module__.startswith("mi_analysis"):
            member = getattr(item, name)
            members[name] = parameters(member) if inspect.isroutine(member) and callable(member) else None
    return members
