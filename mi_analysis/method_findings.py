"""Puts into words how the methods other than bootstrap EM fared."""

from __future__ import annotations

from collections.abc import Sequence

from .data.chain import Chain
from .data.mixing import USUAL_LIMIT, Mixing
from .errors import count, listing
from .findings import Finding
from .model.methods import IP, EMs
from .model.model import Model

COLLAPSED = 50
"""Below this effective sample size, the imputations lose over 2% of the variance that is due to the parameters."""


def about_method(chains: Sequence[Chain], model: Model) -> list[Finding]:
    algorithm, record = model.spec.settings.algorithm, chains[0]._record
    if algorithm is None or record is None:
        return []
    found = []
    if not all(chain.converged for chain in chains):
        found.append(Finding(_unconverged(chains[0], model), True))
    found += about_mixing(chains, "IP(iterations=...)")
    size = min(chain.effective_sample_size or COLLAPSED for chain in chains)
    if size < COLLAPSED:
        found.append(Finding(
            f"The importance weights have collapsed: {count(record.draws, 'candidate')} are worth {size:.1f} of equal "
            "weight. The imputations share a few parameter values, so standard errors will be too small. Use "
            "method='emb' or method='ip', or more candidates with EMis(draws=...).", True
        ))  # fmt: skip
    if isinstance(algorithm, EMs):
        found.append(Finding("EMs rests on a large-sample approximation. With few rows, its intervals are too short."))
    if record.extra_df:
        found.append(Finding(
            f"The rows are too few for Jeffreys' prior on the covariance, so it was given {record.extra_df:g} more "
            "degrees of freedom, which narrows the imputations."
        ))  # fmt: skip
    if record.swept:
        found.append(Finding(
            "The normal model cannot draw categories, or factors of a product, without bias. So each imputation ends "
            "with sweeps of data augmentation that draw those cells from models of their own."
        ))  # fmt: skip
    if model.panel is not None and model.panel.per_unit:
        found.append(Finding("Columns with one value for each unit were imputed by bootstrap EM, a row to a unit."))
    return found


def _unconverged(chain: Chain, model: Model) -> str:
    algorithm, remedy = model.spec.settings.algorithm, "add a ridge, or leave out columns that are mostly missing"
    if isinstance(algorithm, IP):
        option = "IP(iterations=...)" if algorithm.iterations else "max_iter"
        return (
            f"So much information is missing that chains of {count(chain.n_iter, 'iteration')} cannot forget where "
            f"they started. Raise {option}, {remedy}."
        )
    return f"EM stopped at max_iter={model.spec.settings.max_iter} without converging. Raise max_iter, {remedy}."


def about_mixing(chains: Sequence[Chain], option: str) -> list[Finding]:
    mixing = Mixing.of(chains)
    if mixing is None or not mixing.rhat.max() > USUAL_LIMIT:
        return []
    high = mixing.rhat[mixing.rhat > mixing.limit].sort_values(ascending=False)
    if high.empty:
        return [Finding(
            f"Chains this short can have an R-hat of {mixing.limit:.2f} by chance. For a sharper check, lengthen them "
            f"with {option}."
        )]  # fmt: skip
    return [Finding(
        f"The chains disagree: R-hat is up to {high.iloc[0]:.2f}, for {listing(high.index, 3)}. Look at their traces, "
        f"and lengthen them with {option}.", True
    )]  # fmt: skip
