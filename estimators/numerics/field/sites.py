"""Choosing the Gaussian sites at one sigma and phi.

Laplace's choice, the tangent at the mode, is biased where counts are small. So each site is then moved until
the Gaussian has the mean and variance that its region would have under the true likelihood term
(expectation propagation, Minka 2001).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from riskatlas.estimators.numerics.field.gaussian import Gaussian, Sites
from riskatlas.estimators.numerics.field.model import Model

_NODES, _WEIGHTS = (column[:, None] for column in hermegauss(16))
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())
_POWERS = _NODES.T ** np.arange(1, 4)[:, None]
# The sum of squared mismatches, in standard deviations, which bounds the error in the log density.
_TOLERANCE = 0.02
_MOST_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Corrected:
    """Each region's marginal with its true likelihood term in place of its site, as quadrature nodes."""

    gaussian: Gaussian
    # Nodes by regions.
    eta: np.ndarray
    log_likelihood: np.ndarray
    weights: np.ndarray
    log_density: float

    @classmethod
    def of(cls, gaussian: Gaussian) -> "Corrected":
        eta = gaussian.mean[0] + np.sqrt(gaussian.variance) * _NODES
        log_likelihood = gaussian.model.likelihood.log(eta)
        log_weights = log_likelihood - gaussian.sites.log(eta) + _LOG_WEIGHTS
        peak = log_weights.max(axis=0)
        weights = np.exp(log_weights - peak)
        total = weights.sum(axis=0)
        return cls(gaussian, eta, log_likelihood, weights / total, gaussian.log_density + (peak + np.log(total)).sum())

    def expect(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("kn,kn->n", self.weights, values)

    @cached_property
    def standard_moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean, variance and third central moment, in the Gaussian's standard deviations."""
        first, second, third = np.einsum("pk,kn->pn", _POWERS, self.weights)
        return first, np.maximum(second - first**2, 0.05), third - first * (3 * second - 2 * first**2)

    def moments(self) -> np.ndarray:
        """The mean, variance and third central moment of eta."""
        (offset, spread, third), variance = self.standard_moments, self.gaussian.variance
        sd = np.sqrt(variance)
        return np.array([self.gaussian.mean[0] + sd * offset, variance * spread, variance * sd * third])

    @cached_property
    def mismatch(self) -> np.ndarray:
        offset, ratio, _ = self.standard_moments
        # Where a term is slightly convex, no site can widen the marginal beyond having no precision at all.
        ratio = np.minimum(ratio, 1 / np.maximum(1 - self.gaussian.sites.precision * self.gaussian.variance, 1e-12))
        return offset**2 + (ratio - 1) ** 2 / 2

    @property
    def settled(self) -> bool:
        return bool(self.mismatch.sum() < _TOLERANCE and self.mismatch.max() < _TOLERANCE / 20)

    def better_sites(self, step: float = 1.0) -> Sites:
        gaussian, (offset, ratio, _) = self.gaussian, self.standard_moments
        extra = np.maximum((1 / ratio - 1) / gaussian.variance, -gaussian.sites.precision)
        shift = extra * gaussian.mean[0] + offset * np.sqrt(gaussian.variance) * (1 / gaussian.variance + extra)
        return Sites(gaussian.sites.shift + step * shift, gaussian.sites.precision + step * extra)


def laplace_sites(model: Model, position: np.ndarray) -> Sites:
    """Newton's method, with steps short enough for an exponential likelihood."""
    eta = model.likelihood.guess()
    for _ in range(100):
        sites = Sites.tangent(model.likelihood, eta)
        move = Gaussian(model, position, sites).mean[0] - eta
        eta = eta + np.clip(move, -3, 1)
        if np.abs(move).max() < 0.03:
            break
    return Sites.tangent(model.likelihood, eta)


def settle(model: Model, position: np.ndarray, sites: Sites) -> Corrected:
    """Correct `sites`, which come from a position nearby, until the moments match."""
    current = Corrected.of(Gaussian(model, position, sites))
    if not current.mismatch.max() < 1:
        current = Corrected.of(Gaussian(model, position, laplace_sites(model, position)))
    step = 1.0
    for _ in range(_MOST_ROUNDS):
        if current.settled:
            break
        following = Corrected.of(Gaussian(model, position, current.better_sites(step)))
        # All sites move at once, so they can overshoot together.
        if following.mismatch.sum() > 0.7 * current.mismatch.sum():
            step = max(step * 0.6, 0.15)
        current = following
    return current
