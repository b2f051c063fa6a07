"""Draws a complex Gaussian close to zero, at one instant or at several in turn."""

from typing import Any, NamedTuple

import numpy as np

from irsnet.common.arrays import Complexes, Floats
from irsnet.radio.channel.fading import complex_normal

_DISC_VARIANCE = 0.6  # of a Gaussian that covers a disc well, in squares of its radius
_LEAST_NEWS = 1e-5  # an instant with a smaller share of its variance left is fixed by those before


def pulled(mean: Any, variance: Any, level: Any) -> tuple[Any, Any]:
    """The mean and variance of a Gaussian that stands for this one, given a power below `level`.

    It is the posterior after a noisy measurement of zero. The noise is as wide as the disc, or
    narrower where that is needed to bring the mean as far as the disc's rim.
    """
    radius = np.sqrt(level)
    pull = np.maximum(variance / (_DISC_VARIANCE * level), np.abs(mean) / radius - 1)
    return mean / (1 + pull), variance / (1 + pull)


def log_ratio(value: Any, mean: Any, variance: Any, level: Any) -> Floats:
    """The logarithm of the pulled density over the true one, at that value."""
    centre, spread = pulled(mean, variance, level)
    true, forced = np.abs(value - mean) ** 2 / variance, np.abs(value - centre) ** 2 / spread
    return np.asarray(np.log(variance / spread) + true - forced)


class Instants(NamedTuple):
    """Correlated values along the last axis, as `means` + `factor` @ `news`.

    `factor` is Cholesky's, and `news` is white. An instant that brings none has a zero column.
    """

    values: Complexes
    means: Complexes
    factor: Complexes
    news: Complexes

    @classmethod
    def of(cls, values: Complexes, means: Complexes, covariance: Complexes) -> "Instants":
        factor, news = np.zeros(covariance.shape, complex), np.zeros(values.shape, complex)
        for k in range(values.shape[-1]):
            row = factor[..., k, :k]
            column = covariance[..., k:, k] - (factor[..., k:, :k] * row[..., None, :].conj()).sum(
                -1
            )
            left = column[..., 0].real
            fresh = left > _LEAST_NEWS * covariance[..., k, k].real
            scale = fresh / np.sqrt(np.where(fresh, left, 1))
            factor[..., k:, k] = column * scale[..., None]
            news[..., k] = (values[..., k] - means[..., k] - (row * news[..., :k]).sum(-1)) * scale
        return cls(values, means, factor, news)

    @property
    def deviations(self) -> Floats:
        """Of each instant, given those before it."""
        return np.asarray(np.diagonal(self.factor, axis1=-2, axis2=-1).real)

    def log_ratios(self, level: Floats) -> Floats:
        """For pulling the first instant below `level`, the first two, and so on."""
        deviations = self.deviations
        expected, fresh = self.values - deviations * self.news, deviations > 0
        each = log_ratio(self.values, expected, np.where(fresh, deviations, 1) ** 2, level)
        return np.cumsum(np.where(fresh, each, 0), axis=-1)

    def pull(self, count: int, level: float, rng: np.random.Generator) -> Complexes:
        """Draw the first `count` instants of one row anew. Gives y, such that adding
        Cov(x, values) @ y to any jointly Gaussian x conditions it on the new values."""
        news, deviations = self.news.copy(), self.deviations
        fresh = np.flatnonzero(deviations[:count])
        for k in fresh:
            expected = self.means[k] + self.factor[k, :k] @ news[:k]
            centre, spread = pulled(expected, deviations[k] ** 2, level)
            value = centre + np.sqrt(spread) * complex_normal(rng, (1,))[0]
            news[k] = (value - expected) / deviations[k]
        multiples = np.zeros(len(news), complex)
        upper = self.factor[np.ix_(fresh, fresh)].conj().T
        multiples[fresh] = np.linalg.solve(upper, (news - self.news)[fresh])
        return multiples
