"""EM for the multivariate normal on weighted rows, with Anderson acceleration guarded by the likelihood."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..model.problem import Floats
from . import kernels
from .layout import Checkpoint, Layout

JITTER = 1e-10
"""Added to each standardised variance, so that an exact linear relation still has an inverse."""

_MEMORY = 6
_BLOCK_VALUES = 40_000  # A block of this size stays in the processor's cache.


@dataclass(frozen=True)
class Normal:
    """A mean and a covariance, with the forms that the kernels need."""

    mean: Floats
    cov: Floats
    precision: Floats
    log_det: float

    @classmethod
    def attempt(cls, mean: Floats, cov: Floats) -> Normal | None:
        """None unless the covariance is positive definite."""
        factor, failed = lapack.dpotrf(cov.T, lower=True)  # The transpose is the same, and in LAPACK's order.
        if failed:
            return None
        diagonal = factor.diagonal()
        if not diagonal.min() ** 2 > JITTER / 2:
            return None
        log_det = 2 * float(np.log(diagonal).sum())
        inverse_factor = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        return cls(mean, cov, inverse_factor.T @ inverse_factor, log_det)

    @classmethod
    def of(cls, mean: Floats, cov: Floats) -> Normal:
        """For a covariance that is positive definite but for rounding error."""
        normal = cls.attempt(mean, cov)
        if normal is None:
            values, vectors = np.linalg.eigh(cov)
            values = np.maximum(values, JITTER * max(1.0, values[-1] * 1e-3))
            return cls(mean, (vectors * values) @ vectors.T, (vectors / values) @ vectors.T, np.log(values).sum())
        return normal

    @classmethod
    def standard(cls, p: int) -> Normal:
        return cls(np.zeros(p), np.eye(p), np.eye(p), 0.0)

    @property
    def linear(self) -> Floats:
        return self.write_linear(kernels.padded(self.mean.size))

    def write_linear(self, out: Floats) -> Floats:
        p = self.mean.size
        out[:p, :p], out[:p, p] = -self.precision, self.precision @ self.mean
        return out

    @property
    def residual_variances(self) -> Floats:
        """The variance of each column given all the others."""
        return 1 / self.precision.diagonal()


@dataclass(frozen=True)
class Ridge:
    """A prior worth `rows` observations whose covariance is `target`. It leaves the mean alone."""

    rows: float
    target: Floats


class Sample:
    """A layout's rows with weights. A bootstrap resample is its vector of counts; no row is copied."""

    def __init__(self, layout: Layout, weights: Floats, checkpoint: Checkpoint) -> None:
        self.layout, self.checkpoint = layout, checkpoint
        weights = weights[layout.order]
        rows = np.flatnonzero(weights > 0)
        weights = weights[rows]
        self.total = float(weights.sum())
        self.observed_product = np.zeros((layout.p + 1, layout.p + 1))
        room = np.empty((min(max(_BLOCK_VALUES // (layout.p + 1), 256), rows.size + 1), layout.p + 1))
        for first in range(0, rows.size, len(room)):
            checkpoint()
            block = room[: min(len(room), rows.size - first)]
            kernels.take_scaled(layout.x, rows[first:], weights[first:], block)
            self.observed_product += block.T @ block
        incomplete = np.searchsorted(rows, layout.n_complete)
        self.rows, self.weights = rows[incomplete:], weights[incomplete:]
        self._scratch: dict[int, tuple[Floats, Floats, Floats]] = {}
        self.observed_cells = self.total * layout.p - self.weights @ layout.sizes[self.rows]

    def step(self, at: Normal, ridge: Ridge | None) -> tuple[Floats, Floats, float]:
        """One E-step and M-step. Returns the new mean and covariance, and the log-posterior of `at`."""
        layout, p = self.layout, self.layout.p
        if (thread := threading.get_ident()) not in self._scratch:
            self._scratch[thread] = kernels.padded(p), kernels.padded(p), kernels.work_space(layout.most_unknown)
        cross, linear, space = self._scratch[thread]
        cross.fill(0.0)
        at.write_linear(linear)
        deviance = self.observed_cells * math.log(2 * math.pi)
        for part in layout.stretches(self.rows.size, self.checkpoint):
            deviance += kernels.expect(*layout.arrays(), linear, self.rows[part], self.weights[part], space, cross)
        mean, cov, total = np.empty(p), np.empty((p, p)), self.total + (ridge.rows if ridge else 0.0)
        kernels.maximise(self.observed_product, cross, total, JITTER, mean, cov)
        if ridge is not None:
            cov += ridge.rows / total * ridge.target
        shift = mean - at.mean
        deviance += total * (at.log_det + np.vdot(at.precision, cov)) + self.total * (shift @ at.precision @ shift)
        return mean, cov, -0.5 * float(deviance)

    def stretch(self, at: Normal) -> Floats:
        """The inverse of the share of information that is observed, for weights of 1.

        An EM step covers that share of the way for the mean and, applied on both sides, roughly so for the covariance.
        The observed share is the covariance of the rows' conditional means, over the whole covariance.
        """
        layout, p = self.layout, self.layout.p
        means, product = layout.conditional_means(at.linear, self.checkpoint), np.zeros((p + 1, p + 1))
        step = max(_BLOCK_VALUES // (p + 1), 256)
        for first in range(0, layout.n, step):
            block = layout.x[first : first + step].copy()
            cells = slice(layout.start[first], layout.start[first + len(block)])
            rows = np.repeat(np.arange(len(block)), layout.sizes[first : first + step])
            block[rows, layout.column[cells]] = means[cells]
            product += block.T @ block
        known = product[:p, :p] / layout.n - np.outer(at.mean, at.mean)
        return at.cov @ Normal.of(at.mean, known).precision


@dataclass(frozen=True)
class Stopping:
    """When a chain ends."""

    tol: float
    max_iter: int
    min_iter: int = 0


@dataclass(frozen=True)
class Fit:
    """Where a chain ended, and how it got there."""

    normal: Normal
    converged: bool
    loglik: Floats
    """At the start of each iteration; with a ridge or priors, the log-posterior."""
    change: Floats
    """The quantity that each iteration compared with the tolerance."""
    ridge: Ridge | None


def run_em(
    sample: Sample, start: Normal, ridge: Ridge | None, stopping: Stopping, observed_share: Floats,
    floor: Floats | None = None, stretch: Floats | None = None,
) -> Fit:  # fmt: skip
    """Iterate until a plain EM step stays within the tolerance, or a residual variance falls below `floor`.

    EM covers only about the observed share of the remaining distance in a step, so each change is divided by that
    share (columns x columns). Without this, a mostly missing column would stop next to its starting value, and the
    imputations would lack parameter uncertainty. Residual variances must also settle in relative terms, since an
    absolute tolerance cannot see them when columns are nearly collinear.

    `stretch`, from `Sample.stretch`, lengthens each step. It is given up once that has lowered the likelihood.
    """
    p = start.mean.size
    if sample.rows.size == 0:
        mean, cov, loglik = sample.step(start, ridge)
        return Fit(Normal.of(mean, cov), True, np.array([loglik]), np.zeros(1), ridge)
    gain = 1 / np.concatenate([observed_share.diagonal(), observed_share.ravel()])
    accelerator = _Anderson(gain.size)
    logliks: list[float] = []
    changes: list[float] = []
    point, plain, extrapolated = start, (start.mean, start.cov), False
    while len(changes) < stopping.max_iter:
        mean, cov, loglik = sample.step(point, ridge)
        if extrapolated and not loglik >= logliks[-1] - 1e-13 * abs(loglik):
            point, extrapolated = Normal.of(*plain), False
            accelerator.forget()
            stretch = None
            continue
        plain = mean, cov
        image = np.concatenate([mean, cov.ravel()])
        residual = image - np.concatenate([point.mean, point.cov.ravel()])
        logliks.append(loglik)
        changes.append(float(np.abs(residual * gain).max()))
        if changes[-1] < stopping.tol and len(changes) >= stopping.min_iter:
            normal = Normal.of(mean, cov)
            drift = np.abs(np.log(normal.residual_variances / point.residual_variances)).max()
            if drift < max(10 * stopping.tol, 1e-4):
                return Fit(normal, True, np.array(logliks), np.array(changes), ridge)
        if stretch is not None:
            longer = np.concatenate([stretch @ residual[:p], (stretch @ (cov - point.cov) @ stretch.T).ravel()])
            image, residual = image + (longer - residual), longer
        guess = accelerator.extrapolate(image, residual)
        guess = image if guess is None and stretch is not None else guess
        jump = None if guess is None else Normal.attempt(guess[:p], guess[p:].reshape(p, p))
        point, extrapolated = jump or Normal.of(mean, cov), jump is not None
        if jump is None and stretch is not None:
            accelerator.forget()
            stretch = None
        if floor is not None and not extrapolated and (point.residual_variances < floor).any():
            break
    return Fit(Normal.of(*plain), False, np.array(logliks), np.array(changes), ridge)


class _Anderson:
    """Guesses a fixed point as the mix of recent steps whose residuals most nearly cancel."""

    def __init__(self, size: int) -> None:
        self.images, self.residuals = np.empty((_MEMORY, size)), np.empty((_MEMORY, size))
        self.forget()

    def forget(self) -> None:
        self.steps = 0
        self.last: tuple[Floats, Floats] | None = None

    def extrapolate(self, image: Floats, residual: Floats) -> Floats | None:
        last, self.last = self.last, (image, residual)
        if last is None:
            return None
        slot = self.steps % _MEMORY
        self.images[slot], self.residuals[slot] = image - last[0], residual - last[1]
        self.steps += 1
        residuals = self.residuals[: self.steps]
        gram = residuals @ residuals.T
        gram.flat[:: len(gram) + 1] *= 1 + 1e-8
        _, mix, failed = lapack.dposv(gram, residuals @ residual)
        return None if failed or not np.isfinite(mix).all() else image - mix @ self.images[: self.steps]
