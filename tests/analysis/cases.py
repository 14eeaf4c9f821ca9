"""One model of each family on the `survey` fixture, as in tests/reference/pool.R."""

from statsmodels.genmod import families

import mi_analysis as mi


def case(model, outcome, fixed=None, **options):
    return lambda data, **fit: model(f"{outcome} ~ x + z", data, **options).fit(**(fixed or {}), **fit)


CASES = {
    "ols": case(mi.mi_ols, "y"),
    "wls": case(mi.mi_wls, "y", weights="w"),
    "logit": case(mi.mi_logit, "b"),
    "probit": case(mi.mi_probit, "b"),
    "poisson": case(mi.mi_poisson, "count", exposure="w"),
    "glm": case(mi.mi_glm, "time", {"tol": 1e-12}, family=families.Gamma(families.links.Log())),
    "negativebinomial": case(mi.mi_negativebinomial, "count"),
    "mnlogit": case(mi.mi_mnlogit, "g"),
    "ordinal": case(mi.mi_ordinal, "grade", distr="logit"),
    "quantreg": case(mi.mi_quantreg, "y", {"q": 0.3}),
    "mixedlm": case(mi.mi_mixedlm, "y", groups="cluster"),
    "slopes": case(mi.mi_mixedlm, "y", groups="cluster", re_formula="~z"),
    "gee": case(mi.mi_gee, "b", groups="cluster", family=families.Binomial()),
    "phreg": case(mi.mi_phreg, "time", status="event"),
    "clustered_cox": case(mi.mi_phreg, "time", {"groups": "cluster"}, status="event"),
}
