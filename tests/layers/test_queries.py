import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from scipy import stats
from serving import odd_regions, store, withholding

import riskatlas as ra
from riskatlas.layers.views.view import Series, view_of
from support import ROOT, UTM, counts_for, grid, neighbours_of, points

# Squares of a degree by their south-west corners, across the antimeridian. One lies astride it.
CORNERS = {f"{x}/{y}": (x, y) for x in np.arange(177.5, 182).tolist() for y in range(-18, -15)}
# This one has a hole, and the hole's southern half is a region of its own.
HOLED, ENCLAVE = "179.5/-17", "enclave"
HOLE, INNER = (179.75, -16.75, 180.25, -16.25), (179.75, -16.75, 180.25, -16.5)
BOXES = {key: (x, y, x + 1, y + 1) for key, (x, y) in CORNERS.items()} | {ENCLAVE: INNER}


def wrapped(lon):
    return (lon + 180) % 360 - 180


def touching(west, south, east, north):
    """Brute force in plain arithmetic, with longitudes past 180."""
    found = {key for key, (a, b, c, d) in BOXES.items() if a <= east and west <= c and b <= north and south <= d}
    in_hole = HOLE[0] < west and east < HOLE[2] and HOLE[1] < south and north < HOLE[3]
    return found - {HOLED} if in_hole else found


@pytest.fixture(scope="module", params=["past 180", "with jumps", "cut at 180"])
def pacific(request, tmp_path_factory):
    shapes = {key: shapely.box(*box) for key, box in BOXES.items()}
    shapes[HOLED] -= shapely.box(*HOLE)
    frame = gpd.GeoDataFrame({"region": list(shapes)}, geometry=list(shapes.values()), crs=4326)
    if request.param == "cut at 180":
        west, east = (frame.intersection(shapely.box(edge, -90, edge + 180, 90)) for edge in (0, 180))
        frame.geometry = west.union(east.translate(-360))
    regions = ra.read_regions(frame)
    if request.param == "with jumps":
        # As a map in a Pacific projection is, once it is in longitude and latitude.
        regions.frame.geometry = frame.geometry.transform(lambda xy: np.column_stack([wrapped(xy[:, 0]), xy[:, 1]]))
    return ra.open_atlas(store(tmp_path_factory.mktemp("pacific"), regions))


def random_places(count):
    """Half of them on a lattice that holds every border and corner."""
    places = np.random.default_rng(0).uniform((177, -18.5), (183, -14.5), (count, 2))
    places[::2] = (places[::2] * 4).round() / 4
    return [*places.tolist(), [180, -16.4], [180, -16.5], [180, -17.5], [179.75, -16.4]]


def test_points_equal_brute_force(pacific):
    for lon, lat in random_places(600):
        for spelling in (lon, lon - 360):
            answer = pacific.point(spelling, lat)
            assert ([answer["region"], *answer["also"]] if answer else []) == sorted(touching(lon, lat, lon, lat))


def test_boxes_equal_brute_force(pacific):
    geography, random = pacific.stored.geography, np.random.default_rng(1)
    assert geography.locator.extent == [177.5, -18, -177.5, -15]
    assert np.abs(shapely.get_coordinates(geography.locator.shapes)[:, 0]).max() == 180
    for west, south in random_places(600):
        width, height = random.choice([0, 0.0625, 0.25, 1.5], 2)
        rows = geography.locator.in_box(wrapped(west), south, wrapped(west + width), south + height)
        assert {geography.keys[row] for row in rows} == touching(west, south, west + width, south + height)


def test_circles_equal_brute_force(pacific):
    centres = {key: ((a + c) / 2, (b + d) / 2) for key, (a, b, c, d) in BOXES.items()}
    geod, random = Geod(ellps="WGS84"), np.random.default_rng(2)
    for lon, lat in random_places(60):
        km = random.uniform(0, 300)
        apart = {key: geod.inv(lon, lat, *centre)[2] / 1000 for key, centre in centres.items()}
        found = {region["region"]: region["distance_km"] for region in pacific.radius(wrapped(lon), lat, km)["regions"]}
        assert found == pytest.approx({key: value for key, value in apart.items() if value <= km}, rel=1e-5, abs=1e-6)
        assert list(found.values()) == sorted(found.values())


def keys_in(answer):
    return [region["region"] for region in answer["regions"]]


def test_polygons_with_holes_and_across_the_antimeridian(pacific):
    ring = shapely.box(178.6, -17.9, 181.4, -15.1) - shapely.box(179.4, -17.1, 180.6, -15.9)
    expected = sorted(f"{x}/{y}" for x in (178.5, 179.5, 180.5) for y in (-18, -17, -16) if (x, y) != (179.5, -17))
    halves = [
        ring & shapely.box(0, -90, 180, 90),
        shapely.affinity.translate(ring & shapely.box(180, -90, 360, 90), -360),
    ]
    feature = {"type": "Feature", "properties": None, "geometry": json.loads(shapely.to_geojson(ring))}
    for form in (ring, feature, shapely.affinity.translate(ring, -360), gpd.GeoSeries(halves, crs=4326)):
        assert keys_in(pacific.polygon(form)) == expected
    assert "long way round" in pacific.polygon(shapely.box(-179, -18, 179, -15))["notes"][0]
    # The holed region's centre is in its hole.
    assert HOLED in keys_in(pacific.polygon(shapely.box(*BOXES[HOLED]) - shapely.box(179.76, -16.74, 180.24, -16.26)))


@pytest.fixture(scope="module")
def regions():
    return odd_regions()


@pytest.fixture(scope="module")
def counts(regions):
    return counts_for(regions.keys, spread=0.6)


@pytest.fixture(scope="module")
def atlas(regions, counts, tmp_path_factory):
    results = [ra.smr(counts), ra.empirical_bayes(counts), ra.tango(counts, regions, replicates=9)]
    return ra.open_atlas(store(tmp_path_factory.mktemp("grid"), regions, {"": results}))


def place(x_km, y_km):
    """From the grid's corner."""
    return Transformer.from_crs(UTM, 4326, always_xy=True).transform(4e5 + 1e3 * x_km, 39e5 + 1e3 * y_km)


@given(st.floats(-1, 5), st.floats(-1, 5), st.floats(0, 4))
def test_a_projected_map_is_measured_in_its_plane_and_pooled_exactly(atlas, counts, x, y, km):
    apart = np.hypot(np.arange(16) % 4 + 0.5 - x, np.arange(16) // 4 + 0.5 - y)
    inside, answer = counts[apart <= km + 1e-6], atlas.radius(*place(x, y), km)
    cases, expected = inside["cases"].sum(), inside["expected"].sum()
    assert (set(keys_in(answer)), answer["cases"]) == (set(inside["region"]), cases)
    if cases:
        limits = stats.chi2.ppf([0.025, 0.975], [2 * cases, 2 * cases + 2]) / 2 / expected
        assert [answer[name] for name in ("ratio", "lower", "upper")] == pytest.approx([cases / expected, *limits])
    elif not len(inside):
        assert answer["ratio"] is None


def test_a_place_outside_the_projection_is_measured_on_the_globe(atlas):
    assert atlas.point(50, 0) is None
    assert (atlas.radius(50, 0, 5000)["count"], atlas.radius(50, 0, 12_000)["count"]) == (0, 16)


def test_a_point_has_the_values_of_every_layer(atlas):
    answer = atlas.point(*place(1.5, 0.5))
    assert (answer["region"], answer["name"], list(answer["layers"])) == ("a/neighbours", "Town 2", list(atlas))
    for name, values in answer["layers"].items():
        assert values == atlas[name].drop(columns=["region", "name", "geometry"]).iloc[1].to_dict()


def test_a_map_of_points_gives_the_nearest(tmp_path):
    regions = ra.read_regions(points("abc", [400, 402, 405], [3900, 3900, 3901]))
    atlas = ra.open_atlas(store(tmp_path, regions))
    assert (atlas.point(*place(1.2, 0))["region"], atlas.point(*place(1.2, 0))["distance_km"]) == (
        "b",
        pytest.approx(0.8),
    )
    assert atlas.point(*place(0, 30)) is None
    assert keys_in(atlas.polygon(gpd.GeoSeries([shapely.box(401e3, 3899e3, 406e3, 3902e3)], crs=UTM))) == ["b", "c"]


def test_top(atlas):
    smr = atlas["smr"]
    assert keys_in(atlas.top("smr", limit=3)) == smr.nlargest(3, "smr")["region"].tolist()
    assert keys_in(atlas.top("smr", "expected", order="lowest")) == smr.nsmallest(10, "expected")["region"].tolist()
    for order, clear in (("highest", smr["lower"] > 1), ("lowest", smr["upper"] < 1)):
        assert 0 < clear.sum() < 10
        assert set(keys_in(atlas.top("smr", order=order, clear=True))) == set(smr.loc[clear, "region"])
    with pytest.raises(ra.InputError, match=r"no limits.*Choose column=smr"):
        atlas.top("smr", "cases", clear=True)


def test_top_answers_in_the_layers_units_whatever_the_map_shows(atlas, monkeypatch):
    before, kind = atlas.top("smr", clear=True), type(view_of(atlas.stored.results["smr"]))
    layer = replace(view_of(atlas.stored.results["smr"]).layers()[0], average=100)
    percent = {name: atlas.table("smr")[name] * 100 for name in ("smr", "lower", "upper")}
    monkeypatch.setattr(kind, "mapped", lambda self: self.table.assign(**percent))
    monkeypatch.setattr(kind, "layers", lambda self: [layer])
    assert atlas.top("smr", clear=True) == before | {"average": None}


def test_neighbours_and_centres_are_those_of_the_build(regions, tmp_path):
    centre = gpd.GeoDataFrame({"region": ["007"]}, geometry=[shapely.Point(400_100, 3_900_100)], crs=UTM)
    atlas = ra.open_atlas(store(tmp_path, regions.with_neighbours([("007", "a/b")]).with_centres(centre)))
    assert atlas.neighbours("007")["neighbours"] == [{"region": "a/b", "name": "Town 1"}]
    assert atlas.neighbours("100%")["neighbours"] == []
    assert keys_in(atlas.radius(*place(0.1, 0.1), 0.01)) == ["007"]


def test_the_first_format_answers_too():
    atlas = ra.open_atlas(ROOT / "tests/released/format-1")
    layer = atlas["smr"]
    for key, others in neighbours_of(ra.read_regions(layer[["region", "name", "geometry"]])).items():
        assert {other["region"] for other in atlas.neighbours(key)["neighbours"]} == others
    lon, lat = layer.centroid.to_crs(4326).get_coordinates().iloc[0]
    assert atlas.point(lon, lat)["region"] == layer["region"][0]
    assert atlas.radius(lon, lat, 100)["cases"] == layer["cases"].sum()
    assert 0 < atlas.focused([lon, lat], replicates=19)["p_value"] <= 1
    assert isinstance(atlas.table("scan", "clusters")["regions"][0], list)


@pytest.mark.parametrize("method", ["tango", "stone", "score"])
def test_the_focused_test_is_the_estimators(atlas, regions, counts, method):
    lon, lat = place(0.7, 0.7)
    source = gpd.GeoSeries([shapely.Point(lon, lat)], crs=4326)
    direct = ra.focused(counts, regions, source, method, replicates=99, seed=3)
    point = {"type": "Point", "coordinates": [lon, lat]}
    for form in ([[lon, lat]], [{"lon": lon, "lat": lat}], {"type": "Feature", "geometry": point}, source.to_crs(UTM)):
        answer = atlas.focused(form, method=method, replicates=99, seed=3)
        assert {name: answer[name] for name in direct.summary} == pytest.approx(direct.summary)
        assert "after seeing the map" in answer["reminder"]


def test_what_needs_a_withheld_count_cannot_be_given(regions, counts, tmp_path):
    smr = withholding(ra.smr(counts.assign(cases=counts["cases"].mask(counts["region"] == "16"))), ["a/b"])
    atlas = ra.open_atlas(store(tmp_path, regions, {"": [smr]}, suppress_below=5))
    answer = atlas.radius(*place(0.5, 0.5), 1)
    assert [answer[name] for name in ("withheld", "cases", "ratio", "lower", "upper")] == [True, *[None] * 4]
    assert "cannot be given" in answer["notes"][0]
    # A region with no data is another matter.
    answer = atlas.radius(*place(3.5, 3.5), 1)
    assert (answer["count"], answer["cases"], answer["withheld"]) == (3, counts["cases"][[11, 14]].sum(), False)
    assert answer["expected"] == pytest.approx(counts["expected"][[11, 14]].sum())
    assert answer["notes"] == ["Left out 1 region with no data: 16."]
    assert atlas.region("a/b")["layers"]["smr"]["withheld"] is True
    assert "withheld the value of 1 region" in atlas.top("smr")["notes"][0]
    with pytest.raises(ra.InputError, match="cannot be given"):
        atlas.focused([place(3, 3)])


def test_several_outcomes(regions, counts, tmp_path):
    other = counts_for(regions.keys, seed=1)
    outcomes = {"lung": [ra.smr(counts)], "liver": [ra.smr(other)], "skin": [ra.empirical_bayes(other)]}
    atlas, here = ra.open_atlas(store(tmp_path, regions, outcomes)), place(2, 2)
    assert atlas.radius(*here, 9, outcome="liver")["cases"] == other["cases"].sum()
    assert list(atlas.region("007", outcome="lung")["layers"]) == ["lung_smr"]
    assert "no smr layer" in atlas.radius(*here, 9, outcome="skin")["notes"][0]
    for outcome, words in ((None, "lung, liver"), ("skin", "cannot be given"), ("bone", "no outcome 'bone'")):
        with pytest.raises(ra.InputError, match=words):
            atlas.focused([here], outcome=outcome)


def test_a_profile_has_the_regions_series_in_order(regions, tmp_path, monkeypatch):
    course = pd.DataFrame({"region": ["007", "9", "007"], "year": [2001, 2000, 2000], "value": [2, 5, np.nan]})
    series = Series("Rate", "per 100,000", course.assign(lower=0.5, upper=9.0))
    monkeypatch.setattr("riskatlas.layers.views.rates.smr.SmrView.series", lambda self: [series], raising=False)
    atlas = ra.open_atlas(store(tmp_path, regions))
    [found] = atlas.region("007")["series"]
    assert [(point["year"], point["value"]) for point in found["points"]] == [(2000, None), (2001, 2)]
    assert (found["layer"], found["label"], atlas.region("a/b")["series"]) == ("smr", "Rate", [])


def polygon(*ring):
    return {"type": "Polygon", "coordinates": [list(ring)]}


@pytest.mark.parametrize(
    ("query", "arguments", "words"),
    [
        ("point", (35, 139), "longitude, then latitude"),
        ("point", (np.nan, 0), "lon=nan"),
        ("radius", (0, 0, -1), "km=-1"),
        ("region", (7,), "as text"),
        ("table", ("tango", "clusters"), "table, profile"),
        ("top", ("smr", "region"), "Choose one of"),
        ("polygon", (polygon([0, 0], [1, 1], [1, 0], [0, 1], [0, 0]),), "Self-intersection"),
        ("polygon", (polygon([0, 0], [1, 1], [1, 0], [0, 1]),), "not closed"),
        ("polygon", (polygon([0, 0], [1, "1"], [1, 0], [0, 0]),), "lat='1'"),
        ("polygon", (polygon(*[[0, 0]] * 100_001),), "Simplify"),
        ("polygon", (polygon() | {"crs": {"properties": {"name": "EPSG:4301"}}},), "another coordinate system"),
        ("polygon", (shapely.Point(0, 0),), "Give a Polygon"),
        ("focused", ([],), "no points"),
        ("focused", ([[0, 0]],), "far outside the map"),
        ("focused", ("007",), "not a position"),
    ],
)
def test_bad_queries(atlas, query, arguments, words):
    with pytest.raises(ra.InputError, match=words):
        getattr(atlas, query)(*arguments)


@pytest.mark.parametrize("crs", ["ESRI:102003", "+proj=laea +lat_0=35 +lon_0=139", "+proj=eqearth +lon_0=150", 6677])
def test_any_coordinate_system_is_read_as_gdal_reads_it(crs, tmp_path):
    regions = ra.read_regions(points("abc", [0, 2, 5], [0, 0, 1]).set_crs(crs, allow_override=True))
    ours, theirs = ra.open_atlas(store(tmp_path, regions))["smr"], gpd.read_file(tmp_path / "atlas.gpkg", layer="smr")
    assert ours.crs == theirs.crs
    assert ours.geometry.geom_equals_exact(theirs.geometry, 0).all()


@pytest.mark.parametrize("in_memory", [0, 2**30])
def test_an_open_atlas_outlasts_a_rebuild_and_pickles(regions, counts, tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr("riskatlas.layers.store.snapshot._IN_MEMORY_BYTES", in_memory)
    store(tmp_path, regions, {"": [ra.smr(counts)]})
    # As a GIS leaves it.
    with closing(sqlite3.connect(tmp_path / "atlas.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")
    atlas = ra.open_atlas(tmp_path)
    shutil.copy(ROOT / "tests/released/format-1/atlas.gpkg", tmp_path)
    for each in (atlas, pickle.loads(pickle.dumps(atlas))):
        assert each.table("smr")["cases"].tolist() == each["smr"]["cases"].tolist() == counts["cases"].tolist()


def test_half_a_file_is_refused(tmp_path):
    file = store(tmp_path, ra.read_regions(grid())) / "atlas.gpkg"
    file.write_bytes(file.read_bytes()[:-8192])
    with pytest.raises(ra.InputError, match="not a whole atlas"):
        ra.open_atlas(tmp_path)
