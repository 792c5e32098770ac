from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.data.published import kochi
from support import counts_for, grid, neighbours_of, run, shared, write_study


@cache
def japan(year):
    return ra.read_regions(
        shared("japan/municipalities_2021.geojson" if year == 2021 else "japan/municipalities_1995.parquet"), "code"
    )


def cases_of(counts):
    return dict(zip(counts.region, counts.cases, strict=True))


def test_the_deaths_of_1994_on_the_map_of_2021():
    deaths = ra.read_table(shared("japan/municipal_all_deaths_fy1994.csv"))
    counts, regions = ra.apply_crosswalk(deaths, japan(2021), shared("japan/municipal_code_changes.csv"))
    assert counts.cases.sum() == 915_786
    assert set(counts.region) <= set(regions.keys)
    assert regions.frame.set_index("region").name["15100"] == "新潟市"
    assert {"01105+01110", "19201+19430", "11100", "22100", "14101"} <= set(regions.keys)

    # The crosswalk was chained apart from us, and checked against the maps.
    theirs = pd.read_csv(shared("japan/crosswalk_1995_to_2021.csv"), dtype=str).drop_duplicates("code_1995", keep=False)
    summed = deaths.merge(theirs, left_on="region", right_on="code_1995").groupby("code_2021").cases.sum()
    summed = summed[summed.index.isin(counts.region)].drop("22100")
    assert len(summed) > 1800
    assert summed.to_dict().items() <= cases_of(counts).items()


@pytest.mark.parametrize("file", ["municipal_code_changes.csv", "crosswalk_1995_to_2021.csv"])
def test_kochi_goes_from_53_to_34(file):
    counts, regions = ra.apply_crosswalk(kochi(), japan(2021), shared(f"japan/{file}"))
    assert (len(counts), counts.cases.sum(), len(regions)) == (34, 632, 1902)
    assert cases_of(counts)["39201"] == 225 + 1 + 0 + 11


@pytest.mark.parametrize("file", ["municipal_code_changes.csv", "crosswalk_1995_to_2021.csv"])
def test_newer_counts_on_an_older_map(file):
    deaths = ra.read_table(shared("japan/municipal_all_deaths_2020.csv")).query("'39' < region < '40'")
    old = ra.read_regions(shared("japan/kochi_municipalities_1995.geojson"))
    counts, regions = ra.apply_crosswalk(deaths, old, shared(f"japan/{file}"))
    assert (len(regions), sorted(counts.cases)) == (34, sorted(deaths.cases))
    assert cases_of(counts)["39201+39361+39362+39383"] == cases_of(deaths)["39201"]


def test_the_whole_of_2020_on_the_map_of_1995():
    deaths = ra.read_table(shared("japan/municipal_all_deaths_2020.csv")).query("population > 0")
    counts, regions = ra.apply_crosswalk(deaths, japan(1995), shared("japan/municipal_code_changes.csv"))
    assert counts.cases.sum() == 1_381_568
    assert len(regions) - len(counts) <= 6


def history(*rows):
    return pd.DataFrame(rows, columns=["date", "type", "old_code", "new_code"])


def test_chains_are_followed_in_each_year():
    changes = history((2001, "merger", "a", "c"), (2001, "merger", "b", "c"), (2005, "merger", "c", "1"))
    counts = pd.DataFrame(
        {"region": list("ab1c11"), "year": [2000] * 3 + [2003] * 2 + [2006], "cases": [1, 2, 4, 8, 16, 32]}
    )
    moved, regions = ra.apply_crosswalk(counts, ra.read_regions(grid()), changes)
    assert (moved.region.tolist(), moved.cases.tolist(), len(regions)) == (["1"] * 3, [7, 24, 32], 9)


def test_a_part_that_split_off_rejoins_only_for_counts_from_before():
    changes, regions = history(("2010-04-01", "separation", "1", "2")), ra.read_regions(grid())
    for year, keys in ((2005, {"1+2"}), (2015, {"1"})):
        moved, _ = ra.apply_crosswalk(pd.DataFrame({"region": ["1"], "year": year, "cases": 5}), regions, changes)
        assert set(moved.region) == keys


def test_a_region_with_no_row_is_not_merged_by_a_later_change():
    changes = history((2004, "merger", "3", "4"), (2005, "merger", "2", "1"))
    _, regions = ra.apply_crosswalk(counts_for("134"), ra.read_regions(grid()), changes)
    assert len(regions) == 9


def test_a_split_is_shared_by_weight_in_whole_cases():
    crosswalk = pd.DataFrame({"old": ["a"] * 3, "new": list("123"), "weight": [50, 25, 25]})
    counts = pd.DataFrame({"region": ["a", "1"], "cases": [5, 10], "expected": [4.0, 1.0]})
    moved, regions = ra.apply_crosswalk(counts, ra.read_regions(grid()), crosswalk)
    assert (cases_of(moved), moved.expected.tolist(), len(regions)) == ({"1": 13, "2": 1, "3": 1}, [3, 1, 1], 9)


@given(
    st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from(grid().code.tolist()), st.integers(1, 9)), min_size=1),
    st.booleans(),
)
def test_totals_are_kept(links, weighted):
    crosswalk = pd.DataFrame(links, columns=["old", "new", "weight"]).iloc[:, : 2 + weighted]
    counts = counts_for(crosswalk.old.unique())
    moved, regions = ra.apply_crosswalk(counts, ra.read_regions(grid()), crosswalk)
    assert (moved.cases.sum(), moved.expected.sum()) == (counts.cases.sum(), pytest.approx(counts.expected.sum()))
    assert moved.region.is_unique
    assert set(moved.region) <= set(regions.keys)
    assert regions.frame.area.sum() == pytest.approx(9e6)


def test_an_area_that_leads_partly_off_the_map_is_an_error():
    crosswalk = pd.DataFrame({"old": ["a", "a"], "new": ["1", "77"]})
    with pytest.raises(ra.InputError, match="does not lead them to it: a, b"):
        ra.apply_crosswalk(counts_for("ab"), ra.read_regions(grid()), crosswalk)


def test_populations_of_other_areas_meet_the_cases_on_stable_units():
    crosswalk = pd.DataFrame({"old": ["a", "a"], "new": ["1", "2"]})
    people = pd.DataFrame({"region": list("123"), "population": [10, 20, 40]})
    counts, _ = ra.apply_crosswalk(
        counts_for("a3")[["region", "cases"]], ra.read_regions(grid()), crosswalk, population=people
    )
    assert dict(zip(counts.region, counts.population, strict=True)) == {"1+2": 30, "3": 40}


ROWS = {key: ("south", "middle", "north")[(int(key) - 1) // 3] for key in grid().code}


def test_merge_builds_larger_areas():
    rows = ra.read_regions(grid()).merge(ROWS)
    assert neighbours_of(rows) == {"south": {"middle"}, "middle": {"south", "north"}, "north": {"middle"}}
    assert rows.frame.area.tolist() == [3e6] * 3
    np.testing.assert_allclose(rows.centres.coordinates, rows.frame.centroid.get_coordinates() / 1000)
    assert len(ra.read_regions(grid()).merge({"2": "1"})) == 8
    with pytest.raises(ra.InputError, match="join several: 1"):
        ra.read_regions(grid()).merge(pd.DataFrame({"old": ["1", "1"], "new": ["a", "b"]}))


def test_prefectures_from_municipalities():
    frame = japan(2021).frame
    prefectures = japan(2021).merge(frame[["region", "pref_code", "pref_name"]])
    assert (len(prefectures), prefectures.frame.set_index("region").name["39"]) == (47, "高知県")
    assert neighbours_of(prefectures)["39"] == {"36", "38"}


def test_the_command_line_takes_a_mapping_to_larger_areas(tmp_path):
    pd.Series(ROWS, name="medical area").rename_axis("code").to_csv(tmp_path / "areas.csv")
    counts = counts_for(grid().code)
    assert run("build", *write_study(tmp_path, grid(), counts), "--crosswalk", tmp_path / "areas.csv").exit_code == 0
    assert (
        cases_of(ra.open_atlas(tmp_path / "atlas")["smr"])
        == counts.groupby(counts.region.map(ROWS)).cases.sum().to_dict()
    )
