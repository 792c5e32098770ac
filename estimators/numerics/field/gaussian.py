"""The field's exact posterior at one sigma and phi, when each likelihood term is replaced by a Gaussian site."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskatlas.estimators.numerics.field.icar import Conditioned
from riskatlas.estimators.numerics.field.model import Likelihood, Model


@dataclass(frozen=True, eq=False)
class Sites:
    """Stand-ins for the log likelihood's terms: shift * eta - precision * eta^2 / 2."""

    shift: np.ndarray
    precision: np.ndarray

    @classmethod
    def tangent(cls, likelihood: Likelihood, eta: np.ndarray) -> "Sites":
        curvature = likelihood.curvature(eta)
        return cls(likelihood.slope(eta) + curvature * eta, curvature)

    def log(self, eta: np.ndarray) -> np.ndarray:
        return (self.shift - self.precision / 2 * eta) * eta


@dataclass(frozen=True, eq=False)
class Latent:
    """A value of the field, or a force on it. `fixed` is on the model's orthonormal basis."""

    independent: np.ndarray
    spatial: np.ndarray
    fixed: np.ndarray


class Gaussian:
    """v is eliminated region by region and beta by its Schur complement, so only u needs the sparse factor.

    Sums over regions use einsum, not BLAS, whose answers can depend on the number of threads.
    """

    def __init__(self, model: Model, position: np.ndarray, sites: Sites) -> None:
        self.model, self.position, self.sites = model, position, sites
        self.sigma, self.phi = float(model.priors.sigma(position[0])), float(model.priors.phi(position[1]))
        self._independent_sd, self._spatial_sd = self.sigma * np.sqrt(1 - self.phi), self.sigma * np.sqrt(self.phi)
        # How much of the shared part of eta survives the region's own data.
        self._kept = 1 / (1 + self._independent_sd**2 * sites.precision)
        weight = sites.precision * self._kept
        self._spatial = Conditioned(model.icar, model.spread(self._spatial_sd**2 * weight))
        self._weighted = model.basis * weight
        # How u gives way to each coefficient.
        self._yielding = np.array([self._spatial.times(model.spread(self._spatial_sd * row)) for row in self._weighted])
        self._net_basis = model.basis - self._spatial_sd * self._yielding[:, model.observed]
        self._fixed_precision = np.einsum("in,jn->ij", self._weighted, self._net_basis) + model.prior_precision
        self.fixed_covariance = np.linalg.inv(self._fixed_precision)

    def respond(self, on_eta: np.ndarray, force: Latent | None = None) -> tuple[np.ndarray, Latent]:
        """The covariance times a force on eta and on the field itself; returned as eta and as the field."""
        model, precision = self.model, self.sites.precision
        force = force or _NO_FORCE
        net = (on_eta - self._independent_sd * precision * force.independent) * self._kept
        spatial = self._spatial.times(model.spread(self._spatial_sd * net) + force.spatial)
        pull = net - self._spatial_sd * precision * self._kept * spatial[model.observed]
        fixed = self.fixed_covariance @ (np.einsum("in,n->i", model.basis, pull) + force.fixed)
        spatial -= np.einsum("in,i->n", self._yielding, fixed)
        shared = self.fixed_part(fixed) + self._spatial_sd * spatial[model.observed]
        independent = (self._independent_sd * (on_eta - precision * shared) + force.independent) * self._kept
        return shared + self._independent_sd * independent, Latent(independent, spatial, fixed)

    def fixed_part(self, fixed: np.ndarray) -> np.ndarray:
        return np.einsum("in,i->n", self.model.basis, fixed)

    @cached_property
    def mean(self) -> tuple[np.ndarray, Latent]:
        return self.respond(self.sites.shift)

    @cached_property
    def variance(self) -> np.ndarray:
        shared = self._spatial_sd**2 * self._spatial.variance()[self.model.observed]
        shared += self._through_fixed(self._net_basis, self._net_basis)
        return self._kept * (self._independent_sd**2 + self._kept * shared)

    def fixed_part_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of X beta in each region, and its covariance with eta."""
        basis = self.model.basis
        return self._through_fixed(basis, basis), self._kept * self._through_fixed(basis, self._net_basis)

    def _through_fixed(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.einsum("in,in->n", left, np.einsum("ij,jn->in", self.fixed_covariance, right))

    @cached_property
    def log_density(self) -> float:
        """Of the position, with the field integrated out; up to a constant."""
        log_determinant = (
            self._spatial.log_determinant() + np.linalg.slogdet(self._fixed_precision)[1] - np.log(self._kept).sum()
        )
        return float((self.sites.shift * self.mean[0]).sum() - log_determinant - self.position @ self.position) / 2


_NO_FORCE = Latent(np.zeros(1), np.zeros(1), np.zeros(1))
