"""What a fit of the field says, in the same form whichever method made it."""

from dataclasses import dataclass, field

import numpy as np

from riskatlas.estimators.numerics.limits import TAIL


@dataclass(frozen=True, eq=False)
class Estimates:
    """Posterior means, standard deviations and 95% limits."""

    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    # P(> 1) for ratios, and P(> 0) for coefficients.
    exceedance: np.ndarray

    @classmethod
    def of_draws(cls, draws: np.ndarray, neutral: float = 0) -> "Estimates":
        """`draws` are quantities by draws."""
        lower, upper = np.quantile(draws, [TAIL, 1 - TAIL], axis=1)
        return cls(draws.mean(axis=1), draws.std(axis=1), lower, upper, (draws > neutral).mean(axis=1))


@dataclass(frozen=True, eq=False)
class Posterior:
    # exp(eta), and with covariates exp(eta - X beta), in each observed region.
    ratio: Estimates
    residual: Estimates | None
    coefficients: Estimates
    # sigma, then phi.
    variation: Estimates
    # The terms of WAIC: the log of each likelihood term's mean, and the variance of its logarithm.
    log_predictive: np.ndarray
    penalty: np.ndarray
    converged: bool
    # From a sampler: R-hat and the effective sample size, for the ratios and for the other parameters.
    diagnostics: dict[str, np.ndarray] = field(default_factory=dict)
    # Weighted means of the ratios, if any were asked for.
    groups: Estimates | None = None
