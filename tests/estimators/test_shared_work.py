"""Work that depends only on the map is done once, in its quickest form, and changes no answer."""

import pickle
import subprocess
import sys

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from esda import Moran, Moran_Local
from esda.smoothing import assuncao_rate
from scipy import stats

import riskatlas as ra
from riskatlas.build.cache import Cache
from riskatlas.estimators.clusters import closeness_matrices, permutations, tango_index
from riskatlas.estimators.clusters.closeness_matrices import Matrices
from riskatlas.estimators.clusters.scan import circular
from riskatlas.geo import memo, neighbours
from riskatlas.geo.distances import Places
from support import counts_for, grid, shared

TESTS = {
    "tango": (ra.tango, {"scales_km": [1, 3]}),
    "moran": (ra.moran, {"seed": 1}),
    "circles": (ra.scan, {"max_radius_km": 1.2}),
    "flexible": (lambda *inputs, **options: ra.scan(*inputs, "flexible", **options), {"max_regions": 3}),
}


def assert_same(one, other):
    assert one.summary == other.summary
    for part, frame in one.parts().items():
        pd.testing.assert_frame_equal(frame, other.parts()[part], check_exact=True)


@pytest.mark.parametrize("name", TESTS)
def test_earlier_outcomes_change_nothing(name, monkeypatch):
    (test, other_options), used = TESTS[name], ra.read_regions(grid(4))
    first, second = counts_for(used.keys), counts_for(used.keys, seed=1)
    calls = [(first, {}), (second, {}), (first[1:], {}), (first[:-1], {}), (first, other_options)]
    sizes, results = [], []
    for counts, options in calls:
        results.append(test(counts, used, replicates=99, **options))
        sizes.append(used.memo.nbytes)
    assert 0 < sizes[0] == sizes[1] < sizes[2]
    # Afresh, and a piece at a time, as on a map too large to keep anything.
    for module in (closeness_matrices, permutations, circular):
        monkeypatch.setattr(module, "LARGEST_BYTES", 0)
    for (counts, options), result in zip(calls, results, strict=True):
        assert_same(result, test(counts, pickle.loads(pickle.dumps(used)), replicates=99, **options))


def test_the_memo_is_bounded_and_stays_out_of_pickles(monkeypatch):
    monkeypatch.setattr(memo, "MOST_BYTES", 2500)
    regions, made = ra.read_regions(grid()), []
    before = len(pickle.dumps(regions))
    for key, size in zip("abacabxb", [1000] * 6 + [9000, 1000], strict=True):
        regions.memo.once(key, lambda key=key, size=size: made.append(key) or np.zeros(size, np.uint8))
    assert ("".join(made), regions.memo.nbytes) == ("abcbx", 2000)
    assert len(pickle.dumps(regions)) == before
    assert regions.with_neighbours([("1", "2")]).memo.nbytes == 0


@pytest.mark.parametrize("globe", [False, True], ids=["a strip of land", "the globe"])
def test_bands_and_factors_equal_the_whole_matrix(globe):
    random = np.random.default_rng(0)
    xy = random.uniform([-180, -80], [180, 80], (500, 2))
    centres = Places.of(gpd.GeoSeries.from_xy(*xy.T, crs=4326), gpd.GeoSeries(crs=4326).crs) if globe else Places(xy)
    scales = np.array([5, 40, 300, 900]) * (100 if globe else 1)
    matrices, excess, root = Matrices(centres, scales), random.normal(size=(3, 500)), random.random(500)
    assert list(matrices._factors) == ([] if globe else [3, 2])
    distances = centres[matrices.order].distances(centres[matrices.order])
    indices = matrices.indices(excess, lambda done: None)
    for scale, index, scaled in zip(scales, indices, matrices.scaled(root), strict=True):
        a = np.exp(-4 * (distances / scale) ** 2)
        b = a * root * root[:, None]
        np.testing.assert_allclose(index, np.diag(excess @ a @ excess.T), rtol=1e-11)
        np.testing.assert_allclose(scaled.times(excess.T), b @ excess.T, atol=1e-11)
        np.testing.assert_allclose(scaled.traces(), [np.trace(b), np.vdot(b, b), np.vdot(b @ b, b)], rtol=1e-11)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("spread", [0.4, 0], ids=["overdispersed", "underdispersed"])
def test_moran_agrees_with_esda(spread):
    shapes = grid(5).assign(code=[f"{key:02}" for key in range(25)])
    pairs = ra.read_regions(shapes).graph.adjacency.index
    regions = ra.read_regions(shapes).with_neighbours([pair for pair in pairs if "24" not in pair])
    counts = counts_for(regions.keys, spread=spread)
    if not spread:
        counts = counts.assign(expected=counts.cases + np.linspace(0.1, 2, 25))
    ours = ra.moran(counts, regions, replicates=999, false_discovery_rate=0.99)
    index = assuncao_rate(counts.cases.values, (counts.expected * counts.cases.sum() / counts.expected.sum()).values)
    local, table = Moran_Local(index, regions.graph, permutations=0), ours.table[:-1]
    assert ours.summary["statistic"] == pytest.approx(Moran(index, regions.graph, permutations=0).I, rel=1e-9)
    np.testing.assert_allclose(table.statistic, local.Is[:-1], rtol=1e-9)
    np.testing.assert_allclose(table.q_value, stats.false_discovery_control(table.p_value))
    quadrants = np.array(["high-high", "low-high", "low-low", "high-low"])[local.q[:-1] - 1]
    assert table.pattern.tolist() == np.where(table.q_value <= 0.99, quadrants, "not significant").tolist()


def test_our_permutations_agree_with_esda():
    regions = ra.read_regions(grid(5).assign(code=[f"{key:02}" for key in range(25)]))
    ours = ra.moran(counts_for(regions.keys), regions)
    index, graph = ours.table["index"].to_numpy(), regions.graph
    np.random.seed(0)  # noqa: NPY002
    theirs = Moran(index, graph)
    assert ours.summary["p_value"] == pytest.approx((theirs.sim >= theirs.I).mean(), abs=0.05)
    # Its local permutations take many seconds to compile, and its conditional moments describe them.
    local = Moran_Local(index, graph, permutations=0)
    z = (local.Is * 25 / 24 - local.EIc) / np.sqrt(local.VIc)
    np.testing.assert_allclose(ours.table.p_value, 2 * stats.norm.sf(abs(z)), atol=0.15)


@pytest.mark.parametrize("crs", [32654, 4326])
def test_the_dense_blocks_equal_the_kernel_of_libpysal(crs, monkeypatch):
    random = np.random.default_rng(0)
    xy = random.uniform([139, 35], [141, 37], (60, 2))
    xy[1] = xy[0]
    points = gpd.GeoSeries.from_xy(*xy.T, crs=4326).to_crs(crs)
    centres, excess, scales = Places.of(points, points.crs), random.normal(size=60), (0.001, 5, 20, 500)
    theirs = [tango_index.contributions(excess, centres, scale) for scale in scales]
    monkeypatch.setattr(tango_index, "MOST_SPARSE_WEIGHTS", 0)
    np.testing.assert_allclose([tango_index.contributions(excess, centres, s) for s in scales], theirs, atol=1e-12)


@pytest.mark.parametrize("tolerance", [1, 200])
def test_neighbours_are_the_shapes_within_the_tolerance(tolerance):
    shapes = gpd.read_file(shared("japan/tokyo_deaths_1990.geojson")).to_crs(32654)
    regions = ra.read_regions(shapes, link_islands=False, tolerance_m=tolerance)
    geometry = regions.frame.geometry
    surely, perhaps = (
        geometry.sindex.query(geometry, "dwithin", distance=share * tolerance, output_format="dense")
        for share in (0.98, 1.001)
    )
    found = regions.adjacency.toarray() + np.eye(len(regions))
    assert (surely <= found).all()
    assert (found <= perhaps).all()


def test_a_build_keeps_the_neighbours_of_each_map_and_tolerance(tmp_path, monkeypatch):
    searches = []
    search = neighbours._contiguity
    monkeypatch.setattr(neighbours, "_contiguity", lambda *terms: searches.append(terms) or search(*terms))
    borders = []
    for shapes, tolerance in [(grid(), 1), (grid(), 1), (grid(), 1500), (grid(4), 1)]:
        with memo.keeping_in(Cache(tmp_path / "cache", tmp_path / "atlas")):
            borders.append(ra.read_regions(shapes, tolerance_m=tolerance).adjacency.nnz // 2)
    assert (borders, len(searches)) == ([20, 20, 36, 42], 3)


def test_slow_libraries_are_loaded_on_first_use():
    code = (
        "import sys, riskatlas as ra; ra.read_regions, ra.scan, ra.moran, ra.tango;"
        "print([name for name in ('libpysal', 'esda', 'numba', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
