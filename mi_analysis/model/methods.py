"""The options of the methods that draw the normal model's parameters from their posterior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from ..errors import check_count


@dataclass(frozen=True, kw_only=True)
class IP:
    """Options of data augmentation, for ``impute(method=IP(...))``. ``method="ip"`` takes the defaults.

    Each imputation is the last step of its own Markov chain. See `rhat` and `Chain.history` for convergence.

    Parameters
    ----------
    iterations : int, optional
        The length of each chain. By default it follows from how slowly EM converges: 100 or more, up to ``max_iter``.
    """

    name: ClassVar[str] = "ip"
    title: ClassVar[str] = "data augmentation (IP)"

    iterations: int | None = None

    def __post_init__(self) -> None:
        if self.iterations is not None:
            object.__setattr__(self, "iterations", check_count("iterations", self.iterations))


@dataclass(frozen=True, kw_only=True)
class EMis:
    """Options of EM with importance resampling, for ``impute(method=EMis(...))``. ``method="emis"`` takes the defaults.

    Parameters
    ----------
    draws : int, optional
        The number of candidate parameters that are weighted. By default they are drawn until their effective sample
        size is 200, or there are 4,000.
    """

    name: ClassVar[str] = "emis"
    title: ClassVar[str] = "EM, importance sampling"

    draws: int | None = None

    def __post_init__(self) -> None:
        if self.draws is not None:
            object.__setattr__(self, "draws", check_count("draws", self.draws))


@dataclass(frozen=True)
class EMs:
    """EM with draws from the estimate's asymptotic distribution. It has no options."""

    name: ClassVar[str] = "ems"
    title: ClassVar[str] = "EM with sampling"
