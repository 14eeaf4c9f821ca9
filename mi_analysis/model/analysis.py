"""`Analysis`: the model that the user will fit."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Analysis:
    """The model that you will fit, for ``impute(analysis=...)``."""

    formula: str
    family: str = "ols"
    _: KW_ONLY
    status: Hashable | None = None
    groups: Hashable | None = None
    re_formula: str | None = None
