"""The likelihood of counts, cases ~ Poisson(expected * exp(eta))."""

import numpy as np
from scipy.special import gammaln, xlogy


class Poisson:
    def __init__(self, cases: np.ndarray, expected: np.ndarray) -> None:
        self._cases, self._expected = cases, expected
        self._constant = xlogy(cases, expected) - gammaln(cases + 1)

    def log(self, eta: np.ndarray) -> np.ndarray:
        return self._cases * eta - self.curvature(eta) + self._constant

    def slope(self, eta: np.ndarray) -> np.ndarray:
        return self._cases - self.curvature(eta)

    def curvature(self, eta: np.ndarray) -> np.ndarray:
        return self._expected * np.exp(np.minimum(eta, 100))

    def guess(self) -> np.ndarray:
        overall = self._cases.sum() / self._expected.sum()
        return np.log((self._cases + 1) / (self._expected + 1 / overall))
