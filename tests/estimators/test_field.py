"""The sparse algebra against dense matrices, and the fitting against a likelihood with a known answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.signal import lfilter

from riskatlas.estimators.numerics.field.approximation import approximate
from riskatlas.estimators.numerics.field.cholesky import Pattern
from riskatlas.estimators.numerics.field.convergence import effective_size, r_hat
from riskatlas.estimators.numerics.field.gaussian import Gaussian, Sites
from riskatlas.estimators.numerics.field.icar import Icar
from riskatlas.estimators.numerics.field.mixture import Mixture
from riskatlas.estimators.numerics.field.model import Model, Priors
from support import icar_covariance

PRIORS = Priors.stated((1, 0.01), (1, 1), 1000)
GRAPHS = st.tuples(st.integers(0, 10**6), st.integers(3, 40), st.floats(0, 0.5))


def random_graph(seed, size, density):
    random = np.random.default_rng(seed)
    upper = np.triu(random.random((size, size)) < density, 1)
    return random, sparse.csr_array(upper | upper.T, dtype=float)


def eta_covariance(adjacency, observed, design, sigma, phi):
    field = sigma**2 * ((1 - phi) * np.eye(adjacency.shape[0]) + phi * icar_covariance(adjacency))
    return field[np.ix_(observed, observed)] + 1000 * design @ design.T


@given(GRAPHS)
def test_the_factor_equals_dense_algebra(graph):
    random, adjacency = random_graph(*graph)
    diagonal, right = adjacency.sum(axis=1) + random.uniform(0.01, 2, graph[1]), random.normal(size=graph[1])
    factor, dense = Pattern(-adjacency).factor(diagonal), np.diag(diagonal) - adjacency.toarray()
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-9)
    np.testing.assert_allclose(factor.inverse_diagonal(), np.diag(np.linalg.inv(dense)))


@given(GRAPHS)
def test_the_gaussian_equals_dense_algebra_with_islands_pieces_and_gaps(graph):
    random, adjacency = random_graph(graph[0], graph[1], graph[2] / 3)
    observed = np.sort(random.choice(graph[1], max(3, graph[1] * 2 // 3), replace=False))
    design = np.column_stack([np.ones(len(observed)), random.normal(5, 1, len(observed))])
    model = Model(Icar(adjacency), observed, design, None, PRIORS)
    y, precision = random.normal(size=len(observed)), random.uniform(0.5, 20, len(observed))
    gaps = []
    for position in random.normal(size=(2, 2)):
        ours = Gaussian(model, position, Sites(y * precision, precision))
        prior = eta_covariance(adjacency, observed, design, ours.sigma, ours.phi)
        marginal = prior + np.diag(1 / precision)
        gain = np.linalg.solve(marginal, prior).T
        np.testing.assert_allclose(ours.mean[0], gain @ y, atol=1e-7)
        np.testing.assert_allclose(ours.variance, np.diag(gain) / precision, rtol=1e-6)
        gaps.append(ours.log_density - stats.multivariate_normal.logpdf(y, cov=marginal) + position @ position / 2)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


class Normal:
    def __init__(self, y, precision):
        self.y, self.precision = y, precision

    def log(self, eta):
        return -self.precision * (eta - self.y) ** 2 / 2

    def slope(self, eta):
        return self.precision * (self.y - eta)

    def curvature(self, eta):
        return self.precision

    def guess(self):
        return self.y


def test_another_likelihood_agrees_with_a_fine_grid_over_sigma_and_phi():
    random, adjacency = random_graph(1, 15, 0.15)
    y, observed, design = random.normal(0, 0.5, 15), np.arange(15), np.ones((15, 1))
    ours = approximate(Model(Icar(adjacency), observed, design, Normal(y, np.full(15, 10.0)), PRIORS))
    points = [(sigma, phi) for sigma in np.arange(0.01, 1.5, 0.02) for phi in np.arange(0.02, 1, 0.04)]
    weights, ratios = [], []
    for sigma, phi in points:
        marginal = eta_covariance(adjacency, observed, design, sigma, phi) + np.eye(15) / 10
        gain = np.eye(15) - np.linalg.inv(marginal) / 10
        weights.append(stats.multivariate_normal.pdf(y, cov=marginal) * 0.01**sigma)
        ratios.append(np.exp(gain @ y + np.diag(gain) / 20))
    np.testing.assert_allclose(ours.variation.mean, np.average(points, 0, weights), rtol=0.01)
    np.testing.assert_allclose(ours.ratio.mean, np.average(ratios, 0, weights), rtol=0.003)


def test_a_mixture_of_very_unequal_widths():
    weights, sd = np.array([0.9, 0.1]), np.array([[1e-4], [1.0]])
    mixture = Mixture(weights, np.zeros((2, 1)), sd**2, np.zeros((2, 1)))
    assert mixture.quantile(0.975)[0] == pytest.approx(stats.norm.ppf(0.75), abs=1e-4)
    assert mixture.above(0)[0] == pytest.approx(0.5, abs=1e-5)


def test_diagnostics_of_chains_with_a_known_autocorrelation():
    chains = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(20, 4, 4000)))
    assert effective_size(chains).mean() == pytest.approx(16_000 * 0.4 / 1.6, rel=0.05)
    assert r_hat(chains).max() < 1.01
    assert r_hat(chains + np.array([0, 0, 0, 1])[:, None]).min() > 1.03
    assert r_hat(chains * np.array([1, 1, 1, 3])[:, None]).min() > 1.03
