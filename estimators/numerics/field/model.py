"""The BYM2 model of a linear predictor, eta = X beta + sigma (sqrt(1 - phi) v + sqrt(phi) u)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, log_ndtr, ndtr, ndtri_exp

from riskatlas.core.errors import InputError
from riskatlas.estimators.numerics.field.icar import Icar


class Likelihood(Protocol):
    """Independent terms, one for each observed region, each concave in that region's eta."""

    def log(self, eta: np.ndarray) -> np.ndarray:
        """The terms, for any array whose last axis is the regions."""

    def slope(self, eta: np.ndarray) -> np.ndarray: ...

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        """Minus the second derivative."""

    def guess(self) -> np.ndarray:
        """A finite eta near each term's peak."""


@dataclass(frozen=True)
class Priors:
    """sigma is exponential, phi is beta, and each coefficient is normal about 0."""

    sigma_rate: float
    phi_shapes: tuple[float, float]
    coefficient_variance: float

    @classmethod
    def stated(cls, sigma: tuple[float, float], phi: tuple[float, float], coefficient_variance: float) -> "Priors":
        pair = _positive(sigma, 2)
        if pair is None or pair[1] >= 1:
            raise InputError(
                "sigma_prior={sigma!r} cannot be used. Give (u, p), to say that P(sigma > u) = p.", sigma=sigma
            )
        if _positive(phi, 2) is None:
            raise InputError(
                "phi_prior={phi!r} cannot be used. Give a beta distribution's two positive shapes.", phi=phi
            )
        if _positive([coefficient_variance], 1) is None:
            raise InputError(
                "coefficient_variance={coefficient_variance!r} cannot be used. Give a positive one.",
                coefficient_variance=coefficient_variance,
            )
        return cls(-np.log(pair[1]) / pair[0], phi, coefficient_variance)

    # The fitting works on a `position` of two normal scores, where the prior is standard normal
    # and the posterior has light tails even when sigma is near 0 or phi near 1.
    def sigma(self, score: ArrayLike) -> np.ndarray:
        return -log_ndtr(-np.asarray(score)) / self.sigma_rate

    def phi(self, score: ArrayLike) -> np.ndarray:
        return betaincinv(*self.phi_shapes, ndtr(score))

    def sigma_score(self, sigma: float) -> float:
        return -ndtri_exp(-sigma * self.sigma_rate)


def _positive(values: ArrayLike, count: int) -> np.ndarray | None:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.shape == (count,) and (np.isfinite(numbers) & (numbers > 0)).all() else None


class Model:
    """`observed` are the places in the graph of the regions with data; `design` has a row for each."""

    def __init__(
        self, icar: Icar, observed: np.ndarray, design: np.ndarray, likelihood: Likelihood, priors: Priors
    ) -> None:
        self.icar, self.observed, self.likelihood, self.priors = icar, observed, likelihood, priors
        # Orthonormal columns keep the algebra stable; the prior is carried over from the user's scale.
        orthonormal, triangle = np.linalg.qr(design)
        self.basis = np.ascontiguousarray(orthonormal.T)
        self.to_coefficients = np.linalg.inv(triangle)
        self.prior_root = self.to_coefficients / np.sqrt(priors.coefficient_variance)
        self.prior_precision = self.prior_root.T @ self.prior_root

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the observed regions, on the whole graph."""
        whole = np.zeros(self.icar.size)
        whole[self.observed] = values
        return whole
