"""Whole builds under disclosure control: what is shown, what is lost, and what the audit stops."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.build import withholding
from riskatlas.data.published import kochi
from riskatlas.estimators.registry import ESTIMATORS
from riskatlas.layers.disclosure import complement
from riskatlas.layers.disclosure.margin import Release
from riskatlas.layers.disclosure.rules import RULES, protected, unruled
from support import counts_for, grid, long_table, run, shared, study_file

pytestmark = pytest.mark.usefixtures("store_only")

SEXES = '[outcomes.both]\n[outcomes.men]\nwhere = { sex = "male" }\n[outcomes.women]\nwhere = { sex = "female" }\n'
YEARS = tuple(map(str, range(2015, 2021)))


def only(*kinds):
    skipped = [kind for kind, estimator in ESTIMATORS.items() if estimator.inputs and kind not in ("smr", *kinds)]
    return f'counts = "counts.csv"\nsuppress_below = 5\nskip = {skipped}\n'


def built(folder, text, *options, shapes=None, code=0, **tables):
    folder.mkdir(exist_ok=True)
    result = run("build", study_file(folder, text, shapes, **tables), "--workers", 1, "--no-cache", *options)
    assert result.exit_code == code, result.stderr
    return (ra.open_atlas(folder / "atlas") if code != 2 else None), result


def shown(atlas, layer):
    return atlas.table(layer).set_index("region").cases.astype(float)


def test_every_estimator_of_a_build_has_a_rule():
    assert set(RULES) == {kind for kind, estimator in ESTIMATORS.items() if estimator.inputs}


def test_a_column_or_a_kind_with_no_rule_is_withheld(tmp_path, monkeypatch):
    result = ra.tango(counts_for(grid().code), ra.read_regions(grid()), replicates=19)
    result = replace(result, table=result.table.assign(new=result.table.cases), summary=result.summary | {"newer": 3})
    assert unruled(result) == ["table.new", "summary.newer"]
    safe = protected(result, Release(5))
    assert (safe.table.new.isna().all(), safe.summary["newer"]) == (True, None)
    monkeypatch.delitem(RULES, "moran")
    atlas, _ = built(tmp_path, only("moran"), counts=counts_for(grid().code))
    assert list(atlas) == ["smr"]
    assert "There is no moran layer under disclosure control." in atlas.notes


def test_kochi_in_two_sexes_stays_useful(tmp_path):
    whole = kochi()
    men = np.random.default_rng(0).binomial(whole.cases, 0.55)
    parts = {"male": (men, 0.55), "female": (whole.cases - men, 0.45)}
    counts = pd.concat(
        whole[["region"]].assign(sex=sex, cases=cases, expected=whole.expected * share)
        for sex, (cases, share) in parts.items()
    )
    shapes = ra.read_regions(shared("japan/kochi_municipalities_1995.geojson")).frame[["region", "name", "geometry"]]
    atlas, result = built(tmp_path, only("bym") + SEXES, shapes=shapes, counts=counts)
    true = np.array([whole.cases, men, whole.cases - men])
    seen = np.array([shown(atlas, f"{name}_smr")[whole.region] for name in ("both", "men", "women")])
    assert (seen == true)[true >= 10].mean() >= 0.9
    assert 1 not in np.isnan(seen).sum(axis=0)
    assert all(atlas[f"{name}_bym"].rr.notna().all() for name in ("both", "men", "women"))
    assert int(re.search(r"Checked (\d+) withheld cells .* narrowest range", result.stdout)[1]) >= np.isnan(seen).sum()
    assert not any("Checked" in note for note in atlas.notes)


def test_the_audit_stops_a_build_whose_protection_fell_short(tmp_path, monkeypatch):
    counts = pd.DataFrame({"region": grid().code, "cases": [2] + [20] * 8, "expected": 18})
    with monkeypatch.context() as patch:
        patch.setattr(complement.Suppression, "protect", lambda self, equations, cells: cells & False)
        assert "1 withheld count could be worked out" in built(tmp_path, only(), counts=counts, code=2)[1].stderr
    monkeypatch.setattr(withholding, "protected", lambda result, release: result)
    assert "the audit of disclosure control failed" in built(tmp_path, only(), counts=counts, code=2)[1].stderr
    assert not (tmp_path / "atlas" / "atlas.gpkg").exists()


def test_expected_counts_do_not_give_the_whole_maps_small_counts_by_age(tmp_path):
    """The populations and the expected counts solve for the totals by age, so those must not be the true ones."""
    counts = long_table(grid().code, sites=["lung"]).query("sex == 'male'").drop(columns="sex")
    counts["population"] = np.random.default_rng(0).integers(500, 5000, len(counts))
    young = counts.index[counts.age == "0-64"]
    atlases = []
    for number in (1, 2, 3):
        table = counts.copy()
        table.loc[young + 1, "cases"] += counts.cases[young].to_numpy() - (np.arange(9) < number)
        table.loc[young, "cases"] = (np.arange(9) < number).astype(int)
        atlases.append(built(tmp_path / str(number), only("scan", "tango", "bym"), "--replicates", 19, counts=table)[0])
    for other, layer in itertools.product(atlases[1:], atlases[0]):
        pd.testing.assert_frame_equal(other[layer], atlases[0][layer], check_exact=True)


def test_a_remainder_that_is_no_outcome_is_protected(tmp_path):
    counts = long_table(grid().code, sites=["lung"], years=YEARS)
    counts.loc[(counts.region == "4") & (counts.year == "2020"), "cases"] = [1, 0, 1, 0]
    outcomes = '[outcomes.six]\n[outcomes.five]\nwhere = { year = "2015-2019" }\n'
    atlas, _ = built(tmp_path, only() + outcomes, counts=counts)
    difference = shown(atlas, "six_smr") - shown(atlas, "five_smr")
    assert difference.isna().sum() == 2
    assert np.isnan(difference["4"])


def test_the_rates_of_younger_ages_do_not_give_the_older_cases(tmp_path):
    counts = long_table(grid().code, sites=["lung"])
    counts.loc[(counts.region == "4") & (counts.age == "65+"), "cases"] = 1
    atlas, _ = built(tmp_path, only("rates") + "max_age = 64", counts=counts)
    assert np.isnan((shown(atlas, "smr") - shown(atlas, "rates"))["4"])


def test_an_adjusted_rate_is_right_to_its_digits_and_needs_twenty_cases(tmp_path):
    groups = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
    random = np.random.default_rng(0)
    counts = pd.DataFrame(itertools.product(grid(5).code, groups), columns=["region", "age"])
    counts["population"] = (counts.region.astype(int) ** 2 * random.uniform(40, 80, len(counts))).round()
    counts["cases"] = random.poisson(counts.population * np.tile(np.geomspace(1e-5, 1e-2, 18), 25))
    atlas, _ = built(tmp_path, only("rates"), shapes=grid(5), counts=counts)
    with pytest.warns(UserWarning, match="pooled"):
        true = ra.rates(counts).table.set_index("region")
    own = atlas.table("rates").set_index("region").loc[true.index]
    assert own.adjusted[true.cases.between(1, 19)].isna().all()
    assert own.adjusted[true.cases >= 50].notna().mean() > 0.9
    for column in ("adjusted", "lower", "upper"):
        assert ((own[column] - true[column]).abs() / (true.upper - true.lower)).max() < 0.2
        assert (own[column].dropna() % 1 == 0).all()


def test_the_account_keeps_its_true_steps_and_no_count_but_the_total(tmp_path):
    counts = long_table(grid().code, sites=["lung"]).astype({"cases": "Int64"})
    counts.loc[0, "cases"] = pd.NA
    whole, _ = built(tmp_path / "whole", only("rates").replace("suppress_below = 5", ""), counts=counts)
    atlas, _ = built(tmp_path, only("rates"), counts=counts)
    for layer in ("smr", "rates"):
        true, own = whole.table(layer, "account"), atlas.table(layer, "account")
        pd.testing.assert_frame_equal(own[["step", "population"]], true[["step", "population"]])
        assert own.cases.dropna().to_dict() == {len(own) - 1: true.cases.iloc[-1]}


def test_a_publishers_ranges_stay_as_wide_as_they_were(tmp_path):
    counts = long_table(grid().code, sites=["lung"]).astype({"cases": object})
    counts.loc[counts.region == "2", "cases"] = [3, 0, "<5", 0]
    counts.loc[counts.region == "5", "cases"] = [30, 20, "<5", 0]
    text = only("bym", "focused") + 'sources = "sources.csv"\nreplicates = 19\n' + SEXES
    atlas, _ = built(tmp_path, text, counts=counts, sources=pd.DataFrame({"region": ["5"]}))
    tables = {name: atlas.table(f"{name}_smr").set_index("region") for name in ("both", "men", "women")}
    assert tables["women"].loc[["2", "5"], ["cases_min", "cases_max"]].to_numpy().tolist() == [[1, 4]] * 2
    assert tables["both"].loc["2", ["cases", "cases_min", "cases_max", "lower", "upper"]].isna().all()
    assert np.isnan(atlas.table("both_focused", "bands").cases.astype(float)[0])
    assert atlas["both_bym"].rr.notna().all()


class TestPublishedBefore:
    @pytest.fixture
    def counts(self):
        counts = long_table(grid().code, sites=["lung"], years=YEARS)
        counts.loc[(counts.region == "4") & (counts.year == "2020"), "cases"] = [1, 0, 1, 0]
        counts.loc[counts.region.isin(["7", "8"]), "cases"] = 0
        counts.loc[counts.region.isin(["7", "8"]) & (counts.year == "2015"), "cases"] = [1, 1, 1, 0, 0, 1, 1, 0]
        return counts

    def test_a_year_cannot_be_had_by_subtraction(self, tmp_path, counts):
        earlier, _ = built(tmp_path / "old", only(), counts=counts.query("year < '2020'"))
        unaware, _ = built(tmp_path / "new", only(), counts=counts)
        assert (shown(unaware, "smr") - shown(earlier, "smr"))["4"] == 2
        atlas, result = built(tmp_path / "new", only(), "--published-before", tmp_path / "old/atlas", counts=counts)
        difference = shown(atlas, "smr") - shown(earlier, "smr")
        assert not difference.between(1, 4).any()
        assert "Warning" not in result.stderr
        assert str(tmp_path) not in str(atlas.stored.about)

    def test_what_was_withheld_before_stays_withheld(self, tmp_path):
        counts = pd.DataFrame({"region": grid().code, "cases": [2] + [20] * 8, "expected": np.arange(10, 19)})
        earlier, _ = built(tmp_path / "old", only(), counts=counts)
        text = only() + 'published_before = ["../old/atlas"]'
        atlas, _ = built(tmp_path / "new", text, counts=counts.assign(expected=np.arange(19, 10, -1)))
        assert shown(atlas, "smr")[shown(earlier, "smr").isna()].isna().all()

    def test_it_says_when_the_earlier_counts_are_not_among_the_inputs(self, tmp_path, counts):
        built(tmp_path / "old", only(), counts=counts.query("year < '2020'"))
        options = "--published-before", tmp_path / "old/atlas"
        _, lacking = built(tmp_path / "new", only(), *options, counts=counts.query("year > '2015'"))
        assert "are not among the inputs" in lacking.stderr
        _, kept = built(tmp_path / "new", only() + 'where = { year = "2016-2020" }', *options, counts=counts)
        assert "Warning" not in kept.stderr

    def test_an_unprotected_atlas_is_named_as_the_cause(self, tmp_path, counts):
        built(tmp_path / "old", only().replace("suppress_below = 5", ""), counts=counts)
        _, result = built(tmp_path / "new", only(), "--published-before", tmp_path / "old/atlas", counts=counts)
        assert "earlier atlases give away 2" in result.stderr

    def test_a_wrong_folder_or_no_threshold_is_refused(self, tmp_path, counts):
        options = "--published-before", tmp_path / "nowhere"
        assert "--published-before" in built(tmp_path, only(), *options, counts=counts, code=2)[1].stderr
        unprotected = built(tmp_path, 'counts = "counts.csv"', *options, counts=counts, code=2)[1]
        assert "Give --suppress-below too" in unprotected.stderr
