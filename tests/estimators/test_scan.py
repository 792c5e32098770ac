from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.special import xlogy

import riskatlas as ra
from riskatlas.estimators.clusters.scan import circular
from riskatlas.estimators.clusters.scan.choice import apart
from riskatlas.estimators.clusters.scan.flexible import Flexible
from riskatlas.estimators.clusters.scan.statistics import Counts
from riskatlas.estimators.clusters.scan.windows import Search
from riskatlas.estimators.numerics.null import gumbel_p
from riskatlas.geo.distances import Places
from support import REFERENCE_SETS, assert_same_p, assert_share, classic, counts_for, grid, points, reference, shared

SETTINGS = {
    "circular_satscan": {},
    "circular_smerc": {"secondary": "smerc"},
    "flexible_original_k10": {"shape": "flexible", "max_share": 1, "max_regions": 10},
    "flexible_original_k15": {"shape": "flexible", "max_share": 1, "max_regions": 15},
    "flexible_restricted_k30": {"shape": "flexible", "max_share": 1, "max_regions": 30, "restricted": True},
}
ON_JAPAN = ["circular_satscan", "circular_smerc", "flexible_original_k15"]


def assert_same_clusters(ours, theirs):
    assert len(ours) >= len(theirs["clusters"])
    for row, cluster in zip(ours.itertuples(), theirs["clusters"], strict=False):
        assert (set(row.regions), row.cases) == (set(cluster["ids"]), cluster["cases"])
        assert row.llr == pytest.approx(cluster["llr"], abs=0.001)
        assert_same_p(row.p_value, 1999, cluster["p"], theirs["settings"]["replicates"])


@pytest.mark.parametrize(
    ("folder", "name"),
    [(folder, name) for folder in REFERENCE_SETS for name in SETTINGS] + [("japan_cancer", name) for name in ON_JAPAN],
)
def test_agrees_with_the_peers(folder, name):
    assert_same_clusters(ra.scan(*classic(folder), replicates=1999, **SETTINGS[name]).clusters, reference(folder)[name])


def test_new_mexicos_space_time_cluster():
    counts = pd.read_csv(shared("new_mexico/area_year.csv")).rename(columns={"id": "region"})
    clusters = ra.scan(counts, classic("new_mexico")[1], time=True, replicates=1999).clusters
    assert_same_clusters(clusters, reference("new_mexico")["space_time_satscan"])
    assert (clusters.first_year[0], clusters.last_year[0]) == (1985, 1989)


def brute_ratio(cases, expected, total, sign):
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = xlogy(cases, cases / expected) + xlogy(total - cases, (total - cases) / (total - expected))
    high, low = (cases > expected + 1e-9) & (cases >= 2) & (sign >= 0), (cases < expected - 1e-9) & (sign <= 0)
    return np.where(high | low, ratio, 0)


def random_search(seed, periods):
    """Few distinct coordinates, so that many distances tie; the first of the maps is the observed one."""
    random = np.random.default_rng(seed)
    size, total = random.integers(3, 10), random.choice([3, 40, 5000, 10**8])
    regions = ra.read_regions(points(map(str, range(size)), *random.integers(0, 5, (2, size))))
    shares = random.dirichlet(np.ones(size * periods))
    maps = np.array(
        [random.multinomial(total, random.dirichlet(1 + shares * random.choice([5, 10**4]))) for _ in range(12)],
        np.int32,
    )
    limits = random.choice([0.3, 0.5, 1]), random.integers(2, 10), random.choice([2.0, np.inf])
    cells = maps[0].reshape(size, periods), total * shares.reshape(size, periods)
    return (
        regions,
        maps,
        Search(regions, np.arange(len(regions)), *cells, int(random.integers(-1, 2)), *limits, cells[1].sum(axis=1)),
    )


def assert_equals_brute_force(shape, search, maps, windows):
    """`windows` are (centre, members, first period, stop), with a function of each map for whether they count."""
    cells = maps.reshape(len(maps), *search.cases.shape)
    ratios = np.zeros((len(windows) + 1, len(maps)))
    for row, (_, members, first, stop, signs) in enumerate(windows):
        cases, expected = cells[:, members, first:stop].sum(axis=(1, 2)), search.expected[members, first:stop].sum()
        ratios[row] = np.max([brute_ratio(cases, expected, search.total, sign) * ok for sign, ok in signs], axis=0)
    np.testing.assert_allclose(shape.maxima(maps, lambda done: None), ratios.max(axis=0), rtol=1e-7, atol=1e-6)
    taken = set()
    for found in apart(shape, search_again=True):
        free = [ratio for ratio, window in zip(ratios[:, 0], windows, strict=False) if taken.isdisjoint(window[1])]
        assert found.llr == pytest.approx(max(free), rel=1e-7, abs=1e-6)
        taken.update(found.members)
    assert all(
        ratio < 1e-6 for ratio, window in zip(ratios[:, 0], windows, strict=False) if taken.isdisjoint(window[1])
    )


@pytest.mark.parametrize("periods", [1, 3])
@given(st.integers(0, 10**6))
def test_circles_equal_brute_force(monkeypatch, periods, seed):
    monkeypatch.setattr(circular, "_CENTRES", 4)
    monkeypatch.setattr(circular, "_MOST_KEPT", seed % 2 * 1000)
    _, maps, search = random_search(seed, periods)
    spans = np.array(list(combinations(range(periods + 1), 2)))
    windows = []
    for centre, distances in enumerate(search.centres.distances(search.centres)):
        for radius in distances[distances <= search.max_radius_km]:
            members = np.flatnonzero(distances <= radius + 1e-9)
            if len(members) <= search.max_regions and search.expected[members].sum() <= search.cap:
                windows += [(centre, members, *span, [(search.sign, True)]) for span in spans]
    assert_equals_brute_force(
        circular.Circular(search, Counts(search.cases, search.expected, spans, search.sign)), search, maps, windows
    )


@pytest.mark.parametrize("mid_p", [None, 0.3])
@given(st.integers(0, 10**6))
def test_flexible_windows_equal_brute_force(mid_p, seed):
    regions, maps, search = random_search(seed, 1)
    adjacency, expected = regions.adjacency.toarray(), search.expected[:, 0]
    upper = stats.poisson.sf(maps, expected) + stats.poisson.pmf(maps, expected) / 2
    admitted = {1: upper < (mid_p or 2), -1: 1 - upper < (mid_p or 2)}
    windows = []
    for centre, distances in enumerate(search.centres.distances(search.centres).round(6)):
        near = [i for i in np.argsort(distances, kind="stable") if i != centre][: search.max_regions - 1]
        near = [i for i in near if distances[i] <= search.max_radius_km]
        for members in ([centre, *some] for count in range(len(near) + 1) for some in combinations(near, count)):
            if (
                connected_components(adjacency[np.ix_(members, members)])[0] == 1
                and expected[members].sum() <= search.cap
            ):
                signs = [(sign, admitted[sign][:, members].all(axis=1)) for sign in (1, -1) if sign * search.sign >= 0]
                windows.append((centre, members, 0, 1, signs))
    assert_equals_brute_force(Flexible(search, mid_p), search, maps, windows)


def yearly(random, regions, trend=1.0, planted=1.0):
    """Six years and two ages, with the old in the east. The excess is in one corner, in the last two years."""
    counts = pd.MultiIndex.from_product(
        [regions.keys, range(2015, 2021), ["0-64", "65+"]], names=["region", "year", "age"]
    ).to_frame(index=False)
    old, east = counts.age == "65+", (counts.region.astype(int) - 1) % 6
    counts["population"] = np.where(old, 100 + 60 * east, 2000)
    raised = counts.region.isin(["1", "2", "7", "8"]) & (counts.year >= 2019)
    risk = np.where(old, 0.01, 0.0005) * trend ** (counts.year - 2015) * np.where(raised, planted, 1)
    return counts.assign(cases=random.poisson(counts.population * risk))


SCANS = {
    "circular": ({}, 1.0),
    "both": ({"direction": "both"}, 1.0),
    "flexible": ({"shape": "flexible", "max_regions": 8}, 1.0),
    "restricted": ({"shape": "flexible", "restricted": True}, 1.0),
    "space-time": ({"time": True}, 1.0),
    "prospective, trend adjusted": ({"time": True, "prospective": True, "adjust_trend": True}, 1.2),
}


@pytest.mark.parametrize("name", SCANS)
def test_size_and_power(name):
    (options, trend), regions, random = SCANS[name], ra.read_regions(grid(6)), np.random.default_rng(7)

    def rejections(trials, planted):
        results = (
            ra.scan(yearly(random, regions, trend, planted), regions, replicates=99, seed=seed, **options)
            for seed in range(trials)
        )
        return sum(result.summary["p_value"] <= 0.05 for result in results)

    size, power = rejections(200, 1), rejections(50, 3)
    print(f"scan, {name}: size {size / 200:.3f}, power {power / 50:.2f}")
    assert_share(size, 200, 0.05)
    assert power >= 25


def test_a_trend_is_a_cluster_unless_it_is_adjusted_for():
    regions = ra.read_regions(grid(6))
    counts = yearly(np.random.default_rng(1), regions, 1.3)
    found = ra.scan(counts, regions, time=True, prospective=True, max_years=2).clusters
    assert found.p_value[0] == 0.001
    assert (found.last_year == 2020).all()
    assert (found.first_year >= 2019).all()
    assert ra.scan(counts, regions, time=True, adjust_trend=True).summary["p_value"] > 0.05
    with pytest.raises(ra.InputError, match="2018 does not follow on from 2016"):
        ra.scan(counts[counts.year != 2017], regions, time=True)


@pytest.mark.parametrize("shape", ["circular", "flexible"])
def test_a_cluster_that_holds_every_case_beside_an_empty_area(shape):
    counts = pd.DataFrame({"region": grid().code, "cases": [16] + [0] * 8, "population": [5, 0] + [5] * 7})
    result = ra.scan(counts, ra.read_regions(grid()), shape)
    assert (result.clusters.regions.tolist(), result.clusters.llr[0]) == ([["1"]], pytest.approx(16 * np.log(8)))
    assert result.table.cluster.notna().tolist() == [True] + [False] * 8
    assert 0 < result.clusters.p_gumbel[0] < 1e-6


def test_gumbel_p_values_match_a_known_tail():
    maxima = stats.gumbel_r.rvs(7, 1.2, 100_000, random_state=0)
    assert gumbel_p(20, maxima) == pytest.approx(stats.gumbel_r.sf(20, 7, 1.2), rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "oval"},
        {"max_share": 50},
        {"max_share": 0.001},
        {"max_regions": 31, "shape": "flexible"},
        {"max_radius_km": 0},
        {"restricted": True},
        {"time": True},
        {"prospective": True},
    ],
)
def test_impossible_settings_are_named(options):
    with pytest.raises(ra.InputError, match=next(iter(options))):
        ra.scan(counts_for(grid().code), ra.read_regions(grid()), **options)


@given(st.integers(0, 10**6), st.sampled_from([30, 3000, 10**8]), st.integers(-1, 1), st.sampled_from([0.5, 1]))
def test_skipping_strides_of_circles_misses_none(seed, total, sign, share):
    random = np.random.default_rng(seed)
    centres, expected = Places(random.random((70, 2))), total * random.dirichlet(np.full(70, 2))
    maps = random.multinomial(total, expected / total, 4).astype(np.int32)
    order = np.argsort(centres.distances(centres), axis=1)
    due = expected[order].cumsum(axis=1)
    ratios = brute_ratio(maps[:, order].cumsum(axis=2), due, total, sign) * (due <= min(share, 0.999999) * total)
    regions = ra.read_regions(points(map(str, range(70)), *centres.coordinates.T))
    search = Search(regions, np.arange(70), maps[:1].T, expected[:, None], sign, share, 70, np.inf, expected)
    ours = circular.Circular(search, Counts(search.cases, search.expected, np.array([[0, 1]]), search.sign)).maxima(
        maps, lambda done: None
    )
    np.testing.assert_allclose(ours, np.nanmax(ratios, axis=(1, 2)), atol=1e-6)
