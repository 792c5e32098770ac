"""The one Poisson regression, against statsmodels and a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.numerics import regression
from riskatlas.estimators.numerics.regression import fit_poisson


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), random.normal(size=(40, 3))])
    exposure = random.uniform(50, 500, 40)
    return design, random.poisson(exposure * np.exp(design @ [-3, 0.3, -0.2, 0])).astype(float), exposure


def test_agrees_with_statsmodels_even_with_a_redundant_column(problem):
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    design, cases, exposure = problem
    theirs = GLM(cases, design, Poisson(), exposure=exposure).fit(tol=1e-12)
    ours = fit_poisson(np.column_stack([design, design[:, 3]]), cases, exposure)
    assert [ours.deviance, ours.pearson, ours.aic] == pytest.approx([theirs.deviance, theirs.pearson_chi2, theirs.aic])
    estimate, se = ours.estimate(np.vstack([np.eye(5)[:3], [0, 0, 0, 1, 1], [0, 0, 0, 1, 0]]))
    assert estimate[:4] == pytest.approx(theirs.params)
    assert se[:4] == pytest.approx(theirs.bse, rel=1e-5)
    assert np.isnan(estimate[4])


def test_a_penalised_fit_is_the_posterior_mode(problem):
    design, cases, exposure = problem
    penalty = np.array([0, 300, 300, 300.0])

    def objective(beta):
        return exposure @ np.exp(design @ beta) - cases @ design @ beta + penalty @ beta**2 / 2

    mode = minimize(objective, [-3, 0, 0, 0]).x
    assert fit_poisson(design, cases, exposure, penalty=penalty).coefficients == pytest.approx(mode, abs=1e-5)


def test_says_when_it_has_not_converged_and_only_then(problem, monkeypatch):
    with collecting_notes() as notes:
        fit_poisson(*problem)
        # An effect with no cases heads for minus infinity, and the other cells are fitted all the same.
        fit = fit_poisson(np.eye(2), np.array([0.0, 7.0]), np.ones(2))
        assert fit.fitted == pytest.approx([0, 7], abs=1e-6)
        assert not notes
        monkeypatch.setattr(regression, "MOST_STEPS", 1)
        fit_poisson(*problem)
    assert "did not converge" in notes[0]
