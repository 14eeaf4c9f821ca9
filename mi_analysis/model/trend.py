"""`Trend`: how the columns move over time."""

from __future__ import annotations

from dataclasses import dataclass

from .._core.checks import check_choice, check_count
from .._core.errors import MIError
from .._core.wording import show
from .seasons_option import read_seasons

MAX_SPLINE = 30
_MAX_DEGREE = {"poly": 3, "spline": MAX_SPLINE}


@dataclass(frozen=True)
class Trend:
    """The time model, for ``impute(trend=...)``.

    Parameters
    ----------
    kind : {"smooth", "waves", "poly", "spline", "loess"}
        ``"smooth"`` gives each unit a random path, whose smoothness is learned from all units. ``"waves"`` is for
        repeated measures: each wave has its own mean, its own slopes on the units' traits, and its own covariances
        with the other waves. ``"poly"`` is a polynomial in time, ``"spline"`` a cubic spline, and ``"loess"`` a local
        linear fit to the neighbouring periods.
    degree : int, optional
        For ``"poly"``, 0 to 3; degree 0 by unit is fixed effects. For ``"spline"``, the number of terms beside the
        constant: up to 3 it is that polynomial, and each further one adds a knot.
    by_unit : bool, optional
        Whether each unit has its own trend. By default ``"smooth"`` and ``"loess"`` do, and the others do not. A unit's
        polynomial or spline is shrunk towards the common one, as far as the data call for.
    seasons : "auto", bool, float, str or a list of those, default "auto"
        With ``"auto"``, ``method="auto"`` adds the cycles that the data show, and other methods only tell of them.
        False forbids them. True adds, under any method, each cycle of the calendar that the times cover twice. A number
        is a cycle's length in steps, as 12 is for months. ``"year"``, ``"week"`` and ``"day"`` name cycles of dates.

    References
    ----------
    Honaker, J. and King, G. (2006). What to do about missing values in time series cross-section data. Working paper.

    Examples
    --------
    A straight line for each country:

    >>> import mi_analysis as mi
    >>> trend = mi.Trend("poly", 1, by_unit=True)
    >>> imp = mi.impute(mi.load_dataset("freetrade"), m=2, unit="country", time="year", trend=trend, seed=1)
    >>> print(imp.notes[0])
    Trend: a polynomial of degree 1 in 'year' for each 'country', shrunk towards the common one.
    """

    kind: str
    degree: int | None = None
    by_unit: bool | None = None
    seasons: bool | float | str | tuple[float | str, ...] = "auto"

    def __post_init__(self) -> None:
        check_choice("The trend's kind", self.kind, ("smooth", "waves", "poly", "spline", "loess"))
        if self.by_unit not in (None, True, False):
            raise MIError(f"by_unit must be True or False, not {show(self.by_unit)}. Name the column in unit=.")
        if self.kind == "waves" and (self.degree is not None or self.by_unit is False):
            raise MIError("Trend('waves') follows each unit from wave to wave, and takes no options. Leave them out.")
        if self.kind in _MAX_DEGREE:
            most = _MAX_DEGREE[self.kind]
            degree = check_count(f"The degree of Trend({self.kind!r}, degree)", self.degree, 0)
            if degree > most:
                raise MIError(f"Trend({self.kind!r}) goes up to {most}, not {degree}. For more, use Trend('smooth').")
        elif self.degree is not None:
            raise MIError(f"Trend({self.kind!r}) learns its own smoothness, so it takes no degree. Leave that out.")
        object.__setattr__(self, "seasons", read_seasons(self.seasons, self.needs_time))
        if self.kind == "waves" and self.seasons not in ("auto", False):
            raise MIError("Trend('waves') gives each wave its own mean, so it needs no seasons. Leave seasons= out.")

    @property
    def needs_time(self) -> bool:
        """False for degree 0, which is a level alone."""
        return self.degree != 0
