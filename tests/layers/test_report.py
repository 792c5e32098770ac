import pickle

import numpy as np
import pandas as pd
import pytest
from toy_atlas import AWKWARD, KEYS, Drift, atlas_of, drift, raw

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.layers.pages import report
from riskatlas.layers.pages.overview import overview
from riskatlas.layers.pages.report import write_report
from riskatlas.layers.pages.summary import headlines
from riskatlas.layers.views import figures

ALL_DRAWN = "[...document.images].every((image) => image.naturalWidth)"


@pytest.fixture
def show(tmp_path, visit):
    def open_report(atlas, *mapper):
        (tmp_path / "report.html").write_text(write_report(atlas, *mapper), encoding="utf-8")
        return visit(tmp_path / "report.html")

    return open_report


def test_the_demo_report_has_its_parts_in_order_and_fits_a_phone(demo, visit):
    page = visit(demo / "report.html")
    assert page.locator("img[src^='data:image/svg']").count() == len(ra.open_atlas(demo))
    assert page.locator("img[src^='data:image/png']").count() >= 1
    assert page.evaluate(ALL_DRAWN)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    text = page.inner_text("main")
    parts = ("Nakaya", "46,163 deaths", "The highest ratios", "repaired 10 invalid shapes", "Poisson limits", "SHA-256")
    assert [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)
    page.set_viewport_size({"width": 375, "height": 667})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.get_by_text("See it on the map").first.click()
    assert page.inner_text(".atlas-caption h2") == "Raw ratio (SMR)"


def test_users_text_stays_text_in_a_japanese_report(show):
    inputs = [{"role": "counts", "file": AWKWARD, "sha256": None}]
    about = {"title": AWKWARD, "credit": AWKWARD, "notes": [AWKWARD], "inputs": inputs, "settings": {"key": [AWKWARD]}}
    atlas = atlas_of({"": [drift(KEYS)]}, language="ja", simulated=True, **about)
    page = show(atlas)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    text = page.inner_text("body")
    assert page.title() == page.inner_text("h1") == AWKWARD
    assert text.count(AWKWARD) == 5
    for part in ("架空", "率は変化しています。", "1～4の件数", "A reference for drift.", "シード 7"):
        assert part in text
    assert "None" not in text
    assert page.evaluate(ALL_DRAWN)
    assert headlines(atlas) == ["率は変化しています。"]


def test_several_outcomes_open_with_an_overview_and_print_unfolded(show, monkeypatch):
    def elsewhere(function, jobs):
        return [pickle.loads(pickle.dumps(function))(pickle.loads(pickle.dumps(job))) for job in jobs]

    monkeypatch.setattr(report, "_MOST_IN_FULL", 2)
    alone = Drift(pd.DataFrame({"change": [1.0]}), {"p_value": 0.04})
    outcomes = {AWKWARD: [raw(KEYS), drift(KEYS, 0.01)], "Lung": [drift(KEYS, 0.03)], "Skin": [alone]}
    page = show(atlas_of(outcomes, failed={"Liver": "It failed."}), elsewhere)
    assert "Liver" in page.inner_text("#findings")
    assert "1 of 3 outcomes" in page.inner_text("#findings")
    assert page.locator("img:visible").count() == 1
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#overview .p").all_inner_texts() == ["0.030 (0.010)", "0.060 (0.030)", "0.060 (0.040)"]
    assert page.locator("#overview tbody tr").nth(1).locator("td").all_inner_texts()[1:3] == ["3", "3"]
    assert page.locator("#notes tbody tr").first.inner_text() == f"{AWKWARD}\t7\t1\t1"
    assert page.locator("#methods h3", has_text="Drift").count() == 1
    assert page.locator("img:visible").count() == page.locator("img").count() == 7


def test_nothing_is_drawn_where_all_is_withheld():
    blank = drift(KEYS)
    blank.table["change"] = np.nan
    assert "<img" not in write_report(atlas_of({"": [blank]}))


def test_the_overview_says_when_there_are_too_few_simulations_to_find_anything():
    outcomes = atlas_of({str(number): [drift(KEYS, 0.001)] for number in range(51)}).stored.outcomes
    assert "needs 1,020 or more" in overview(outcomes, []).findings[0]
    assert "50 of 50" in overview(outcomes[:50], []).findings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("installed", [True, False])
def test_a_figure_draws_japanese_or_names_the_missing_font(monkeypatch, installed):
    if not installed:
        monkeypatch.setattr(figures, "_japanese_font", lambda: None)
    figure, [panel] = figures.panels(1)
    panel.bar(["高知", "室戸"], [1, 2], label="死亡")
    panel.legend()
    with collecting_notes() as notes:
        figure._repr_png_()
    assert ["Noto Sans CJK JP" in note for note in notes] == ([] if figures._japanese_font() else [True])
