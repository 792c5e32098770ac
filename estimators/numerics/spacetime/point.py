"""The Gaussian approximation of the field at one position of the scales.

The tangent at the mode is biased where counts are small. So each site has the likelihood's slope and curvature as
averaged over the cell's own uncertainty, which is the variational Gaussian approximation (Opper and Archambeau 2009).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskatlas.estimators.numerics.spacetime.gaussian import Gaussian, Response
from riskatlas.estimators.numerics.spacetime.model import Model

# Gauss-Hermite quadrature of degree 5.
_NODES = np.array([[-1.0], [0.0], [1.0]]) * np.sqrt(3)
_WEIGHTS = np.array([1, 4, 1]) / 6
# In posterior standard deviations.
_SETTLED = 0.02
_MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Sites:
    """Stand-ins for the log likelihood's terms, shift * eta - precision * eta^2 / 2, on the whole grid."""

    shift: np.ndarray
    precision: np.ndarray

    @classmethod
    def about(
        cls, model: Model, mean: np.ndarray, variance: np.ndarray, precision: np.ndarray | None = None
    ) -> "Sites":
        """With the right slope at `mean`, and the right curvature too unless a `precision` is to be kept."""
        eta = _nodes(model, mean, variance)
        if precision is None:
            precision = model.spread(_WEIGHTS @ model.likelihood.curvature(eta))
        return cls(model.spread(_WEIGHTS @ model.likelihood.slope(eta)) + precision * mean, precision)


def _nodes(model: Model, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return mean[model.observed] + np.sqrt(variance[model.observed]) * _NODES


@dataclass(frozen=True, eq=False)
class Point:
    gaussian: Gaussian
    shift: np.ndarray
    response: Response

    @classmethod
    def at(cls, model: Model, position: np.ndarray, sites: Sites) -> "Point":
        """A new precision would need a new factor, so only the shifts are moved until the mean is still."""
        gaussian = Gaussian(model, position, sites.precision)
        point = cls._of(gaussian, sites.shift)
        for _ in range(_MOST_ROUNDS):
            shift = Sites.about(model, point.mean, gaussian.variance, sites.precision).shift
            moved = cls._of(gaussian, shift)
            # Far from the sites' own mean, the old precision can overshoot.
            if not moved.log_density > point.log_density:
                break
            is_still = (np.abs(moved.mean - point.mean) < _SETTLED * np.sqrt(gaussian.variance)).all()
            point = moved
            if is_still:
                break
        return point

    @classmethod
    def _of(cls, gaussian: Gaussian, shift: np.ndarray) -> "Point":
        return cls(gaussian, shift, gaussian.respond(shift[:, :, None]))

    @property
    def mean(self) -> np.ndarray:
        return self.response.eta[:, :, 0]

    @cached_property
    def log_density(self) -> float:
        """Of the position, with the field integrated out: the evidence lower bound, up to a constant."""
        gaussian, model = self.gaussian, self.gaussian.model
        likelihood = (_WEIGHTS @ model.likelihood.log(_nodes(model, self.mean, gaussian.variance))).sum()
        prior = (
            (self.shift - gaussian.precision * self.mean) * self.mean - gaussian.precision * gaussian.variance
        ).sum()
        return float(likelihood - (prior + gaussian.log_determinant + gaussian.position @ gaussian.position) / 2)

    def better_sites(self) -> Sites:
        return Sites.about(self.gaussian.model, self.mean, self.gaussian.variance)

    def third_moment(self) -> np.ndarray:
        """To first order, the likelihood's third derivatives times the cubed covariances, over the area's own cells."""
        gaussian, model = self.gaussian, self.gaussian.model
        eta = _nodes(model, self.mean, gaussian.variance)[::2]
        third = model.spread(-np.diff(model.likelihood.curvature(eta), axis=0)[0] / np.diff(eta, axis=0)[0])
        return np.einsum("its,is->it", gaussian.covariance**2 * gaussian.covariance, third)
