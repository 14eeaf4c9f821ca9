"""Draws the non-normal cells, which a normal model gets wrong: discrete ones, and those that enter a product term.

A discrete column is drawn from a logit link on the other columns, and a factor of a product from a density that
accounts for the product.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..._core.arrays import Floats, Ints
from ..._core.progress import Checkpoint
from ...model.problem import Discrete, Problem
from ..parameters import Links
from . import levels
from .em import Normal
from .links import Design

_METROPOLIS_PAIRS = 3
_PRODUCT_SWEEPS = 16  # The normal model treats a product as just another column, which is a poor start.
_MAX_SWEEPS = 24


class Plan:
    """The order of work for one problem. It holds nothing that changes during a run."""

    def __init__(self, problem: Problem, calibrated: bool, context: Sequence[int] = ()) -> None:
        """The `context` columns are predictors of every other column, and are never drawn here."""
        self.problem = problem
        self.blocks = problem.discrete if calibrated else ()
        factors = sorted({j for product in problem.products for j in product.factors})
        block_columns = {j: block.columns for block in self.blocks for j in block.columns.tolist()}
        self.continuous_factors = [j for j in factors if j not in block_columns and j not in context]
        factor_columns = set(context)
        for j in factors:
            factor_columns.update(block_columns.get(j, [j]))
        self.factor_columns = np.array(sorted(factor_columns), np.intp)
        """The context, the factors, and the other columns that code a discrete factor."""
        self.is_factor = [bool(np.isin(block.columns[0], self.factor_columns)) for block in self.blocks]

        self.predictors, nonnormal = self._plan_links()
        self.is_normal = np.ones(problem.p, bool)
        """The columns that the normal model draws, given all others."""
        self.is_normal[nonnormal] = False

        missing = np.diff(problem.offsets) / problem.n
        self.needs_sweeps = bool(missing[nonnormal].any())
        self.n_sweeps = _sweeps_to_forget(missing[nonnormal].max(initial=0), missing.max())
        self.wanted_links = {b for b, block in enumerate(self.blocks) if block.unknown.size}
        if missing[factors].any():
            self.n_sweeps = max(self.n_sweeps, _PRODUCT_SWEEPS)
            self.wanted_links |= set(range(len(self.blocks), len(self.predictors)))

    def designs(self, normal: Normal, wanted: set[int]) -> dict[int, Design]:
        """The wanted links, ready to be fitted, by their place in `predictors`."""
        return {b: Design(*self.predictors[b], normal.mean, normal.cov) for b in sorted(wanted)}

    def _plan_links(self) -> tuple[list[tuple[Discrete, Ints]], Ints]:
        """Each link's discrete column with its predictors, and all columns that the normal model does not draw.

        Each discrete column has a link for its own draws. A factor's leaves out all but the other factors, because
        the rest of the row reaches it through `_given_factors`, which has a chain of further links for that.
        """
        products = self.problem.products
        links = []
        for block, is_factor in zip(self.blocks, self.is_factor, strict=True):
            candidates = self.factor_columns if is_factor else np.arange(self.problem.p)
            links.append((block, np.setdiff1d(candidates, [*block.columns, *block.multiples])))
        given = np.array(sorted({*self.factor_columns, *(product.column for product in products)}), np.intp)
        for block, is_factor in zip(self.blocks, self.is_factor, strict=True):
            if is_factor:
                continue
            if products:
                links.append((block, given))
            given = np.union1d(given, block.columns)
        return links, given


def _sweeps_to_forget(one_missing: float, other_missing: float) -> int:
    """Of the starting error, each sweep leaves about the share of rows that lack either of two columns."""
    rate = 1 - (1 - one_missing) * (1 - other_missing)
    sweeps = math.ceil(math.log(0.01) / math.log(np.clip(rate, 0.01, 0.99)))
    return int(np.clip(sweeps, 2, _MAX_SWEEPS))


class NonNormalCells:
    """One imputation's completed table `x` (rows x columns and a constant), and the levels that it codes."""

    def __init__(
        self, plan: Plan, x: Floats, drawn: Floats, expected: Floats, rng: np.random.Generator, checkpoint: Checkpoint
    ) -> None:
        """`drawn` and `expected` have the normal model's draw and mean of each unknown cell."""
        self.plan = plan
        self.x = x
        self.rng = rng
        self.checkpoint = checkpoint
        self.codes = [block.codes.copy() for block in plan.blocks]
        # Starting from expected dummies, not noisy ones, gets the shares about right even where sweeps mix slowly.
        for b, block in enumerate(plan.blocks):
            if block.columns.size == len(block.coding) - 1:
                codes = levels.by_shares(block, levels.coded_cells(plan.problem, block, expected), rng)
            else:
                codes = levels.by_rounding(block, levels.coded_cells(plan.problem, block, drawn), rng)
            self._set_levels(b, codes)
        self._update_products(self.x)

    def _set_levels(self, b: int, codes: Ints) -> None:
        block = self.plan.blocks[b]
        self.codes[b][block.unknown] = codes
        self.x[block.unknown, block.columns[0] : block.columns[-1] + 1] = block.coding.take(codes, axis=0)

    def _update_products(self, x: Floats) -> None:
        for product in self.plan.problem.products:
            x[:, product.column] = (x[:, product.factors].prod(axis=1) - product.centre) / product.scale

    def draw(self, normal: Normal, links: Links) -> None:
        """Redraw each non-normal cell once."""
        for b, block in enumerate(self.plan.blocks):
            if block.unknown.size == 0:
                continue
            self.checkpoint()
            x = self.x.take(block.unknown, axis=0)
            log_probabilities = links[b].log_probabilities(x)
            if self.plan.is_factor[b]:
                log_probabilities += self._by_level(block, x, normal, links)
            self._set_levels(b, levels.pick(block, log_probabilities, self.rng))
            if self.plan.is_factor[b]:
                self._update_products(self.x)
        for j in self.plan.continuous_factors:
            self._draw_factor(j, normal, links)

    def _by_level(self, block: Discrete, x: Floats, normal: Normal, links: Links) -> Floats:
        """rows x levels: `_given_factors` with a discrete factor at each of its levels. It overwrites `x`."""
        columns = []
        for coding in block.coding:
            x[:, block.columns] = coding
            columns.append(self._given_factors(x, block.unknown, normal, links))
        return np.column_stack(columns)

    def _given_factors(self, x: Floats, rows: Ints, normal: Normal, links: Links) -> Floats:
        """Recompute the products in `x`, and return the log-density of the rest of each row given its factors."""
        self.checkpoint()
        self._update_products(x)
        is_normal = self.plan.is_normal
        gradient = (x[:, :-1] - normal.mean) @ normal.precision[:, is_normal]
        residuals = np.linalg.solve(normal.precision[np.ix_(is_normal, is_normal)], gradient.T)
        total = -0.5 * np.einsum("ij,ji->i", gradient, residuals)
        others = [codes for codes, is_factor in zip(self.codes, self.plan.is_factor, strict=True) if not is_factor]
        for b, codes in enumerate(others, len(self.codes)):
            total += links[b].log_probabilities(x)[np.arange(len(x)), codes[rows]]
        return total

    def _draw_factor(self, j: int, normal: Normal, links: Links) -> None:
        """Metropolis steps for a continuous factor. Fresh proposals find other modes; local ones climb a narrow one."""
        problem = self.plan.problem
        rng = self.rng
        rows = np.flatnonzero(problem.unknown[j])
        if rows.size == 0:
            return
        x = self.x[rows]
        centre, precision = self._given_other_factors(j, x, normal)
        sd = precision**-0.5
        low, high = (-np.inf, np.inf) if problem.bounds is None else problem.bounds[:, j]
        stride = 2 * np.minimum(sd, normal.precision[j, j] ** -0.5)

        current = self._given_factors(x, rows, normal, links)
        for step in range(2 * _METROPOLIS_PAIRS):
            trial = x.copy()
            if step % 2 == 0:
                trial[:, j] = centre + sd * truncated_normal((low - centre) / sd, (high - centre) / sd, rng)
                log_ratio = np.zeros(rows.size)
            else:
                trial[:, j] += stride * rng.standard_normal(rows.size)
                log_ratio = 0.5 * precision * ((x[:, j] - centre) ** 2 - (trial[:, j] - centre) ** 2)
                log_ratio[(trial[:, j] < low) | (trial[:, j] > high)] = -np.inf
            proposed = self._given_factors(trial, rows, normal, links)
            accept = -rng.standard_exponential(rows.size) < log_ratio + proposed - current
            x[accept] = trial[accept]
            current[accept] = proposed[accept]
        self.x[rows] = x

    def _given_other_factors(self, j: int, x: Floats, normal: Normal) -> tuple[Floats, Floats]:
        """The mean and precision of each unknown cell of factor j, given the other factors in `x` and its prior."""
        problem = self.plan.problem
        factors = self.plan.factor_columns
        line = np.linalg.solve(normal.cov[np.ix_(factors, factors)], (factors == j).astype(float))
        precision = np.full(len(x), line[factors == j][0])
        centre = x[:, j] - (x[:, factors] - normal.mean[factors]) @ line / precision
        if problem.priors is not None:
            prior_mean = problem.priors.mean[problem.cells(j)]
            prior_precision = problem.priors.precision[problem.cells(j)]
            centre += (prior_mean - centre) * prior_precision / (precision + prior_precision)
            precision += prior_precision
        return centre, precision


def truncated_normal(low: Floats, high: Floats, rng: np.random.Generator) -> Floats:
    """Standard normal draws between the limits, by inversion on the log scale, in the lower tail for accuracy."""
    flip = low > -high
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    u = rng.uniform(1e-16, 1.0, low.size)
    z = ndtri_exp(np.logaddexp(log_ndtr(low) + np.log1p(-u), log_ndtr(high) + np.log(u)))
    return np.where(flip, -1.0, 1.0) * np.clip(z, low, high)
