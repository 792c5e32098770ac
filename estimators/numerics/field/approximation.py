"""The deterministic fit: a sparse Gaussian approximation of the field, integrated over sigma and phi."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from riskatlas.estimators.numerics.field.gaussian import Gaussian
from riskatlas.estimators.numerics.field.integration import Lattice, integrate
from riskatlas.estimators.numerics.field.mixture import Mixture
from riskatlas.estimators.numerics.field.model import Model
from riskatlas.estimators.numerics.field.posterior import Estimates, Posterior
from riskatlas.estimators.numerics.field.sites import Corrected
from riskatlas.estimators.numerics.limits import TAIL

_BLOCK = 4096
_LARGE_MAP = 1000


def approximate(model: Model, shares: sparse.csr_array | None = None) -> Posterior:
    """Each row of `shares` weights the regions' ratios into a group's."""
    groups = None if shares is None else _Groups(shares)
    lattice = integrate(model, lambda point: _moments(point, groups))
    weights = lattice.weights

    def by_block(name: str, summarise: Callable[[np.ndarray, np.ndarray], list[np.ndarray]]) -> np.ndarray:
        """`summarise` gets moments by points by regions, for as many regions as fit the cache."""
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(model.observed), _BLOCK))
        stacks = (np.stack([kept[name][:, block] for kept in lattice.kept], axis=1) for block in blocks)
        return np.hstack([summarise(weights, stack) for stack in stacks])

    log_predictive, penalty = by_block("fit", _fit)
    coefficients = Mixture(weights, *np.stack([kept["coefficients"] for kept in lattice.kept], axis=1))
    lower, upper = _limits(coefficients)
    return Posterior(
        ratio=Estimates(*by_block("ratio", _ratios)),
        residual=Estimates(*by_block("residual", _ratios)) if len(model.basis) > 1 else None,
        coefficients=Estimates(coefficients.mean, coefficients.sd, lower, upper, coefficients.above(0)),
        variation=_variation(model, lattice),
        log_predictive=log_predictive,
        penalty=penalty,
        converged=lattice.settled,
        groups=None
        if shares is None
        else Estimates(*_ratios(weights, np.stack([kept["groups"] for kept in lattice.kept], axis=1))),
    )


def _moments(point: Corrected, groups: "_Groups | None") -> dict[str, np.ndarray]:
    """For a ratio: three moments of its logarithm, then its own mean and variance."""
    gaussian, ratio = point.gaussian, np.exp(point.eta)
    latent, ratio_mean = gaussian.mean[1], point.expect(ratio)

    undo, logs = gaussian.model.to_coefficients, point.log_likelihood
    mean_log, peak = point.expect(logs), logs.max(axis=0)
    log_mean = peak + np.log(point.expect(np.exp(logs - peak)))
    coefficient_variance = np.diag(undo @ gaussian.fixed_covariance @ undo.T)
    moments = {
        "ratio": np.array([*point.moments(), ratio_mean, point.expect((ratio - ratio_mean) ** 2)]),
        "coefficients": np.array([undo @ latent.fixed, coefficient_variance, np.zeros(len(undo))]),
        "fit": np.array([log_mean, mean_log, point.expect((logs - mean_log) ** 2)]),
    }
    if groups:
        moments["groups"] = groups.moments(point.gaussian, *moments["ratio"][3:])
    return moments | ({"residual": _residual_moments(point)} if len(undo) > 1 else {})


class _Groups:
    def __init__(self, shares: sparse.csr_array) -> None:
        self._shares = shares
        self._inflation: np.ndarray | None = None

    def moments(self, gaussian: Gaussian, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """From the ratios' own `mean` and `variance`, and to first order the covariances between them."""
        shares, squares = self._shares, self._shares.power(2)
        # A large map fixes sigma and phi closely, so what the covariances add at their mode holds throughout.
        if self._inflation is None or len(mean) <= _LARGE_MAP:
            parts = sparse.csr_array(shares * mean)
            forces = (parts[[row]].toarray()[0] for row in range(parts.shape[0]))
            whole = np.array([np.einsum("n,n->", force, gaussian.respond(force)[0]) for force in forces])
            self._inflation = whole / (squares @ (mean**2 * gaussian.variance))
        linear = squares @ (mean**2 * gaussian.variance)
        total, spread = shares @ mean, squares @ variance + (self._inflation - 1) * linear
        log_variance = np.log1p(spread / total**2)
        # As for one region that had all the group's cases.
        third = -np.minimum((shares > 0) @ gaussian.sites.precision * log_variance, 1) * log_variance**2
        log_variance -= third
        return np.array([np.log(total) - log_variance / 2 - third / 6, log_variance, third, total, spread])


def _residual_moments(point: Corrected) -> np.ndarray:
    """The residual is Gaussian given eta, and follows eta's correction along their regression line."""
    gaussian, (offset, spread, third) = point.gaussian, point.standard_moments
    (mean, latent), variance = gaussian.mean, gaussian.variance
    fixed_variance, covariance = gaussian.fixed_part_moments()
    slope = (variance - covariance) / np.sqrt(variance)
    centre = mean - gaussian.fixed_part(latent.fixed)
    unexplained = np.maximum(fixed_variance - covariance**2 / variance, 1e-12 * variance)
    along = np.exp((1 - covariance / variance) * (point.eta - mean))
    along_mean, level = point.expect(along), np.exp(centre + unexplained / 2)
    along_variance = point.expect((along - along_mean) ** 2)
    own_variance = level**2 * (along_variance * np.exp(unexplained) + along_mean**2 * np.expm1(unexplained))
    log_moments = [centre + slope * offset, unexplained + slope**2 * spread, slope * slope**2 * third]
    return np.array([*log_moments, level * along_mean, own_variance])


def _fit(weights: np.ndarray, moments: np.ndarray) -> list[np.ndarray]:
    log_mean, mean_log, variance_log = moments
    centred = mean_log - np.einsum("k,kn->n", weights, mean_log)
    return [logsumexp(log_mean, axis=0, b=weights[:, None]), np.einsum("k,kn->n", weights, variance_log + centred**2)]


def _limits(mixture: Mixture) -> np.ndarray:
    return np.array([mixture.quantile(TAIL), mixture.quantile(1 - TAIL)])


def _ratios(weights: np.ndarray, moments: np.ndarray) -> list[np.ndarray]:
    logarithm = Mixture(weights, *moments[:3])
    mean = np.einsum("k,kn->n", weights, moments[3])
    sd = np.sqrt(np.einsum("k,kn->n", weights, moments[4] + (moments[3] - mean) ** 2))
    lower, upper = np.exp(_limits(logarithm))
    return [mean, sd, lower, upper, logarithm.above(0)]


def _variation(model: Model, lattice: Lattice) -> Estimates:
    """The lattice is too coarse for quantiles, so the limits come from three moments of the normal scores."""
    priors, weights = model.priors, lattice.weights
    centre = weights @ lattice.positions
    moments = [centre, *(weights @ (lattice.positions - centre) ** power for power in (2, 3))]
    scores = np.vstack([_limits(Mixture(np.ones(1), *np.array(moments)[:, None])), lattice.positions])
    values = np.column_stack([priors.sigma(scores[:, 0]), priors.phi(scores[:, 1])])
    mean = weights @ values[2:]
    return Estimates(mean, np.sqrt(weights @ (values[2:] - mean) ** 2), values[0], values[1], np.ones(2))
