"""Smoothing in space and time, as the atlas carries it."""

import numpy as np
import pytest
from courses import planted_rise
from serving import client_of

import riskatlas as ra
from support import grid, run, write_study

YEARS = list(range(2015, 2020))
ITEMS = "/collections/spacetime/items"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("periods")
    counts = planted_rise(np.random.default_rng(0), ra.read_regions(grid(4)), YEARS, 40, ["1", "2", "5"])
    counts.loc[counts.region == "16", ["cases", "expected"]] = [[cases, 1] for cases in (0, 2, 0, 1, 0)]
    arguments = write_study(folder, grid(4), counts.drop(columns="risk"))
    assert run("build", *arguments, "--suppress-below", 5, "--replicates", 19).exit_code == 0
    return folder / "atlas"


@pytest.fixture(scope="module")
def cells(built):
    return ra.open_atlas(built).table("spacetime").astype({"year": int}).set_index(["region", "year"])


def test_no_count_by_year_is_published_and_a_withheld_area_has_no_course(cells):
    assert cells.cases.isna().all()
    assert cells.rr["16"].isna().all()
    assert cells.rr["2"].notna().all()


def test_datetime_selects_the_period(built, cells):
    with client_of(built / "atlas.gpkg") as client:

        def ratios(**parameters):
            features = client.get(ITEMS, params={"limit": 99, **parameters}).json()["features"]
            return {own["id"]: own["properties"]["rr"] for own in features if own["properties"]["rr"]}

        assert ratios() == pytest.approx(cells.rr[:, 2019].dropna().to_dict())
        assert ratios(datetime="2016-06-01T00:00:00Z") == pytest.approx(cells.rr[:, 2016].dropna().to_dict())
        assert ratios(datetime="../2017-12-31T23:00:00Z") == pytest.approx(cells.rr[:, 2017].dropna().to_dict())
        assert ratios(datetime="2014-06-01T00:00:00Z") == {}
        assert client.get(f"{ITEMS}/1", params={"datetime": "2030-01-01T00:00:00Z"}).status_code == 404
        extent = client.get("/collections/spacetime").json()["extent"]["temporal"]
        assert extent["interval"] == [["2015-01-01T00:00:00Z", "2019-12-31T23:59:59Z"]]


def test_the_slider_turns_the_years_under_one_scale(built, cells, visit):
    page = visit(built / "map.html")
    assert page.get_by_role("slider").count() == 0
    page.get_by_label("Smoothed ratio by period").check()
    page.get_by_role("combobox", name="Search").fill("Town 2")
    page.keyboard.press("Enter")
    legend = page.locator(".atlas-legend").first.inner_text()
    for place, year in ((0, 2015), (3, 2018)):
        page.get_by_role("slider").fill(str(place))
        assert f"{cells.rr['2', year]:.2f}" in page.locator(".atlas-panel").inner_text()
        assert page.locator(".atlas-legend").first.inner_text() == legend
    assert "The whole map" in page.locator(".atlas-panel").inner_text()
    page.get_by_role("button", name="Play").click()
    page.wait_for_url("**period=2019*")


def test_the_report_has_small_maps(built):
    assert "Maps by period" in (built / "report.html").read_text(encoding="utf-8")
