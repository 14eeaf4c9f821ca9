"""The arguments of `impute` in one form each, for a program that edits them."""

from __future__ import annotations

from typing import Any

import pandas as pd

from .._core.checks import check_count
from .._core.errors import MIError
from .._core.randomness import read_seed
from .._core.wording import suggest
from ..data.midata import MIData, need_imputations
from ..imputation.impute import DEFAULTS
from ..model.analysis import Analysis, read_analysis, scope_of
from ..model.frames import as_frame, find_columns
from ..model.spec import ROLE_OPTIONS, read_priors

_COLUMN_LISTS = {*ROLE_OPTIONS, "lags", "leads", "by"} - {"time", "unit"}


def read_arguments(**arguments: Any) -> dict[str, Any]:
    """Put arguments of `impute`, which takes each in several forms, into one form that a program can edit.

    Each is read by itself, so this works for data that cannot be imputed yet. `describe_columns` checks them together.

    Parameters
    ----------
    **arguments
        Any of ``data``, ``m``, ``seed`` and the options of the imputation model. Options need ``data`` beside them.

    Returns
    -------
    dict
        The same keys. ``data`` is a pandas DataFrame, not copied if it was one. ``m`` and ``seed`` are ints, with a
        seed drawn for None. ``priors``, and each option that takes one column or several, is a list that uses the
        data's own labels. ``unit`` is a list only if it names two columns. An ``analysis`` that uses the caller's
        variables is an `Analysis`, which holds them. Other options are as given.

    Raises
    ------
    MIError
        For a name that is no option or no column, with the message that `impute` would give.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> arguments = mi.diagnostics.read_arguments(data=mi.load_dataset("africa"), ids="country", m=2, seed=1)
    >>> arguments["ids"]
    ['country']
    >>> arguments["ids"].append("year")
    >>> mi.impute(**arguments).m
    2
    """
    frame = as_frame(arguments["data"]) if "data" in arguments else None
    return {name: _read(name, value, frame) for name, value in arguments.items()}


def _read(name: str, value: Any, frame: pd.DataFrame | None) -> Any:
    if name == "data":
        return frame
    if name == "m":
        return check_count("m", value)
    if name == "seed":
        return read_seed(value)
    if name not in DEFAULTS:
        raise MIError(f"{name}= is not an option of the imputation model. {suggest(name, DEFAULTS)}")
    if frame is None:
        raise MIError(f"{name}= is read against the data. Give data= as well.")
    if name in _COLUMN_LISTS:
        return list(find_columns(frame, value, name))
    if name == "unit" and value is not None:
        units = find_columns(frame, value, name)
        return units[0] if len(units) == 1 else list(units) or None
    if name == "analysis":
        return _read_analysis(frame, value)
    if name == "priors":
        return list(read_priors(frame, value))
    return value


def _read_analysis(frame: pd.DataFrame, given: Any) -> Analysis | str | None:
    analysis = read_analysis(frame, given)
    needs_no_variables = analysis is not None and scope_of(analysis).keys() <= {"np", "pd"}
    return given if isinstance(given, str) and needs_no_variables else analysis


def design_options(imp: MIData) -> dict[str, Any]:
    """Give the analysis and the study's design that some imputations were made for.

    Parameters
    ----------
    imp : MIData
        The imputations, which may have been transformed or loaded.

    Returns
    -------
    dict
        Those of ``analysis``, ``by``, ``weights``, ``time``, ``unit`` and ``complete`` that the run had, as
        `read_arguments` gives them. ``complete`` is there if it added a row. It is empty if there is no model.

    Examples
    --------
    >>> import mi_analysis as mi
    >>> imp = mi.impute(mi.load_dataset("africa"), m=2, by="country", seed=1)
    >>> mi.diagnostics.design_options(imp)
    {'by': ['country']}
    """
    model = need_imputations(imp, "design_options").contents.model
    if model is None:
        return {}
    spec = model.spec
    options = {
        "analysis": spec.analysis,
        "by": list(spec.by) or None,
        "weights": spec.weights,
        "time": spec.time,
        "unit": spec.unit if spec.outer_unit is None else [spec.outer_unit, spec.unit],
        "complete": bool(spec.added_rows) or None,
    }
    return {name: value for name, value in options.items() if value is not None}
