import json
import re

import folium
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from toy_atlas import AWKWARD, KEYS, Drift, atlas_of, drift, raw

import riskatlas as ra
from riskatlas.layers.pages import outline
from riskatlas.layers.pages.assets import asset, bundled
from riskatlas.layers.pages.map import write_map
from riskatlas.layers.pages.packing import pack
from riskatlas.layers.views.colours import fade
from support import counts_for, grid, run, write_study

PHONE = {"width": 375, "height": 667}
CANVAS = ".atlas-view .leaflet-overlay-pane canvas"
COLOURS_NEAR = """(canvas, [x, y]) => {
    const box = canvas.getBoundingClientRect();
    const bytes = canvas.getContext('2d').getImageData(x - box.left, y - box.top, 6, 6).data;
    const hex = (at) => '#' + [...bytes.slice(at, at + 3)].map((byte) => byte.toString(16).padStart(2, '0')).join('');
    return [...new Set(Array.from({length: 36}, (_, pixel) => hex(4 * pixel)))];
}"""
MOST_LINES_CROSSED = """(canvas) => {
    const pen = canvas.getContext('2d');
    const inked = (y) => pen.getImageData(0, y, canvas.width, 1).data.filter((_, at) => at % 4 == 3);
    const crossed = (row) => row.filter((alpha, x) => alpha > 127 && row[x - 1] <= 127).length;
    return Math.max(...Array.from({length: 11}, (_, step) => crossed(inked(Math.floor(step * canvas.height / 11)))));
}"""


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def spot(page, key="5", view=0):
    """Where one of the nine squares is on the screen."""
    settle(page)
    box = page.locator(".leaflet-container").nth(view).bounding_box()
    row, column = divmod(int(key) - 1, 3)
    side = min(box["width"], box["height"]) / 3.4
    return box["x"] + box["width"] / 2 + (column - 1) * side, box["y"] + box["height"] / 2 - (row - 1) * side


def colours(page, key, view=0):
    return page.locator(CANVAS).nth(view).evaluate(COLOURS_NEAR, spot(page, key, view))


def tooltip(page, key="5"):
    page.mouse.move(*spot(page, key))
    return page.locator(".atlas-tooltip").last.inner_text()


def find(page, text):
    page.get_by_role("combobox", name=re.compile("Search|検索")).fill(text)
    page.keyboard.press("Enter")
    return page.locator(".atlas-panel")


@pytest.fixture
def show(tmp_path, visit):
    def open_map(atlas, head=""):
        (tmp_path / "map.html").write_text(write_map(atlas).replace("<head>", f"<head>{head}", 1), encoding="utf-8")
        return visit(tmp_path / "map.html")

    return open_map


@pytest.fixture(scope="module")
def two():
    return atlas_of({"Lung": [raw(KEYS), drift(KEYS)], AWKWARD: [raw(KEYS, 100), drift(KEYS)]}, simulated=True)


def test_the_demo_map_switches_layers_and_has_the_stores_figures(demo, visit):
    page = visit(demo / "map.html")
    assert "Nakaya" in page.inner_text(".atlas-credit")
    assert page.get_by_label("Smoothed ratio (BYM2)").is_checked()
    assert page.locator(".atlas-simulated").count() == 0

    page.get_by_role("button", name="Table").click()
    shown = page.locator("tbody tr").evaluate_all("rows => rows.map((row) => [...row.cells].map((c) => c.innerText))")
    stored = ra.open_atlas(demo)["bym"].sort_values("region")
    stored["name"] += ", " + stored.region.map(ra.example("tokyo")["regions"].parents)
    assert [row[:4] for row in shown] == [
        [row.name, row.region, f"{row.rr:.2f}", f"{row.lower:.2f} to {row.upper:.2f}"] for row in stored.itertuples()
    ]
    assert ["Clearly higher" in row[4] for row in shown] == list(stored["lower"] > 1)

    page.get_by_role("button", name="Map").click()
    pictures, labels = set(), page.locator(".atlas-layers label").all()
    for label in labels:
        label.click()
        settle(page)
        assert page.inner_text(".atlas-caption h2") == label.inner_text()
        assert page.inner_text(".atlas-explanation")
        pictures.add(page.locator(CANVAS).evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) == len(labels) >= 4


def test_names_and_titles_stay_text(show):
    page = show(atlas_of({"": [raw(KEYS)]}, title=AWKWARD, credit=AWKWARD))
    assert page.title() == page.inner_text("h1") == AWKWARD
    assert AWKWARD in page.inner_text(".atlas-credit")
    assert AWKWARD in tooltip(page)
    assert find(page, "</script>").locator("h2").inner_text() == AWKWARD
    page.get_by_role("button", name="Table").click()
    assert AWKWARD in page.inner_text("tbody")


def test_doubt_is_faded_and_each_kind_of_blank_has_its_pattern(show, two):
    page = show(two)
    assert "Simulated" in page.inner_text(".atlas-simulated")
    assert colours(page, "5") == ["#b2182b"]
    assert "withheld" in tooltip(page, "1")
    assert "withheld" in page.inner_text(".atlas-legend")
    assert "no data" in page.inner_text(".atlas-legend")
    withheld, absent = colours(page, "1"), colours(page, "9")
    assert min(len(withheld), len(absent)) > 1
    assert not set(withheld) & set(absent)
    page.mouse.click(*spot(page, "9"))
    assert page.inner_text(".atlas-lead strong") == "no data"
    assert "counts from 1 to 4" in find(page, "Town 1").inner_text()

    page.get_by_role("button", name="Close").click()
    page.get_by_role("button", name="whole map").click()
    page.get_by_label("Yearly change").click()
    # Both are in the first class above the middle, but only the limits of 7 leave out zero.
    assert (colours(page, "6"), colours(page, "7")) == ([fade("#f4a582")], ["#f4a582"])
    page.get_by_label("Fade").uncheck()
    assert colours(page, "6") == ["#f4a582"]


@pytest.mark.parametrize("phone", [False, True])
def test_search_and_the_panel_work_and_the_address_keeps_the_view(show, two, phone):
    page = show(two)
    if phone:
        page.set_viewport_size(PHONE)
        page.get_by_text("Layers").click()
    page.get_by_label("Outcome").select_option(label=AWKWARD)
    page.get_by_label("Yearly change").click()
    panel = find(page, "ＥＶＯ")
    for text in ("Évora", "1.00 % a year", "0.25 to 1.75", "Higher than 75% of other areas", "Raw ratio", "Forecast"):
        assert text in panel.inner_text()
    assert panel.locator("svg[role=img] .atlas-line").count() == 2
    panel.get_by_text("See the figures").click()
    assert "2017.5\t67.5\t62.5 to 72.5" in panel.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator(".leaflet-container").bounding_box()["height"] > 120

    settle(page)
    address, line = page.url, page.locator(".atlas-chosen").bounding_box()
    page.goto("about:blank")
    page.goto(address)
    settle(page)
    assert page.inner_text(".atlas-caption h2") == f"{AWKWARD} Yearly change"
    assert page.inner_text(".atlas-panel h2") == "Évora"
    assert page.locator(".atlas-chosen").bounding_box() == pytest.approx(line, abs=3)

    page.goto(address.split("#")[0] + "#outcome=gone&layer=gone&area=5&at=1,x,99&view=")
    panel.get_by_text("every outcome").click()
    assert "2.40" in panel.locator(".atlas-outcomes tr", has_text="Neil").inner_text()
    assert page.inner_text(".atlas-lead strong") == "2.00"


def test_the_keyboard_reaches_an_area_through_the_map_and_the_table(show, two):
    page = show(two)
    page.locator(".leaflet-container").press("Enter")
    assert page.inner_text(".atlas-panel h2") == AWKWARD
    page.keyboard.press("Escape")
    assert page.locator(".atlas-panel").is_hidden()
    assert page.evaluate("document.activeElement.classList.contains('leaflet-container')")

    page.get_by_label("Raw ratio (SMR)").press("ArrowDown")
    page.get_by_role("button", name="Table").press("Enter")
    page.get_by_role("button", name="Yearly change").press("Enter")
    page.locator("tbody button").first.press("Enter")
    assert page.inner_text(".atlas-panel h2") == "Town 9"


def test_two_layers_side_by_side_move_together(show, two):
    page = show(two)
    page.get_by_role("button", name="Compare").click()
    assert (colours(page, "5", 0), colours(page, "5", 1)) == (["#b2182b"], ["#f7f5ee"])
    page.mouse.click(*spot(page, "3", 1))
    page.get_by_role("button", name="Zoom in").nth(1).click()
    page.wait_for_url(re.compile("at="))
    settle(page)
    left, right = (line.bounding_box() for line in page.locator(".atlas-chosen").all())
    assert (left["y"], left["height"]) == pytest.approx((right["y"], right["height"]), abs=2)
    assert "view=compare&with=drift.change&area=3" in page.url


def test_the_page_speaks_japanese(show):
    page = show(atlas_of({"": [drift(KEYS)]}, language="ja", simulated=True))
    assert page.get_attribute("html", "lang") == "ja"
    assert "架空" in page.inner_text(".atlas-simulated")
    assert "どう変化しているか" in page.inner_text(".atlas-layers")
    assert "ゼロより明らかに高い" in find(page, "9").inner_text()


def test_the_focused_test_is_offered_only_by_the_service(show, two):
    assert find(show(two), "5").get_by_role("button", name="Test for").count() == 0
    page = show(two, '<meta name="riskatlas-service" content="/atlas/">')
    page.evaluate("""() => { window.fetch = async (url, {body}) => {
        window.asked = [url, body];
        return Response.json(...window.reply);
    }}""")
    page.mouse.click(*spot(page))
    for reply, text in [
        ([{"p_value": 0.012, "reminder": AWKWARD}], f"p = 0.012\n\n{AWKWARD}"),
        ([{"detail": "A count is withheld."}, {"status": 409}], "A count is withheld."),
    ]:
        page.evaluate("reply => { window.reply = reply }", reply)
        page.get_by_role("button", name="Test for").click()
        assert page.locator(".atlas-answer", has=page.locator("p")).inner_text() == text
    url, body = page.evaluate("window.asked")
    assert (url, json.loads(body)["outcome"]) == ("/atlas/query/focused", "o0")
    assert grid().to_crs(4326).geometry[4].contains(shapely.Point(*json.loads(body)["points"]))


def test_what_is_not_by_region_or_has_no_value_is_no_layer(show):
    empty = type(blank := raw(KEYS))(blank.table.assign(smr=np.nan), blank.summary)
    page = show(atlas_of({"": [Drift(pd.DataFrame({"change": [1.0]}), {}), empty]}))
    assert page.locator(".atlas-layers input").count() == 0
    assert "nothing to map" in page.inner_text(".atlas-caption")
    assert "Town 2" in find(page, "2").inner_text()


def test_points_are_drawn_and_folium_can_add_to_the_map(tmp_path, visit):
    regions = ra.read_regions(grid().assign(geometry=grid().centroid))
    counts = pd.concat(
        [counts_for(regions.keys).drop(index=4), pd.DataFrame([{"region": "5", "cases": 0, "expected": 0}])]
    )
    drawn = ra.map(regions, ra.smr(counts), ra.smr(counts))
    assert isinstance(drawn, folium.Map)
    middle = grid().centroid.to_crs(4326)[1].coords[0][::-1]
    folium.FeatureGroup("Hospitals").add_child(folium.Marker(middle, popup="Open all night")).add_to(drawn)
    folium.LayerControl().add_to(drawn)
    (tmp_path / "notebook.html").write_text(drawn._repr_html_(), encoding="utf-8")
    frame = visit(tmp_path / "notebook.html").frame_locator("iframe")
    frame.get_by_label("Raw ratio (SMR) (2)").click()
    assert frame.get_by_label("Hospitals").is_checked()
    frame.get_by_alt_text("Marker").click()
    assert frame.locator(".leaflet-popup-content").inner_text() == "Open all night"
    drawn.save(tmp_path / "map.html")
    assert re.search(r"Town 5.*no data", tooltip(visit(tmp_path / "map.html")), re.DOTALL)
    folium.Marker(middle, icon=folium.Icon(color="red")).add_to(drawn)
    assert "awesome-markers.js" in drawn.get_root().render()


def test_tiles_are_fetched_only_when_asked_for(tmp_path, visit):
    from PIL import Image

    Image.new("RGB", (1, 1)).save(tmp_path / "tile.png")
    tiles = {"url": "tile.png?{z}/{x}/{y}", "credit": AWKWARD}
    ra.map(ra.read_regions(grid()), tiles=tiles).save(tmp_path / "map.html")
    page = visit(tmp_path / "map.html")
    page.wait_for_selector(".leaflet-tile-loaded")
    assert AWKWARD in page.inner_text(".atlas-credit")


def test_clusters_are_outlined_and_sources_marked(tmp_path, visit):
    counts = counts_for(grid(5).code, spread=0)
    counts.loc[[6, 7], "cases"] *= 4
    pd.DataFrame({"name": [AWKWARD], "x": [401_900], "y": [3_901_500]}).to_csv(tmp_path / "sources.csv", index=False)
    assert run("build", *write_study(tmp_path, grid(5), counts), "--sources", tmp_path / "sources.csv").exit_code == 0
    page = visit(tmp_path / "atlas" / "map.html")
    lines = page.locator(".leaflet-atlas-outlines-pane canvas")
    # The cluster is two squares side by side, with no line between them.
    assert lines.evaluate(MOST_LINES_CROSSED) == 2
    assert page.locator(".atlas-ring").count() >= 2
    page.hover(".atlas-source")
    assert page.locator(".atlas-tooltip", has_text="Rings at").inner_text().startswith(AWKWARD)
    page.get_by_label("Significant clusters").uncheck()
    settle(page)
    assert lines.evaluate(MOST_LINES_CROSSED) == 0
    report = visit(tmp_path / "atlas" / "report.html").text_content("main")
    assert f"more cases near {AWKWARD}" in report
    assert "does not show the exact boundary" in report


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        ([ra.smr(counts_for(["1", "77"]))], {}, "these keys: 77"),
        ([Drift(pd.DataFrame({"change": [1.0]}), {})], {}, "not by region"),
        ([drift(["1", "1"])], {}, "several rows for 1"),
        ([3], {}, "not a result"),
        ([], {"language": "fr"}, "'en', 'ja'"),
        ([], {"tiles": "OpenStreetMap"}, "Give an address"),
        ([], {"tiles": "tiles/{z}/{x}/{y}?key={key}"}, "Give an address"),
    ],
)
def test_what_cannot_be_mapped_is_refused(results, options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.map(ra.read_regions(grid()), *results, **options)


def test_the_browser_unpacks_what_was_packed(browser):
    page = browser.new_page()
    page.add_script_tag(content=bundled("columns.js", "unpack"))

    @given(st.lists(st.none() | st.integers(-40, 40) | st.integers(-(2**49), 2**49)))
    def round_trip(numbers):
        unpacked = page.evaluate("text => JSON.stringify([...unpack(text)])", pack(np.array(numbers, float)))
        assert json.loads(unpacked) == numbers

    round_trip()
    page.close()


def test_the_modules_declare_no_name_twice():
    names = re.findall(r"^(?:async function|function|class|const) (\w+)", bundled("map.js", "drawAtlas"), re.MULTILINE)
    assert len(names) == len(set(names)) > asset("map.js").count("import")


def test_the_same_atlas_gives_the_same_file(two):
    assert write_map(two) == write_map(two)


def test_detailed_shapes_are_simplified_without_gaps(monkeypatch):
    monkeypatch.setattr(outline, "_MOST_VERTICES", 2000)
    dense = shapely.segmentize(np.asarray(grid(4).geometry.array), 2)
    wavy = shapely.transform(dense, lambda xy: xy + 20 * np.sin(xy[:, ::-1] / 40))
    simple = outline._simplified(wavy)
    assert shapely.get_num_coordinates(simple).sum() < 2000
    assert shapely.coverage_is_valid(simple)
    assert len(shapely.union_all(simple).interiors) == 0
