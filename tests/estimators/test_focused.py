import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from support import assert_same_p, assert_share, classic, counts_for, grid, points, reference, shared

METHODS = ["tango", "stone", "score"]


@pytest.mark.parametrize(("folder", "file"), [("new_york", "tce_sites.csv"), ("new_mexico", "sources.csv")])
@pytest.mark.parametrize(
    ("method", "name", "statistic", "p"),
    [("stone", "stone", "statistic", "p"), ("score", "lawson_waller", "z", "p_monte_carlo")],
)
def test_agrees_with_r(folder, file, method, name, statistic, p):
    sites, theirs = pd.read_csv(shared(f"{folder}/{file}")), pd.DataFrame(reference(folder)[name]["results"])
    sources = points(sites.name, sites.x, sites.y).rename(columns={"region": "name"})
    ours = ra.focused(*classic(folder), sources, method, replicates=9999).sources
    assert ours.source.tolist() == theirs.source.tolist()
    np.testing.assert_allclose(ours.statistic, theirs[statistic], rtol=1e-4)
    for our_p, their_p in zip(ours.p_unadjusted, theirs[p], strict=True):
        assert_same_p(our_p, 9999, their_p, 9999)
    assert (ours.p_value >= ours.p_unadjusted).all()


@given(st.integers(0, 10**6))
def test_the_statistics_equal_their_formulas(seed):
    random = np.random.default_rng(seed)
    xy, at = random.uniform(0, 10, (12, 2)), random.uniform(0, 10, (2, 2))
    regions, counts = ra.read_regions(points(map(str, range(12)), *xy.T)), counts_for(range(12), seed)
    total, p = counts.cases.sum(), (counts.expected / counts.expected.sum()).to_numpy()
    excess, v = counts.cases.to_numpy() / total - p, np.diag(p) - np.outer(p, p)
    distances = np.linalg.norm(xy - at[:, None], axis=2)

    def z(weights):
        return np.sqrt(total) * weights @ excess / np.sqrt(weights @ v @ weights)

    def ours(method, **options):
        return ra.focused(counts, regions, points("ab", *at.T), method, replicates=1, **options).summary["statistic"]

    order = np.argsort(distances.min(axis=0))
    assert ours("tango", scales_km=[6, 12]) == pytest.approx(
        max(z(np.exp(-4 * (distances / s) ** 2).sum(axis=0)) for s in (6, 12))
    )
    assert ours("score") == pytest.approx(z((1 / distances).sum(axis=0)))
    assert ours("stone") == pytest.approx(max((excess + p)[order].cumsum() / p[order].cumsum()))


@pytest.mark.parametrize("method", METHODS)
def test_size_and_power_where_old_people_live_near_the_source(method):
    regions, random = ra.read_regions(grid(7)), np.random.default_rng(8)
    near = np.repeat(np.exp(-(regions.centres.distances(regions.centres)[16] ** 2) / 3), 2)
    old = np.tile([False, True], 49)
    counts = pd.DataFrame({"region": np.repeat(regions.keys, 2), "age": ["0-64", "65+"] * 49})
    counts["population"] = np.where(old, 300 + 500 * near, 4000)

    def results(trials, excess):
        means = counts.population * np.where(old, 0.01, 0.0005) * (1 + excess * near)
        maps = (counts.assign(cases=random.poisson(means)) for _ in range(trials))
        return [
            ra.focused(one, regions, ["17", "7", "47"], method, replicates=199, seed=seed)
            for seed, one in enumerate(maps)
        ]

    null, planted = results(200, 0), results(50, 1.5)
    size = sum(result.summary["p_value"] <= 0.05 for result in null)
    any_source = sum((result.sources.p_value <= 0.05).any() for result in null)
    power = sum(result.sources.p_value[0] <= 0.05 for result in planted)
    print(f"focused, {method}: size {size / 200:.3f}, any source {any_source / 200:.3f}, power {power / 50:.2f}")
    assert_share(size, 200, 0.05)
    assert_share(any_source, 200, 0.05)
    assert power >= 20


@pytest.mark.parametrize("crs", ["EPSG:32654", "EPSG:4326"])
@pytest.mark.parametrize("method", METHODS)
def test_a_key_is_its_centre_in_any_crs(method, crs):
    shapes = points(grid().code, *np.random.default_rng(0).normal((400, 3900), 2, (9, 2)).T)
    regions, counts = ra.read_regions(shapes.to_crs(crs)), counts_for(grid().code)
    by_key = ra.focused(counts, regions, "2", method)
    by_point = ra.focused(counts, regions, shapes.geometry[[1]].to_crs(3857), method)
    assert by_key.summary["statistic"] == pytest.approx(by_point.summary["statistic"], rel=1e-3)
    np.testing.assert_allclose(by_key.sources[["lon", "lat"]], by_point.sources[["lon", "lat"]], atol=1e-6)


def test_bands_by_hand():
    counts = pd.DataFrame({"region": grid().code, "cases": [1, 2, 1, 2, 6, 2, 1, 2, 1], "population": 10})
    result = ra.focused(counts, ra.read_regions(grid()), ["5"], "stone", bands_km=[0.5, 0.7, 1])
    assert result.bands[["regions", "cases"]].to_numpy().tolist() == [[1, 6], [0, 0], [4, 8], [4, 4]]
    np.testing.assert_allclose(result.bands.ratio, [3, np.nan, 1, 0.5])
    assert result.bands.loc[0, ["lower", "upper"]].tolist() == pytest.approx([2.2019 / 2, 13.0595 / 2], abs=1e-4)
    assert (result.summary["statistic"], result.table.contribution[4]) == pytest.approx((3, 100))


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        (gpd.GeoSeries.from_xy([35.25], [139.9], crs=4326), "swapped"),
        (gpd.GeoSeries.from_xy([135], [35], crs=4326), "far outside the map.*swapped"),
        (gpd.GeoSeries.from_xy([139.9], [35.25]), "coordinate system"),
        (pd.DataFrame({"lon": [139.9, None], "lat": 35.25}), "no coordinates for source 2"),
        ([(139.9, 35.25)], "GeoDataFrame"),
        (["77"], "these keys: 77"),
        ([], "0 sources"),
    ],
)
def test_unusable_sources(sources, cause):
    with pytest.raises(ra.InputError, match=cause):
        ra.focused(counts_for(grid().code), ra.read_regions(grid()), sources)
