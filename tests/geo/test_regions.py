import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from disguises import with_check_digit
from riskatlas.data import demo
from riskatlas.geo.distances import Places
from support import counts_for, grid, joined, neighbours_of, points


def distances(regions):
    return regions.centres.distances(regions.centres)


def test_queen_neighbours():
    found = neighbours_of(ra.read_regions(grid()))
    assert (found["1"], found["5"]) == ({"2", "4", "5"}, set("12346789"))


@pytest.mark.parametrize("crs", ["EPSG:32654", "EPSG:4326", "EPSG:3857", "+proj=utm +zone=54 +units=km"])
def test_hairline_gaps_are_closed_and_real_ones_are_not(crs):
    def shrunk(metres):
        shapes = grid().assign(geometry=grid().buffer(-metres, join_style="mitre")).to_crs(crs)
        return neighbours_of(ra.read_regions(shapes, link_islands=False))

    assert shrunk(0.01) == neighbours_of(ra.read_regions(grid()))
    assert not any(shrunk(5).values())


def test_tokyo_is_one_piece():
    with pytest.warns(UserWarning, match="repaired 10 invalid shapes"):
        graph = ra.read_regions(demo.files()[0]).graph
    assert (graph.n_edges // 2, graph.n_components) == (695, 1)


def test_an_island_is_linked_to_the_nearest_shore():
    with pytest.warns(UserWarning, match=r"1 island.*Town 10 \(10\) to Town 3"):
        regions = ra.read_regions(joined(grid(), grid(1, first=10, east_km=53)))
    assert neighbours_of(regions)["10"] == {"3"}


def test_the_nearest_shore_is_measured_in_km():
    # At 60 degrees north, 0.3 degrees east is nearer than 0.2 degrees north.
    corners = {"island": (10, 60), "east": (10.31, 60), "north": (10, 60.21)}
    shapes = [shapely.box(x, y, x + 0.01, y + 0.01) for x, y in corners.values()]
    regions = ra.read_regions(gpd.GeoDataFrame({"code": list(corners)}, geometry=shapes, crs=4326))
    assert neighbours_of(regions)["east"] == {"island"}
    assert neighbours_of(ra.read_regions(regions.frame.iloc[:2]))["island"] == {"east"}


def test_separate_pieces_are_noted_and_stay_apart():
    with pytest.warns(UserWarning, match="2 separate pieces"):
        assert ra.read_regions(joined(grid(), grid(first=10, east_km=50))).graph.n_components == 2


def test_a_bow_tie_is_repaired_and_named():
    shapes = grid()
    a, b, c, d = shapes.geometry[4].exterior.coords[:4]
    shapes.loc[4, "geometry"] = shapely.Polygon([a, c, b, d])
    with pytest.warns(UserWarning, match=r"repaired 1 invalid shape: Town 5 \(5\)"):
        repaired = ra.read_regions(shapes).frame.geometry[4]
    assert repaired.is_valid
    assert repaired.area == pytest.approx(5e5)
    assert not shapes.geometry[4].is_valid


def test_one_key_on_two_shapes():
    shapes = grid().replace({"code": {"2": "1"}})
    with pytest.raises(ra.InputError, match="different names: 1"):
        ra.read_regions(shapes)
    with pytest.warns(UserWarning, match="joined into one region: 1"):
        assert ra.read_regions(shapes.replace({"name": {"Town 2": "Town 1"}})).frame.area[0] == 2e6


@pytest.mark.parametrize(
    ("shape", "cause"), [(None, "no usable shape"), (shapely.LineString([(0, 0), (1, 1)]), "polygons")]
)
def test_unusable_shapes(shape, cause):
    shapes = grid()
    shapes.loc[1, "geometry"] = shape
    with pytest.raises(ra.InputError, match=f"{cause}.*Town 2"):
        ra.read_regions(shapes)


def test_key_and_name_are_found_from_the_counts():
    shapes = grid().rename(columns={"code": "X7", "name": "X4"}).assign(X1=list("abcdefghi"))
    frame = ra.read_regions(shapes, counts=pd.DataFrame({"region": ["2", "3"], "name": ["Town 2", "Town 3"]})).frame
    assert frame.loc[0, ["region", "name"]].tolist() == ["1", "Town 1"]
    with pytest.raises(ra.InputError, match=r"X7, X4, X1.*--key"):
        ra.read_regions(shapes)


def test_two_columns_that_match_differently_are_ambiguous():
    shapes, counts = grid().assign(serial=range(9, 0, -1)), counts_for(grid().code)
    with pytest.raises(ra.InputError, match=r"code, serial.*--key"):
        ra.read_regions(shapes, counts=counts)
    assert ra.read_regions(shapes, "serial").keys[0] == "9"
    assert ra.read_regions(shapes.assign(serial=range(1, 10)), counts=counts).keys[0] == "1"


@pytest.mark.parametrize("spell", [int, float, lambda key: f"{int(key)}.0"])
def test_keys_that_lost_their_zero_are_matched_with_a_note(spell):
    regions = ra.read_regions(grid().assign(code=[f"0100{number}" for number in range(1, 10)]))
    counts = counts_for(regions.keys)
    with pytest.warns(UserWarning, match="leading zeros"):
        result = ra.tango(counts.assign(region=counts.region.map(spell)), regions, replicates=9)
    pd.testing.assert_frame_equal(result.table, ra.tango(counts, regions, replicates=9).table)


def test_keys_that_match_nothing_are_listed():
    with pytest.raises(ra.InputError, match="these keys: 77, 88"):
        ra.tango(counts_for(["1", "77", "88"]), ra.read_regions(grid()))


def test_given_neighbours_are_taken_as_they_are():
    regions = ra.read_regions(grid())
    given_pairs = neighbours_of(regions.with_neighbours([("1", "9"), ("9", "1"), (2, 9)]))
    assert (given_pairs["9"], given_pairs["5"]) == ({"1", "2"}, set())
    assert regions.with_neighbours([]).graph.n_edges == 0
    assert len(neighbours_of(regions)["5"]) == 8


@pytest.mark.parametrize(
    ("x", "y"), [([0, 1], [0, 0]), ([0, 2, 1], [0, 0, 0]), ([0, 1, 0, 0], [0, 0, 1, 1]), ([0, 0, 0], [0, 0, 0])]
)
def test_awkward_points_are_connected(x, y):
    assert ra.read_regions(points("abcd"[: len(x)], x, y)).graph.n_components == 1


def test_planar_distances_follow_the_unit():
    feet = gpd.GeoDataFrame({"code": ["a", "b"]}, geometry=gpd.points_from_xy([0, 3000], [0, 4000]), crs=2263)
    assert distances(ra.read_regions(feet))[0, 1] == pytest.approx(1.524003)


@given(st.floats(-180, 180), st.floats(-55, 55), st.floats(0, 360), st.floats(0.1, 3000), st.sampled_from([4326, 3857]))
def test_geodesics_agree_with_pyproj(longitude, latitude, azimuth, km, crs):
    far = pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, azimuth, km * 1000)[:2]
    pair = gpd.GeoSeries(shapely.points([(longitude, latitude), far]), crs=4326).to_crs(crs)
    places = Places.of(pair, pair.crs)
    assert places.distances(places)[0, 1] == pytest.approx(km, rel=1e-4)


def test_a_region_across_the_date_line_has_its_centre_there():
    halves = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    shapes = gpd.GeoDataFrame({"code": ["a", "b"]}, geometry=[halves, shapely.box(178, 0, 179, 1)], crs=4326)
    assert distances(ra.read_regions(shapes))[0, 1] == pytest.approx(167, abs=0.1)


def test_population_centres_replace_centroids():
    regions = ra.read_regions(grid())
    centres = points(["2", "1"], [401.9, 400.1], [3900.5, 3900.5]).to_crs(4326)
    with pytest.warns(UserWarning, match="centroid stays for 7 regions"):
        moved = regions.with_centres(centres)
    np.testing.assert_allclose([distances(regions)[0, 1], distances(moved)[0, 1]], [1, 1.8])
    with pytest.raises(ra.InputError, match="swapped"):
        regions.with_centres(centres.assign(geometry=shapely.transform(centres.geometry.array, np.fliplr)))


def test_names_match_unless_regions_share_them():
    shapes = grid(2).assign(
        name=["池田町", "池田町", "鶴ヶ島市", "夜須町"], pref=["福井県", "長野県", "埼玉県", "高知県"]
    )
    counts = counts_for(["福井県 池田町", "長野県池田町", "鶴ケ島市", "香美郡夜須町"])
    regions = ra.read_regions(shapes, counts=counts)
    assert ra.scan(counts, regions).table.cases.tolist() == counts.cases.tolist()
    with pytest.raises(ra.InputError, match=r"share these names: 池田町 \(1, 2\)"):
        ra.scan(counts_for(["池田町", "夜須町"]), regions)
    with pytest.raises(ra.InputError, match="different attributes: 池田町"):
        ra.read_regions(shapes.drop(columns="code"), "name")


def test_check_digits_may_be_on_either_side():
    short = [f"0120{number}" for number in range(1, 10)]
    long = list(map(with_check_digit, short))
    for on_map, in_counts in ((short, long), (long, short)):
        counts = counts_for(in_counts)
        regions = ra.read_regions(grid().assign(code=on_map), counts=counts)
        assert ra.scan(counts, regions).table.cases.tolist() == counts.cases.tolist()
