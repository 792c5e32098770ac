import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import riskatlas as ra
from support import ROOT, classic, counts_for, grid, icar_covariance, joined, reference, shared


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
@pytest.mark.parametrize("folder", ["scotland", "new_york", "tokyo", "japan_cancer"])
def test_agrees_with_nuts_in_the_worst_area(folder, method):
    result = ra.bym(*classic(folder), ["aff"] if folder == "scotland" else None, method)
    ours, theirs, scalars = result.table, pd.read_csv(shared(f"{folder}/bym2.csv")), reference(folder, "bym2")
    assert ((ours.rr - theirs.rr) / theirs.sd).abs().max() < 0.10
    assert (ours.sd / theirs.sd - 1).abs().max() < 0.10
    assert (ours.exceedance - theirs.exceedance).abs().max() < 0.04
    estimates = dict(zip(result.coefficients.term, result.coefficients.estimate, strict=True))
    for name, value in (estimates | {name: result.summary[name] for name in ("sigma", "phi")}).items():
        assert value == pytest.approx(scalars[name]["mean"], abs=0.25 * scalars[name]["sd"])
    if method == "mcmc":
        assert result.summary["r_hat"] < 1.01
        assert result.summary["ess"] > 1000


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
def test_agrees_with_importance_sampling_from_the_prior(method):
    regions = ra.read_regions(grid(5, 1)).with_neighbours([(1, 2), (2, 3), (3, 4)])
    cases, expected, x = np.array([7, 3, 0, 2]), np.array([2.0, 2, 3, 2]), np.array([1.0, 0, -0.5, 0.5])
    counts = pd.DataFrame({"region": list("1245"), "cases": cases, "expected": expected, "x": x})
    result = ra.bym(counts, regions, "x", method, sigma_prior=(1, 0.1), phi_prior=(2, 1), coefficient_variance=0.25)

    random, size = np.random.default_rng(0), 400_000
    sigma, phi = random.exponential(1 / np.log(10), (size, 1)), random.beta(2, 1, (size, 1))
    u = random.multivariate_normal(np.zeros(5), icar_covariance(regions.adjacency), size)[:, [0, 1, 3, 4]]
    beta = random.normal(0, 0.5, (size, 2))
    residual = np.exp(sigma * (np.sqrt(1 - phi) * random.normal(size=(size, 4)) + np.sqrt(phi) * u))
    rr = residual * np.exp(beta[:, :1] + beta[:, 1:] * x)
    logs = stats.poisson.logpmf(cases, expected * rr)

    def mean(values):
        return np.average(values, 0, np.exp(logs.sum(axis=1)))

    table = result.table.dropna(subset="rr")
    for prefix, draws in (("", rr), ("residual_", residual)):
        np.testing.assert_allclose(table[f"{prefix}rr"], mean(draws), rtol=0.03)
        np.testing.assert_allclose(table[f"{prefix}exceedance"], mean(draws > 1), atol=0.025)
        np.testing.assert_allclose(mean(draws < table[f"{prefix}lower"].to_numpy()), 0.025, atol=0.008)
        np.testing.assert_allclose(mean(draws > table[f"{prefix}upper"].to_numpy()), 0.025, atol=0.008)
    np.testing.assert_allclose(result.coefficients.estimate, mean(beta), atol=0.02)
    assert [result.summary["sigma"], result.summary["phi"]] == pytest.approx(mean(np.hstack([sigma, phi])), abs=0.02)
    waic = -2 * (np.log(mean(np.exp(logs))) - mean(logs**2) + mean(logs) ** 2).sum()
    assert result.summary["waic"] == pytest.approx(waic, abs=0.3)


@pytest.mark.parametrize("mean", [0.5, 5, 50])
def test_limits_cover_fields_drawn_from_the_prior(mean):
    regions = ra.read_regions(
        joined(grid(10), grid(3, first=101, east_km=20), grid(1, first=110, east_km=40)), link_islands=False
    )
    random, covariance, covered = np.random.default_rng(6), icar_covariance(regions.adjacency), []
    for _ in range(200):
        sigma, phi = random.exponential(1 / np.log(100)), random.random()
        truth = np.exp(
            random.multivariate_normal(np.zeros(110), sigma**2 * ((1 - phi) * np.eye(110) + phi * covariance))
        )
        expected = mean * random.uniform(0.4, 1.6, 110)
        counts = pd.DataFrame({"region": regions.keys, "cases": random.poisson(expected * truth), "expected": expected})
        table = ra.bym(counts, regions).table
        covered.append(((table.lower < truth) & (truth < table.upper)).mean())
    print(f"coverage at {mean} cases an area: {np.mean(covered):.3f}")
    assert 0.93 <= np.mean(covered) <= 0.97


def study(seed=0):
    regions = ra.read_regions(grid(8))
    random = np.random.default_rng(seed)
    counts = pd.DataFrame({"region": regions.keys, "expected": 30.0, "x": random.normal(size=64)})
    return counts.assign(cases=random.poisson(30 * 1.4**counts.x), noise=random.normal(size=64)), regions


def test_a_covariate_is_found_and_explains_the_risk():
    counts, regions = study()
    plain, adjusted = ra.bym(counts, regions), ra.bym(counts, regions, ["x"])
    term = adjusted.coefficients.set_index("term").loc["x"]
    assert term.lower < 1.4 < term.upper
    assert adjusted.summary["waic"] < plain.summary["waic"] - 10
    assert adjusted.table.residual_rr.between(0.85, 1.15).all()


def test_a_covariates_unit_and_source_do_not_matter():
    counts, regions = study()
    attributed = ra.read_regions(grid(8).assign(income=1e6 * counts.x + 3e6))
    np.testing.assert_allclose(
        ra.bym(counts, attributed, "income").table.rr, ra.bym(counts, regions, "x").table.rr, rtol=1e-4
    )


def test_the_weighted_regression_is_that_of_statsmodels():
    counts, regions = study()
    theirs = sm.WLS(np.log(counts.cases / counts.expected), sm.add_constant(counts.x), counts.cases).fit()
    ours = ra.bym(counts, regions, "x").coefficients[["weighted_rr", "weighted_lower", "weighted_upper"]]
    np.testing.assert_allclose(ours, np.exp(np.column_stack([theirs.params, theirs.conf_int()])))


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (lambda counts: 7, "constant.*: z"),
        (lambda counts: 2 * counts.x + 1, "collinear.*: x, z"),
        (lambda counts: counts.x.mask(counts.region == "5") ** 2, "'z' is missing for 5"),
        (lambda counts: "rural", "'z' has values that are not numbers"),
    ],
)
def test_unusable_covariates_are_named(z, message):
    counts, regions = study()
    with pytest.raises(ra.InputError, match=message):
        ra.bym(counts.assign(z=z), regions, ["noise", "x", "z"])


def test_a_region_with_no_data_still_joins_its_neighbours():
    regions = ra.read_regions(grid(9, 1))
    counts = counts_for(regions.keys, spread=0.6)
    absent = ra.bym(counts.drop(index=4), regions).table
    empty, faint = counts.copy(), counts.copy()
    empty.loc[4, ["cases", "expected"]], faint.loc[4, ["cases", "expected"]] = (0, 0), (0, 1e-9)
    assert absent.rr.isna().tolist() == [key == "5" for key in regions.keys]
    np.testing.assert_allclose(ra.bym(empty, regions).table.rr, absent.rr)
    np.testing.assert_allclose(ra.bym(faint, regions).table.rr.drop(4), absent.rr.drop(4), rtol=2e-3)


@pytest.mark.parametrize("method", ["laplace", "mcmc"])
@pytest.mark.parametrize("cases", [[3, 0], [1, 0], [30_000, 10], [10**7, 10**7]])
def test_two_regions(cases, method):
    counts = pd.DataFrame({"region": ["1", "2"], "cases": cases, "expected": np.mean(cases)})
    table = ra.bym(counts, ra.read_regions(grid(2, 1)), method=method, draws=100, chains=2).table
    assert ((table.lower > 0) & (table.lower < table.rr) & (table.rr < table.upper) & (table.upper < 100)).all()


def test_equal_ratios_stay_equal_and_a_note_says_why():
    counts = pd.DataFrame({"region": grid().code, "cases": np.arange(1, 10) * 24, "expected": np.arange(1, 10) * 20})
    with pytest.warns(UserWarning, match="vary less than chance"):
        np.testing.assert_allclose(ra.bym(counts, ra.read_regions(grid())).table.rr, 1.2, rtol=0.002)


def test_each_method_says_when_not_to_trust_it():
    regions = ra.read_regions(grid())
    with pytest.warns(UserWarning, match="very sparse.*mcmc"):
        ra.bym(counts_for(regions.keys, mean=0.5), regions)
    with pytest.warns(UserWarning, match="not mixed well enough.*more draws"):
        first = ra.bym(counts_for(regions.keys), regions, method="mcmc", draws=20, chains=2)
    assert ra.bym(counts_for(regions.keys), regions, method="mcmc", draws=20, chains=2).summary == first.summary


@pytest.mark.parametrize(
    "options",
    [
        {"method": "inla"},
        {"sigma_prior": (1, 2)},
        {"phi_prior": 3},
        {"coefficient_variance": 0},
        {"draws": 1, "method": "mcmc"},
    ],
)
def test_impossible_settings_are_named(options):
    with pytest.raises(ra.InputError, match=next(iter(options))):
        ra.bym(counts_for(grid().code), ra.read_regions(grid()), **options)


def test_only_the_first_run_compiles_and_threads_change_nothing(tmp_path):
    script = (
        "from support import *; regions = ra.read_regions(grid(25)); counts = counts_for(regions.keys, spread=0.1)\n"
        "print(ra.bym(counts, regions).summary, ra.tango(counts, regions).summary)"
    )
    runs = []
    for threads in "12":
        settings = {"NUMBA_CACHE_DIR": str(tmp_path), "OPENBLAS_NUM_THREADS": threads, "NUMBA_NUM_THREADS": threads}
        command = [sys.executable, "-c", script]
        runs.append(
            subprocess.run(
                command, cwd=ROOT / "tests", env=os.environ | settings, capture_output=True, text=True, check=True
            )
        )
    assert ["Compiling" in run.stderr for run in runs] == [True, False]
    assert runs[0].stdout == runs[1].stdout
