"""SaTScan's further scans, the choice of distinct clusters, covariates, and the quick forms."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scans import REFERENCES, inputs
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, xlogy

import riskatlas as ra
from riskatlas.estimators.clusters.scan.circular import Circular
from riskatlas.estimators.clusters.scan.statistics import Counts, Trends
from riskatlas.estimators.clusters.scan.windows import Search
from support import assert_same_p, assert_share, grid, points, reference

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("folder", "name"), REFERENCES)
def test_agrees_with_satscan(folder, name):
    theirs = reference(f"scans/{folder}")[f"{name}_satscan"]
    counts, regions = inputs(folder)
    ours = ra.scan(counts, regions, **REFERENCES[folder, name]).clusters
    best = theirs["clusters"][0]
    tied = ours[(ours.llr - best["llr"]).abs() < 0.001]
    assert tied.cluster.iloc[0] == 1
    with_cases = set(counts.region)
    assert set(best["ids"]) & with_cases in [set(own) & with_cases for own in tied.regions]
    assert ours.cases[0] == best["cases"]
    assert ours.expected[0] == pytest.approx(best["expected"], abs=0.006)
    assert_same_p(ours.p_value[0], 999, best["p"], theirs["settings"]["replicates"])
    for column, key in {"statistic": "statistic", "trend_inside": "trend_inside_percent"}.items():
        assert key not in best or ours[column][0] == pytest.approx(best[key], abs=0.001)
    assert "first_date" not in best or (ours.first_period[0], ours.last_period[0]) == (
        best["first_date"],
        best["last_date"],
    )


def scattered(random, size):
    return ra.read_regions(points([f"r{number:04}" for number in range(size)], *random.uniform(0, 99, (2, size))))


def circles(regions, sizes):
    for distances in regions.centres.distances(regions.centres):
        order = np.argsort(distances)
        yield from (order[:count] for count in range(1, len(order)) if sizes[order[:count]].sum() <= sizes.sum() / 2)


def maxima(regions, statistic, sizes, maps):
    search = Search(regions, np.arange(len(sizes)), None, None, 0, 0.5, len(sizes), np.inf, sizes.astype(float))
    return Circular(search, statistic).maxima(maps, lambda done: None)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.floats(0.05, 0.9), st.sampled_from([1, -1, 0]))
def test_bernoulli_maxima_equal_brute_force(seed, share, sign):
    random = np.random.default_rng(seed)
    regions, people = scattered(random, 30), random.integers(1, 12, 30)
    everyone, total = people.sum(), int(share * people.sum())
    maps = random.multivariate_hypergeometric(people, total, 40)

    def binomial(cases, size):
        return xlogy(cases, cases / size) + xlogy(size - cases, 1 - cases / size)

    best = np.zeros(len(maps))
    for window in circles(regions, people):
        cases, size = maps[:, window].sum(axis=1), people[window].sum()
        ratio = binomial(cases, size) + binomial(total - cases, everyone - size) - binomial(total, everyone)
        side = np.sign(cases * everyone - size * total)
        best = np.maximum(best, ratio * (side * sign >= 0) * ((side < 0) | (cases >= 2)))
    statistic = Counts(maps[:1].T, people[:, None] * total / everyone, np.array([[0, 1]]), sign, everyone / total - 1)
    assert maxima(regions, statistic, people, maps) == pytest.approx(best, abs=1e-8)


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 30]))
def test_the_trend_statistic_equals_brute_force(seed, mean):
    random, years = np.random.default_rng(seed), np.array([0.0, 1, 2, 6])
    regions, expected = scattered(random, 9), mean * random.uniform(0.5, 1.5, (9, 4))
    cases = random.poisson(expected * np.exp(random.normal(0, 0.1, (9, 1)) * years)).astype(float)

    def loss(slope, rows):
        own = cases[rows].sum(axis=0)
        return own.sum() * logsumexp(slope * years, b=expected[rows].sum(axis=0)) - slope * own @ years

    def fitted(rows):
        return minimize_scalar(loss, args=(rows,), bounds=(-25, 25), method="bounded", options={"xatol": 1e-9})

    common, sizes = fitted(np.arange(9)).x, expected.sum(axis=1)
    best = max(
        sum(loss(common, rows) - fitted(rows).fun for rows in (window, np.delete(np.arange(9), window)))
        for window in circles(regions, sizes)
        if cases[window].sum() >= 2
    )
    statistic = Trends(cases, expected, years)
    assert maxima(regions, statistic, sizes, (cases @ statistic.times)[None])[0] == pytest.approx(best, abs=1e-5)


KEYS = [str(number) for number in range(1, 17)]
BLOCK = ["1", "2", "5", "6"]


def world(model, random, risk):
    """Areas differ in size and level where the model allows it, and the whole map has a trend."""
    effect, size = np.where(np.isin(KEYS, BLOCK), risk, 1), np.linspace(10, 40, 16)
    if model == "poisson":
        return pd.DataFrame({"region": KEYS, "cases": random.poisson(size * effect), "expected": size})
    if model == "bernoulli":
        cases = random.binomial(people := size.astype(int), 0.25 * effect)
        return pd.DataFrame({"region": KEYS, "cases": cases, "controls": people - cases})
    if model == "exponential":
        death, end = random.exponential(np.repeat(1 / effect, 15)), random.uniform(0, 3, 240)
        return pd.DataFrame({"region": np.repeat(KEYS, 15), "time": np.minimum(death, end), "died": death < end})
    cells = pd.MultiIndex.from_product([KEYS, range(2011, 2015)], names=["region", "year"]).to_frame(index=False)
    course = 1.2 ** np.arange(4) * effect[:, None] ** np.array([0, 0, 0, 1])
    return cells.assign(cases=random.poisson(size[:, None] * course).ravel(), expected=20.0)


@pytest.mark.parametrize("model", ["poisson", "bernoulli", "permutation", "trend", "exponential"])
@pytest.mark.parametrize("maps", [40, 400])
def test_each_scan_holds_its_size_and_finds_a_planted_cluster(model, maps):
    random, regions = np.random.default_rng(0), ra.read_regions(grid(4))
    options = {"model": model, "shape": "elliptic" if model == "poisson" else "circular", "replicates": 19}
    p_values = [
        ra.scan(world(model, random, 1), regions, seed=seed, **options).summary["p_value"] for seed in range(maps)
    ]
    print(model, np.mean(np.array(p_values) <= 0.05))
    assert_share(sum(p_value <= 0.05 for p_value in p_values), maps, 0.05, "at most")
    found = ra.scan(world(model, random, 3.5), regions, **options)
    assert found.summary["p_value"] == 0.05
    assert len(set(found.clusters.regions[0]) & set(BLOCK)) >= 2
    assert found.findings("ja")


def test_days_with_no_case_count_towards_a_runs_length():
    days = ["2020-03-01", "2020-03-02", "2020-03-09", "2020-03-20"]
    counts = pd.DataFrame({"region": ["9", "1", "1", "5"], "date": days, "cases": [9, 4, 4, 9]})
    for longest, cases in ((7, 4), (8, 8)):
        clusters = ra.scan(counts, ra.read_regions(grid(3)), model="permutation", max_periods=longest).clusters
        assert clusters.cases[["1" in own for own in clusters.regions]].max() == cases


def test_an_ellipse_on_the_globe_lies_as_on_the_plane():
    shapes = grid(7)
    counts = pd.DataFrame({"region": shapes.code, "cases": 10, "expected": 10.0})
    counts.loc[8:40:8, "cases"] = 40
    for own in (shapes, shapes.to_crs(4326)):
        best = ra.scan(counts, ra.read_regions(own), "elliptic", replicates=9).clusters.iloc[0]
        assert set(best.regions) == set(counts.region[8:41:8])
        assert abs(best.angle - 45) < 10


@pytest.mark.parametrize("seed", range(4))
def test_three_planted_clusters_of_different_sizes_are_three(seed):
    random = np.random.default_rng(seed)
    regions = scattered(random, 400)
    x, y = regions.centres.coordinates.T
    planted = [
        np.argsort(np.hypot(x - east, y - north))[:size]
        for east, north, size in ((22, 22, 40), (64, 25, 15), (35, 62, 5))
    ]
    risk = np.ones(400)
    for members, own in zip(planted, (1.5, 1.7, 2.2), strict=True):
        risk[members] = own
    counts = pd.DataFrame({"region": regions.keys, "cases": random.poisson(30 * risk), "expected": 30.0})
    clusters = ra.scan(counts, regions, secondary="distinct", replicates=199).clusters
    assert len(clusters) == 3
    assert all(set(first).isdisjoint(second) for first, second in combinations(clusters.regions, 2))
    for members in planted:
        truth = set(counts.region[members])
        assert max(len(truth & set(own)) / len(truth | set(own)) for own in clusters.regions) > 0.5


@pytest.mark.parametrize(
    "test", [ra.scan, ra.tango, ra.moran, lambda *given, **more: ra.focused(*given, ["1"], **more)]
)
def test_a_cluster_goes_once_its_cause_is_allowed_for(test):
    random, regions = np.random.default_rng(1), ra.read_regions(grid(6))
    poverty = -np.hypot(*np.divmod(np.arange(36), 6))
    counts = pd.DataFrame({"region": regions.keys, "cases": random.poisson(90 * np.exp(0.15 * poverty))})
    counts = counts.assign(expected=50.0, poverty=poverty)
    assert test(counts, regions, replicates=99).summary["p_value"] == 0.01
    adjusted = test(counts, regions, replicates=99, covariates="poverty")
    assert adjusted.summary["p_value"] > 0.05
    assert "allows for poverty" in adjusted.findings()[0]
    assert adjusted.table.expected @ poverty == pytest.approx(counts.cases @ poverty)


def test_the_quick_forms_are_near_the_exact_ones():
    random = np.random.default_rng(2)
    regions = scattered(random, 1200)
    risk = np.where(np.hypot(*(regions.centres.coordinates - 40).T) < 28, 1.15, 1)
    counts = pd.DataFrame({"region": regions.keys, "cases": random.poisson(20 * risk), "expected": 20.0})
    exact, quick = ra.scan(counts, regions, replicates=9), ra.scan(counts, regions, quick=True)
    first, second = (set(own.clusters.regions[0]) for own in (exact, quick))
    assert len(first & second) > 0.7 * len(first | second)
    assert quick.summary["llr"] <= exact.summary["llr"]
    assert (quick.summary["replicates"], quick.summary["p_value"]) == (256, 0.001)
    exact, quick = (ra.tango(counts, regions, [2, 10, 30], quick=own) for own in (False, True))
    assert quick.profile.statistic.to_numpy() == pytest.approx(exact.profile.statistic, rel=0.05)
    assert np.corrcoef(exact.table.contribution, quick.table.contribution)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"model": "bernoulli"}, "controls"),
        ({"controls": 0.5}, {"model": "bernoulli"}, "not whole numbers"),
        ({}, {"model": "trend"}, "year"),
        ({}, {"model": "permutation"}, "date"),
        ({"time": -1, "died": 1}, {"model": "exponential"}, "a time of 0 or more"),
        ({"time": 1, "died": 2}, {"model": "exponential"}, "1 for a death"),
        ({}, {"model": "trend", "shape": "flexible"}, "does not take"),
    ],
)
def test_what_a_model_cannot_use_is_refused(change, options, words):
    with pytest.raises(ra.InputError, match=words):
        ra.scan(world("poisson", np.random.default_rng(0), 1).assign(**change), ra.read_regions(grid(4)), **options)


def test_dates_and_a_population_do_not_change_a_bernoulli_scan_in_space():
    regions, counts = ra.read_regions(grid(4)), world("bernoulli", np.random.default_rng(0), 3)
    dated = counts.assign(year=2000 + np.arange(16), population=999).rename(columns={"controls": "Controls"})
    first, second = (ra.scan(own, regions, model="bernoulli", replicates=9).summary["llr"] for own in (counts, dated))
    assert first == pytest.approx(second)
