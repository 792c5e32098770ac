from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from support import REFERENCE_SETS, assert_share, classic, counts_for, grid, reference, shared


@pytest.mark.parametrize("folder", REFERENCE_SETS)
def test_agrees_with_spdep(folder):
    counts, regions = classic(folder)
    if folder == "scotland":
        files = ("scotland/adjacency.csv", "scotland/island_links.csv")
        regions = regions.with_neighbours(pd.concat(pd.read_csv(shared(file), dtype=str) for file in files))
    theirs, ours = reference(folder)["moran_ebi"], ra.moran(counts, regions).summary
    assert ours["statistic"] == pytest.approx(theirs["statistic"], rel=1e-6)
    assert ours["p_value"] == pytest.approx(theirs["p"], abs=4 * np.sqrt(2 * theirs["p"] / 9999))


def test_local_values_equal_a_full_enumeration():
    regions = ra.read_regions(grid(4, 3))
    table = ra.moran(counts_for(regions.keys), regions).table.set_index("region")
    z = table["index"] - table["index"].mean()
    for key, others in regions.graph.neighbors.items():
        lag = z[list(others)].mean()
        lags = np.array(list(combinations(z.drop(key), len(others)))).mean(axis=1)
        exact = min(1, 2 * min((lags >= lag - 1e-9).mean(), (lags <= lag + 1e-9).mean()))
        assert table.statistic[key] == pytest.approx(11 * z[key] * lag / (z @ z))
        assert table.p_value[key] == pytest.approx(exact, abs=0.04)


def test_holds_its_size_and_false_discovery_rate():
    regions = ra.read_regions(grid(5))
    results = [ra.moran(counts_for(regions.keys, s, 6, 0), regions, replicates=199, seed=s) for s in range(200)]
    assert_share(sum(result.summary["p_value"] <= 0.05 for result in results), 200, 0.05)
    assert_share(sum(result.summary["p_value"] <= 0.5 for result in results), 200, 0.5)
    assert_share(sum((result.table.p_value <= 0.05).sum() for result in results), 5000, 0.05)
    assert_share(sum((result.table.q_value <= 0.3).any() for result in results), 200, 0.3, "at most")


def test_finds_a_planted_patch():
    regions = ra.read_regions(grid(9))
    counts = counts_for(regions.keys, mean=100, spread=0)
    counts.loc[[30, 31, 32, 39, 40, 41, 48, 49, 50], "cases"] *= 2
    table = ra.moran(counts, regions).table
    assert table.pattern[40] == "high-high"
    assert table.pattern[0] == "not significant"


def test_an_island_has_no_local_p_value():
    regions = ra.read_regions(grid()).with_neighbours([(key, key + 1) for key in range(1, 8)])
    with pytest.warns(UserWarning, match="no neighbour has data: 9"):
        table = ra.moran(counts_for(regions.keys), regions, replicates=99).table
    assert table[["p_value", "pattern"]].isna().all(axis=1).tolist() == [False] * 8 + [True]
