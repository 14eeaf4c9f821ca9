"""The mixed model's parts, against dense matrices."""

import numpy as np
import pytest
from scipy import stats

from mi_analysis.engines.chained.clusters.density import MixedDensity, Shares
from mi_analysis.engines.chained.clusters.mixed import draw_mixed
from mi_analysis.engines.chained.clusters.selection import whitening
from mi_analysis.engines.chained.flexible.features import Features
from mi_analysis.engines.chained.flexible.plans import Sample
from mi_analysis.engines.chained.logistic import draw_logit
from mi_analysis.engines.chained.regression import Level, Regression

NONE = np.empty(0, np.intp)
ROOTS = (np.array([[0.8, 0.0], [0.2, 0.5]]), np.array([[0.7]]))


def nested(n_classes, size, rng):
    """A design of x and the constant, classes with slopes on x in schools of four, and their random part."""
    room = np.repeat(np.arange(n_classes), size)
    x = np.column_stack([rng.standard_normal(room.size), np.ones(room.size)])
    effects = (Level(room, np.array([0]), NONE, NONE), Level(room // 4, NONE, NONE, NONE))
    values = [
        rng.standard_normal((level.sizes.size, len(root))) @ root.T for level, root in zip(effects, ROOTS, strict=True)
    ]
    random = sum(
        (level.terms(x) * each[level.cluster]).sum(axis=1) for level, each in zip(effects, values, strict=True)
    )
    return x, effects, random


def covariance(x, effects, roots):
    total = np.eye(len(x))
    for level, root in zip(effects, roots, strict=True):
        terms = level.terms(x) @ root
        total += (terms @ terms.T) * (level.cluster[:, None] == level.cluster)
    return total


def draw(x, y, effects, state, rng):
    return draw_mixed(np.vstack([x.T, y]), np.zeros(2), y.size - 2, effects, x, np.arange(y.size), state, rng)


def test_whitening_undoes_the_covariance():
    x, effects, _ = nested(8, 3, np.random.default_rng(0))
    whiten = whitening(effects, ROOTS, x, np.arange(24))
    assert whiten(whiten(covariance(x, effects, ROOTS)).T) == pytest.approx(np.eye(24), abs=1e-9)


def test_the_estimate_and_the_effects_are_those_of_generalised_least_squares():
    rng = np.random.default_rng(1)
    x, effects, random = nested(12, 4, rng)
    y = x[:, 0] + random + rng.standard_normal(48)
    squares = []
    for _ in range(60):
        fit = draw(x, y, effects, None, rng)
        precision = np.linalg.inv(covariance(x, effects, fit.random.roots))
        assert fit.estimate == pytest.approx(np.linalg.solve(x.T @ precision @ x, x.T @ precision @ y))
        # Given the parameters, the errors have the mean V^-1 r and the covariance I - V^-1.
        residuals = y - x @ fit.slopes
        errors = residuals - fit.random.of(effects, x, np.arange(48)) - precision @ residuals
        variances, axes = np.linalg.eigh(np.eye(48) - precision)
        squares.append(np.square(errors @ axes[:, -24:] / fit.sd) / variances[-24:])
    assert np.mean(squares) == pytest.approx(1, abs=0.12)


def test_the_covariances_are_found_and_the_chain_mixes():
    rng = np.random.default_rng(2)
    x, effects, random = nested(600, 6, rng)
    y = 2 * (random + rng.standard_normal(len(x)))
    fits = [draw(x, y, effects, None, rng)]
    for _ in range(60):
        fits.append(draw(x, y, effects, fits[-1].state, rng))
    for k, root in enumerate(ROOTS):
        assert np.mean([fit.random.roots[k] for fit in fits], axis=0) == pytest.approx(root, abs=0.12)
    assert np.mean([fit.sd for fit in fits]) == pytest.approx(2, rel=0.04)
    states = np.array([fit.state for fit in fits])
    assert max(np.corrcoef(line[1:], line[:-1])[0, 1] for line in states.T) < 0.4


class Unchanged:
    def forward(self, values):
        return values


def test_the_density_of_whole_clusters_is_the_marginal_one():
    rng = np.random.default_rng(3)
    x, effects, random = nested(8, 3, rng)
    y = random + rng.standard_normal(24)
    fit = draw(x, y, effects, None, rng)
    rows = np.arange(24)
    sample = Sample(None, x, rows, y, NONE, effects[0].cluster, None, False, effects)
    density = MixedDensity(sample, Features.plain(np.array([0, -1])), Unchanged(), fit, None, rng)
    y[5] = np.nan

    def exact(x):
        dense = fit.sd**2 * covariance(x, effects, fit.random.roots)
        schools = [np.flatnonzero((rows // 12 == school) & ~np.isnan(y)) for school in range(2)]
        return np.array(
            [stats.multivariate_normal.logpdf(y[at], x[at] @ fit.slopes, dense[at][:, at]) for at in schools]
        )

    changed = x * [1.5, 1]
    found = density.of_groups(changed, rows, y, rows // 12) - density.of_groups(x, rows, y, rows // 12)
    assert found == pytest.approx(exact(changed) - exact(x))


def test_the_rows_shares_add_up_to_their_clusters_level():
    rng = np.random.default_rng(4)
    cluster = np.repeat(np.arange(3), [1, 2, 5])
    x = rng.standard_normal((8, 1))
    intercepts = rng.standard_normal((3, 1))
    level = Level(cluster, NONE, np.array([1]), np.array([0]))
    shares = Shares.of(level, x, np.array([0.7]), intercepts, np.eye(1), rng)
    assert np.bincount(cluster, shares.totals - 0.7 * x[:, 0]) / level.sizes == pytest.approx(intercepts[:, 0])


def test_a_logit_finds_the_sds_of_both_levels_and_of_a_slope():
    rng = np.random.default_rng(5)
    x, effects, random = nested(160, 20, rng)
    codes = (x[:, 0] + random + rng.logistic(size=len(x)) > 0).astype(np.intp)
    regression = Regression(x, np.ones(len(x), bool), None, np.array([0]), NONE, effects[0].cluster, effects)
    terms = None
    sds = []
    for _ in range(20):
        terms = draw_logit(regression, codes, False, terms, rng, lambda: None).random
        sds.append([term.sd[0] for term in terms])
    # By lme4, on these rows: glmer(y ~ x + (1 | class) + (0 + x | class) + (1 | school), family = binomial).
    assert np.mean(sds[5:], axis=0) == pytest.approx([0.80, 0.52, 0.37], abs=0.12)
