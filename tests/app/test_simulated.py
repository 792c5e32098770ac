"""The simulated registry, from its files to its atlas."""

import shutil

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.examples import registry
from riskatlas.examples.demo import demo_regions
from riskatlas.examples.files import write_registry
from riskatlas.examples.truth import NOTHING, Truth, places, relative_risks
from riskatlas.layers.disclosure.rules import unruled
from riskatlas.layers.views.view import view_of
from support import assert_share, run

LAYERS = [
    "bym",
    "tango",
    "focused",
    "scan",
    "delay",
    "trend",
    "apc",
    "forecast",
    "survival",
    "lifetime_risk",
    "scenario",
]
TRUTH = Truth()


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    assert run("demo", "--simulated", "--out", folder).exit_code == 0
    return folder


def true_annual_change(regions):
    """The planted trend, with what the cohort effect and the rising area add to it."""
    people = ra.example("simulated")["counts"]
    people["cases"] = (1000 * people.population * registry._rates(regions, TRUTH).ravel()).round()
    rates = ra.rates(people.groupby(["year", "age"], as_index=False)[["cases", "population"]].sum(), by="year").table
    return 100 * np.expm1(np.polyfit(rates.year, np.log(rates.adjusted), 1)[0])


def whole_trend(regions, seed):
    tables = registry.simulate_registry(regions, TRUTH, seed)
    counts = tables["counts"].groupby(["year", "age"], as_index=False)[["cases", "population"]].sum()
    reports = tables["reports"].groupby(["year", "report_year"], as_index=False).cases.sum()
    return ra.trend(ra.delay(reports).adjust(counts), joins=0).summary


def test_the_planted_trend_is_found_without_bias_and_its_limits_cover():
    """Over seeds, since one registry's limits may miss: those of seed 0 do."""
    regions = demo_regions()[0]
    truth, found = true_annual_change(regions), pd.DataFrame([whole_trend(regions, seed) for seed in range(20)])
    assert found.annual_change.mean() == pytest.approx(truth, abs=0.03)
    assert_share((found.lower.lt(truth) & found.upper.gt(truth)).sum(), 20, 0.95)


@pytest.mark.xdist_group("simulated")
def test_each_planted_effect_is_found_where_it_was_planted(out):
    atlas, regions = ra.open_atlas(out), demo_regions()[0]
    summaries, at, risks = atlas.summaries, places(regions), relative_risks(regions, TRUTH)
    assert set(LAYERS) <= set(atlas)

    def assert_only_there(exceedance, members, least):
        flagged = np.flatnonzero(exceedance > 0.975)
        assert np.isin(flagged, members).sum() >= least
        assert_share((~np.isin(flagged, members)).sum(), len(regions) - len(members), 0.025, "at most")

    assert_only_there(atlas["bym"].exceedance, np.flatnonzero(risks > 1.05), 10)
    clusters = atlas.table("scan", "clusters").query("p_value <= 0.05").regions
    keys = np.array(regions.keys)
    assert len(clusters) == 2
    assert any(keys[at["source"][0]] in members for members in clusters)
    assert any(len(set(keys[at["cluster"]]) & set(members)) >= 8 for members in clusters)
    assert summaries["tango"]["p_value"] == summaries["focused"]["p_value"] == 0.001

    np.testing.assert_allclose(atlas.table("delay", "totals").completeness[::-1][:5], TRUTH.completeness, atol=0.01)
    assert summaries["trend"]["annual_change"] == pytest.approx(whole_trend(regions, 0)["annual_change"], abs=0.005)
    assert_only_there(atlas["trend"].exceedance, at["rising"], 10)
    assert_only_there(atlas["apc"].exceedance, at["rising"], 10)
    cohorts = atlas.table("apc", "effects").query("effect == 'cohort' and 1925 <= position <= 1965")
    bend = cohorts.position[
        np.log(cohorts.value)
        .sub(np.polyval(np.polyfit(cohorts.position, np.log(cohorts.value), 1), cohorts.position))
        .idxmax()
    ]
    assert (abs(bend - TRUTH.cohort_year) <= 5, summaries["apc"]["cohort_p_value"] < 0.001) == (True, True)
    assert summaries["forecast"]["change_risk"] > 0

    assert_only_there(atlas["survival"].exceedance, at["poor"], 8)
    assert atlas["lifetime_risk"].risk[at["cluster"]].median() > 1.25 * atlas["lifetime_risk"].risk.median()
    assert atlas["scenario"].change[at["rising"]].median() > atlas["scenario"].change.median() + 15
    assert (atlas["scenario"].avoided > 0).all()


@pytest.mark.xdist_group("simulated")
def test_every_page_says_that_it_is_simulated_and_no_record_is_stored(out, visit):
    for page in ("map.html", "report.html"):
        assert visit(out / page).get_by_text("simulated", exact=False).first.is_visible()
    for name, result in ra.open_atlas(out).stored.results.items():
        for part, frame in result.parts().items():
            assert not any("date" in column for column in frame)
            assert [column for column in frame if view_of(result).term(part, column) is None] == [], (name, part)


@pytest.mark.xdist_group("simulated")
def test_a_copy_of_its_study_builds_in_japanese_with_no_small_count_in_any_layer(out, tmp_path):
    shutil.copytree(out / "inputs", tmp_path, dirs_exist_ok=True)
    options = ["--suppress-below", 10, "--language", "ja", "--replicates", 99]
    assert run("build", tmp_path / "study.toml", *options).exit_code == 0
    atlas, whole = ra.open_atlas(tmp_path / "atlas"), ra.open_atlas(out)
    assert list(atlas) == list(whole)
    withheld = atlas["smr"].region[atlas["smr"].withheld]
    assert set(whole["smr"].region[whole["smr"].cases.between(1, 9)]) <= set(withheld)
    assert len(withheld)
    for result in atlas.stored.results.values():
        assert unruled(result) == []
        for part, frame in result.parts().items():
            counts = frame[[column for column in frame if view_of(result).term(part, column).role == "count"]].astype(
                float
            )
            assert not ((counts > 0) & (counts < 10)).any(axis=None)
            assert "region" not in frame or counts[frame.region.isin(withheld)].isna().all(axis=None)
    # The fit knows the year and age of every tenth case only.
    true = whole.summaries["trend"]
    margin = (true["upper"] - true["lower"]) / 40
    assert atlas.summaries["trend"]["annual_change"] == pytest.approx(true["annual_change"], abs=margin)
    report = (tmp_path / "atlas" / "report.html").read_text()
    assert not any(word in report for word in (">nan", " nan", "None"))


@pytest.mark.usefixtures("store_only")
def test_with_nothing_planted_nothing_is_claimed_beyond_chance(tmp_path):
    assert run("build", write_registry(tmp_path, 0, NOTHING), "--replicates", 199).exit_code == 0
    atlas = ra.open_atlas(tmp_path / "atlas")
    summaries = atlas.summaries
    p_values = [summaries[name]["p_value"] for name in ("scan", "tango", "focused", "moran", "trend")]
    p_values += [summaries["apc"][f"{effect}_p_value"] for effect in ("period", "cohort")]
    assert min(p_values) > 0.05 / len(p_values)
    assert summaries["trend"]["joins"] == 0
    assert summaries["delay"]["completeness"] == pytest.approx(1, abs=0.002)
    for name in ("bym", "trend", "apc", "survival"):
        assert_share((~atlas[name].exceedance.between(0.025, 0.975)).sum(), len(atlas[name]), 0.05, "at most")


def test_the_demo_overwrites_no_files_of_the_user(tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "counts.csv").write_text("mine")
    assert run("demo", "--simulated", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "inputs" / "counts.csv").read_text() == "mine"
