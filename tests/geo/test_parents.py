import geopandas as gpd
import numpy as np
import pytest
import shapely

import riskatlas as ra
from riskatlas.geo.layout import far_groups, shared_borders
from riskatlas.geo.parents import with_full_names
from riskatlas.layers.pages.paper import Paper
from support import counts_for, grid, joined, shared


def named(shapes):
    return with_full_names(shapes.frame).set_index("region").full_name


def test_japans_wards_carry_their_city_and_prefecture():
    shapes = gpd.read_file(shared("japan/municipalities_2021.geojson"))
    regions = ra.read_regions(shapes, "code")
    assert named(regions)[["01101", "13102", "39201"]].tolist() == [
        "北海道札幌市中央区",
        "東京都中央区",
        "高知県高知市",
    ]
    assert ra.read_regions(shapes[["code", "name", "geometry"]]).parents.equals(regions.parents)
    assert Paper(with_full_names(regions.frame)).insets[0].label.startswith("沖縄県")


@pytest.mark.parametrize(
    ("codes", "longitude", "latitude", "parent"),
    [
        (["39001", "39003"], -83, 40, "Ohio"),
        (["39201", "39202"], 133.5, 33.5, "Kochi"),
        (["6001", "6003"], -121, 38, "California"),
        (["10001", "10002"], -73.99, 40.7, None),
        (["11110", "11140"], 127, 37.5, None),
    ],
)
def test_codes_give_parents_only_where_the_regions_lie_there(codes, longitude, latitude, parent):
    points = gpd.points_from_xy([longitude, longitude + 0.1], [latitude] * 2)
    parents = ra.read_regions(gpd.GeoDataFrame({"code": codes}, geometry=points, crs=4326)).parents
    assert (None if parents is None else parents.iloc[0]) == parent


@pytest.fixture
def halves():
    return grid(4).assign(side=["West", "West", "East", "East"] * 4)


def test_a_named_column(halves):
    regions = ra.read_regions(halves, parent="side")
    assert (regions.parents["3"], named(regions)["3"]) == ("East", "Town 3, East")
    assert shapely.length(shared_borders(halves.geometry.to_numpy(), halves.side.to_numpy())).tolist() == [4000]
    assert ra.read_regions(halves).parents is None
    with pytest.raises(ra.InputError, match="no larger area for 1"):
        ra.read_regions(halves.assign(side=[None, *halves.side[1:]]), parent="side")


def test_rolled_up_counts_are_those_of_the_larger_areas_and_the_limits_agree_with_mcmc(halves):
    regions, counts = ra.read_regions(halves, parent="side"), counts_for(halves.code, mean=6)
    groups = ra.bym(counts, regions, groups="parent").groups.set_index("group")
    larger = ra.smr(ra.apply_crosswalk(counts, regions.merge(regions.parents), regions.parents.to_dict())[0]).table
    for ours, theirs in {"cases": "cases", "expected": "expected", "smr": "smr", "smr_upper": "upper"}.items():
        assert groups.loc[larger.region, ours].to_numpy() == pytest.approx(larger[theirs])
    exact = ra.bym(counts, regions, method="mcmc", chains=2, groups=regions.parents).groups.set_index("group")
    for column in ("rr", "sd", "lower", "upper"):
        assert ((groups[column] - exact[column]).abs() < 0.2 * exact.sd).all()


def test_a_group_of_one_region_is_that_region(halves):
    result = ra.bym(counts_for(halves.code), ra.read_regions(halves), groups="name")
    own = result.table.set_index("Town " + result.table.region).loc[result.groups.group]
    for column in ("rr", "sd", "lower", "upper"):
        assert result.groups[column].to_numpy() == pytest.approx(own[column], rel=0.015)


def test_a_far_island_goes_in_an_inset_that_covers_nothing():
    shapes = joined(grid(6), grid(1, first=37, east_km=40)).rename(columns={"code": "region"})
    assert far_groups(shapes.to_crs(4326).geometry.to_numpy()).tolist() == [0] * 36 + [1]
    paper = Paper(shapes)
    [inset] = paper.insets
    assert np.ptp(paper.bounds[::2]) < 7
    assert inset.holds(paper.centres.T).tolist() == [False] * 36 + [True]
    island = shapes.centroid.to_crs(4326).iloc[-1]
    assert paper.place(island.x, island.y) == pytest.approx(paper.centres[-1])
