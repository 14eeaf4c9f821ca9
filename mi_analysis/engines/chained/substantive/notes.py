"""Checks the column models against the user's analysis, and says what was made of it."""

from __future__ import annotations

from collections.abc import Iterator

from ...._core.errors import MIError
from ...._core.notes import Note
from ...._core.wording import joined, listing, named, show
from ....model.analysis import title
from ....model.model import Model
from ....model.system import System, Variable


def _drawn(system: System) -> list[Variable]:
    assert system.substantive is not None
    covariates = system.substantive.covariates
    variables = [each for label, each in system.variables.items() if label in covariates]
    return [each for each in variables if each.unknown.any() and each.coding.columns.size]


def check_covariates(system: System) -> None:
    """Refuse a covariate whose model would pay the analysis no regard."""
    if system.substantive is None:
        return
    if labels := [each.label for each in _drawn(system) if not getattr(each.model, "follows_terms", False)]:
        raise MIError(
            f"Only the model 'flexible' can draw a covariate in agreement with analysis=, and that is not the model of "
            f"{named('column', labels)}. Use the default method, and name no other model for {listing(labels)}."
        )


def about_analysis(model: Model, system: System) -> Iterator[Note]:
    """Which cells agree with it, and how the imputation's version of it differs."""
    analysis = model.spec.analysis
    substantive = system.substantive
    if analysis is None or substantive is None:
        return
    labels = [variable.label for variable in _drawn(system)]
    subject = f"the {title(analysis)} {show(analysis.formula)}"
    if not labels:
        yield Note("analysis", f"No covariate of {subject} has cells to draw. Its terms predict the other columns.")
    else:
        text = (
            f"The draws of {named('column', labels)} agree with {subject}. The other columns enter that model too, as "
            "does any bend or interaction that the data support."
        )
        if substantive.response is None:
            text += (
                f" It describes {show(substantive.outcome)} itself, of which the formula's left side is only a part."
            )
        yield Note("analysis", text, columns=labels)
    time = model.spec.time
    if time is not None and model.spec.roles.get(time) != "time" and analysis.groups is None:
        units = "" if model.spec.unit is None else f"each {show(model.spec.unit)} has a level of its own, and "
        kind = "with a mean for each wave" if model.spec.roles.get(time) == "nominal" else "like any other"
        text = (
            f"The models of series cannot hold this analysis, so {units}{show(time)} is a predictor {kind}. "
            "Neighbouring times then tell a cell less. To follow the series, give terms= in place of analysis=."
        )
        yield Note("trend-replaced", text, columns=[time])


def describe_analysis(model: Model) -> list[str]:
    """For a paper."""
    analysis = model.spec.analysis
    if analysis is None:
        return []
    parts = [] if analysis.status is None else [f"the event indicator {joined([analysis.status])}"]
    if analysis.groups is not None:
        parts.append(f"the random effects {analysis.re_formula or '~1'} by {joined([analysis.groups])}")
    details = "".join(f", with {part}" for part in parts)
    return [
        f"Covariates were drawn compatibly with the {title(analysis)} {analysis.formula}{details}, extended by the "
        "other variables (Bartlett, Seaman, White and Carpenter 2015)."
    ]
