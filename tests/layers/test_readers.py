"""What one reader gets: a reply, a profile, larger areas and the first page. The atlas is under disclosure control."""

import re

import numpy as np
import pandas as pd
import pytest
from serving import client_of

import riskatlas as ra
from support import grid, long_table, run, study_file

STUDY = """counts = "counts.csv"
parent = "side"
groups = ["zones.csv"]
replicates = 19
skip = ["moran", "tango"]
suppress_below = 5
[gradient]
by = "poverty"
"""


def write(folder, changed=None):
    shapes = grid(4).assign(side=["West", "West", "East <i>", "East <i>"] * 4, poverty=range(16))
    counts = long_table(shapes.code, sites=["lung"]).drop(columns="site")
    counts.loc[counts.region == "6", "cases"] *= 2
    for key, cases in ({"15": 1, "16": 3} | (changed or {})).items():
        counts.loc[counts.region == key, ["cases", "population"]] = [[cases, 30], [0, 30], [0, 30], [0, 30]]
    zones = pd.DataFrame({"code": shapes.code, "zone": np.repeat(["South", "North"], 8)})
    return study_file(folder, STUDY, shapes, counts=counts, zones=zones), counts, ra.read_regions(shapes)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readers")
    study, counts, regions = write(folder)
    assert run("build", study).exit_code == 0
    return folder / "atlas", counts, regions


def test_an_atlas_answers_as_the_counts_do(built):
    folder, counts, regions = built
    [answer] = ra.open_atlas(folder).inquiry(["6"])["answers"]
    direct = ra.inquiry(counts, regions, "6").summary
    for name in ("cases", "ratio", "lower", "detectable_ratio"):
        assert answer[name] == pytest.approx(direct[name], rel=0.01)
    assert answer["p_value_anywhere"] < 0.001


def test_nothing_changes_with_the_withheld_counts(built, tmp_path, store_only):
    assert run("build", write(tmp_path, {"15": 3, "16": 1})[0]).exit_code == 0
    first, second = ra.open_atlas(built[0]), ra.open_atlas(tmp_path / "atlas")
    for areas in (["15"], ["15", "14"], ["11"]):
        assert first.inquiry(areas) == second.inquiry(areas)
    assert first.inquiry(["15", "14"])["answers"][0]["cases"] is None
    for layer, part in (("bym", "groups"), ("gradient", "table")):
        pd.testing.assert_frame_equal(first.table(layer, part), second.table(layer, part))
        assert first.table(layer, part).cases.isna().all()
    assert first.table("bym", "groups").group.tolist() == ["West", "East <i>", "South", "North"]


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (["--area", "Town 6"], "More than chance explains"),
        (["--area", "16"], "is withheld"),
        (["--area", "1", "--km", "1", "--language", "ja"], "増加がないと言えるわけではありません"),
    ],
)
def test_the_reply_is_one_or_two_pages(built, tmp_path, visit, place, words):
    assert run("inquiry", built[0], *place, "--out", tmp_path / "reply.html").exit_code == 0
    page = visit(tmp_path / "reply.html")
    assert words in page.inner_text("main")
    assert page.locator("i").count() == 0
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2


def test_the_service_gives_inquiries_and_profiles(built):
    atlas = ra.open_atlas(built[0])
    outline = atlas["smr"].query("region == '6'").to_crs(4326).geometry.iloc[0]
    with client_of(built[0] / "atlas.gpkg") as client:
        answer = client.get("/query/inquiry", params={"areas": "6"}).json()
        assert answer == atlas.inquiry(["6"])
        assert client.post("/query/inquiry", json=outline.__geo_interface__).json() == answer
        near = {"lon": outline.centroid.x, "lat": outline.centroid.y, "km": 0.2}
        assert client.get("/query/inquiry", params=near).json() == answer
        assert "Town 6, West" in client.get("/reply.html", params=near).text
        assert "Town 6, West" in client.get("/profiles/6").text
        assert [client.get(path).status_code for path in ("/profiles/99", "/query/inquiry")] == [404, 400]


def test_the_exported_profile_is_the_one_that_the_map_opens(built, tmp_path, visit):
    assert run("export", built[0], "--area", "7", "--out", tmp_path / "town.html").exit_code == 0
    alone, page = visit(tmp_path / "town.html"), visit(built[0] / "map.html")
    page.get_by_role("combobox", name="Search").fill("east 7")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Profile to print").click()
    assert page.inner_text(".atlas-profile table") == alone.inner_text(".atlas-profile table")
    assert "Against East <i>" in alone.inner_text("main")
    for own in (alone, page):
        assert len(re.findall(rb"/Type /Page\b", own.pdf(format="A4"))) == 1


def test_the_report_opens_on_the_map_and_a_few_findings(built, visit):
    page = visit(built[0] / "report.html")
    assert page.locator("img:visible").count() == 1
    assert page.locator("#findings li").count() == 3
    page.get_by_role("navigation").get_by_text("Who bears the risk?").click()
    page.get_by_text("Groups by poverty").wait_for()


def test_one_parent_alone_is_still_compared_with_all(tmp_path, store_only):
    _, counts, _ = write(tmp_path)
    files = ["--regions", tmp_path / "map.gpkg", "--counts", tmp_path / "counts.csv", "--parent", "side"]
    assert run("build", *files, "--within", "West", "--replicates", 9, "--out", tmp_path / "west").exit_code == 0
    west = ra.open_atlas(tmp_path / "west")["smr"].set_index("region")
    assert len(west) == 8
    assert west.smr.to_numpy() == pytest.approx(ra.smr(counts).table.set_index("region").smr[west.index])
    assert "West, East" in run("build", *files, "--within", "North", "--out", tmp_path / "none").output


def test_the_rest_of_a_protected_map_includes_its_small_counts(tmp_path, store_only):
    cases = pd.Series(np.random.default_rng(0).poisson(6, 49)).mask(lambda own: own.index == 0, 14)
    counts = pd.DataFrame({"region": grid(7).code, "cases": cases.astype(str).mask(cases < 3, "<3"), "expected": 6.0})
    study = study_file(tmp_path, 'counts = "counts.csv"\nsuppress_below = 10\nreplicates = 9', grid(7), counts=counts)
    [answer] = ra.build(study).inquiry(["1"])["answers"]
    assert answer["ratio"] == pytest.approx(14 / cases[1:].mean(), rel=0.15)


def test_one_parents_expected_cases_do_not_give_the_whole_maps_small_counts(tmp_path, store_only):
    shapes = grid(4).assign(side=["West", "West", "East", "East"] * 4)
    counts = long_table(shapes.code, sites=["lung"]).query("sex == 'male'").drop(columns=["site", "sex"])
    is_young = counts.age == "0-64"
    counts.loc[is_young, "population"] = np.random.default_rng(0).integers(500, 900, 16)
    counts.loc[is_young, "cases"] = [2] + [0] * 15
    text = 'counts = "counts.csv"\nparent = "side"\nwithin = "West"\nsuppress_below = 10\nreplicates = 9\n'
    expected = ra.build(study_file(tmp_path, text, shapes, counts=counts))["smr"].set_index("region").expected
    people = counts.pivot(index="region", columns="age", values="population")
    assert (np.linalg.lstsq(people.loc[expected.index], expected)[0] * people.sum())["0-64"] != pytest.approx(
        2, abs=0.1
    )
    study = study_file(
        tmp_path,
        text + 'yearly = "whole.csv"',
        shapes,
        whole=counts.groupby(["year", "age"]).sum(numeric_only=True).reset_index(),
    )
    with pytest.raises(ra.InputError, match="no column of regions"):
        ra.build(study)
