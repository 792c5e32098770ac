import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import riskatlas as ra
from riskatlas.data.published import kochi
from riskatlas.estimators.clusters import closeness_matrices, tango
from riskatlas.estimators.numerics import null
from support import REFERENCE_SETS, assert_share, classic, counts_for, grid, points, reference, shared


def test_kochi():
    result = ra.tango(kochi(), ra.read_regions(shared("japan/kochi_municipalities_1995.geojson")), replicates=9999)
    top = result.table.nlargest(2, "contribution")
    assert result.summary["p_value"] < 0.02
    assert top.region.tolist() == ["39201", "39202"]
    assert top.contribution.tolist() == pytest.approx([70, 9], abs=1)


@pytest.mark.parametrize("folder", REFERENCE_SETS)
def test_agrees_with_smerc(folder):
    theirs = pd.DataFrame(reference(folder)["tango"]["results"])
    profile = ra.tango(*classic(folder), scales_km=theirs["lambda"], replicates=9).profile
    np.testing.assert_allclose(profile.statistic, theirs.statistic, rtol=1e-6)
    np.testing.assert_allclose(profile.p_value, theirs.p_chi_square_upper_tail, rtol=1e-4)


def stratified(random, size):
    """Old people live in the east, and their risk is twenty times that of the young."""
    east = np.linspace(0.05, 0.95, size)
    people = np.column_stack([1 - east, east]) * random.uniform(500, 3000, (size, 1))
    rows = {"region": np.repeat([f"{key:02}" for key in range(size)], 2), "age": ["0-64", "65+"] * size}
    return pd.DataFrame(rows).assign(cases=random.poisson(people * [5e-4, 1e-2]).ravel(), population=people.ravel())


@given(st.integers(0, 10**6), st.floats(0.2, 30))
def test_equals_the_papers_formulas_with_strata(monkeypatch, seed, scale):
    monkeypatch.setattr(closeness_matrices, "_BLOCK", 5)
    random = np.random.default_rng(seed)
    counts, xy = stratified(random, 14), random.uniform(0, 10, (14, 2))
    result = ra.tango(counts, ra.read_regions(points(counts.region[::2], *xy.T)), scale, 1)

    cases, people = (counts[column].to_numpy().reshape(14, 2) for column in ("cases", "population"))
    total, shares = cases.sum(), people / people.sum(axis=0)
    a = np.exp(-4 * (cdist(xy, xy) / scale) ** 2)
    excess = (cases.sum(axis=1) - shares @ cases.sum(axis=0)) / total
    av = a @ sum(d / total * (np.diag(p) - np.outer(p, p)) for d, p in zip(cases.sum(axis=0), shares.T, strict=True))
    first, second, third = (np.trace(np.linalg.matrix_power(av, power)) for power in (1, 2, 3))
    degrees, index = second**3 / third**2, excess @ a @ excess
    p_value = stats.chi2.sf(degrees + np.sqrt(degrees / second) * (total * index - first), degrees)
    assert result.profile.loc[0, ["statistic", "p_value"]].tolist() == pytest.approx([index, p_value], rel=1e-6)
    np.testing.assert_allclose(result.table.contribution, 100 * excess * (a @ excess) / index, atol=1e-6)


@pytest.mark.parametrize("exact_up_to", [100, 0])
def test_holds_its_size_where_age_is_clustered(monkeypatch, exact_up_to):
    monkeypatch.setattr(tango, "EXACT_MOMENTS_UP_TO", exact_up_to)
    random = np.random.default_rng(4)
    regions = ra.read_regions(points([f"{key:02}" for key in range(20)], np.arange(20), random.uniform(0, 5, 20)))
    p_values = [ra.tango(stratified(random, 20), regions, replicates=39, seed=s).summary["p_value"] for s in range(200)]
    assert_share(sum(p <= 0.05 for p in p_values), 200, 0.05)
    assert_share(sum(p <= 0.5 for p in p_values), 200, 0.5)


def test_default_scales_end_at_a_quarter_of_the_map():
    regions = ra.read_regions(grid(9))
    scales = ra.tango(counts_for(regions.keys), regions, replicates=9).profile.scale_km
    assert (len(scales), scales.max()) == (20, pytest.approx(8 * 2**0.5 / 4))


def test_scales_are_ranked_even_when_every_p_value_underflows():
    regions = ra.read_regions(grid(9))
    counts = pd.DataFrame({"region": regions.keys, "cases": [20_000] * 27 + [10_000] * 54, "expected": 1})
    result = ra.tango(counts, regions, replicates=99)
    assert (result.profile.p_value == 0).all()
    assert result.summary["p_value"] == 0.01
    assert result.summary["scale_km"] > 1.5


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    counts = stratified(np.random.default_rng(5), 12)
    regions = ra.read_regions(points(counts.region[::2], range(12), [0] * 12))
    whole = ra.tango(counts, regions, replicates=199).summary["p_value"]
    monkeypatch.setattr(null, "_BATCH_COUNTS", 1)
    assert ra.tango(counts, regions, replicates=199).summary["p_value"] == whole


@pytest.mark.parametrize("options", [{"replicates": 0}, {"replicates": 10**9}, {"seed": -1}, {"scales_km": [0]}])
def test_impossible_settings_are_named(options):
    with pytest.raises(ra.InputError, match=next(iter(options))):
        ra.tango(counts_for(grid().code), ra.read_regions(grid()), **options)
