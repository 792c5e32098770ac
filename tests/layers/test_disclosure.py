import sqlite3

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import riskatlas as ra
from riskatlas.data.published import kochi
from riskatlas.estimators.smoothing.censored import Censored
from riskatlas.layers.disclosure.digits import rounded_up
from riskatlas.layers.disclosure.notes import allowed, without_figures
from support import grid, run, shared, study_file, write_study


def test_the_censored_likelihood_is_the_sum_over_its_range():
    expected, least, most = np.array([0.01, 2.0, 30.0, 5.0]), np.array([1, 1, 5, np.nan]), np.array([4, 4, 8, np.nan])
    cases = np.array([1.0, 2, 6, 7])
    ranges = pd.DataFrame(
        {"region": range(4), "cases": cases, "expected": expected, "cases_min": least, "cases_max": most}
    )
    likelihood = Censored(cases, expected, ranges.dropna())
    eta, step = np.linspace(-3, 3, 13)[:, None] * np.ones(4), 1e-4
    terms = [range(1, 5), range(1, 5), range(5, 9), [7]]
    summed = [
        sum(stats.poisson.pmf(k, e * np.exp(eta[:, 0])) for k in ks) for e, ks in zip(expected, terms, strict=True)
    ]
    np.testing.assert_allclose(likelihood.log(eta), np.log(summed).T, rtol=1e-4, atol=1e-9)
    for function, derivative, sign in (
        (likelihood.log, likelihood.slope, 1),
        (likelihood.slope, likelihood.curvature, -1),
    ):
        numeric = sign * (function(eta + step) - function(eta - step)) / (2 * step)
        np.testing.assert_allclose(derivative(eta), numeric, rtol=1e-3, atol=1e-6)
    assert np.isfinite([likelihood.slope(30 * eta), likelihood.curvature(30 * eta), likelihood.log(30 * eta)]).all()


def test_notes_lose_their_figures_but_keep_codes_years_and_names():
    note = "deaths_2.csv: at 39303 / 0-4 / 2020 the parts sum to 3 and the total says 1,204.5; 2 cases."
    assert without_figures([note]) == [
        "deaths_2.csv: at 39303 / 0-4 / 2020 the parts sum to [n] and the total says [n]; [n] cases."
    ]


def test_a_note_on_the_true_counts_is_stored_only_if_it_is_listed():
    notes = [
        "a.csv: the observed counts include 1 case of unknown age or sex.",
        "a.csv: 39303: no adjusted rate, as an age group has cases but no people.",
        "There is no trend layer. a.csv: all the cases are in one period.",
        "a.csv: the standard's age groups were pooled to match the counts: 85+.",
    ]
    assert allowed(notes) == ["There is no trend layer.", notes[3]]


def published(folder):
    """Every file's content, but for the time at which the store was written."""
    with sqlite3.connect(folder / "atlas.gpkg") as database:
        store = [line for line in database.iterdump() if not line.startswith('INSERT INTO "gpkg_contents"')]
    return {"store": store} | {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".gpkg"}


@pytest.fixture(scope="module")
def kochi_map():
    return ra.read_regions(shared("japan/kochi_municipalities_1995.geojson"))


def test_no_file_pins_down_a_withheld_count_of_kochi(tmp_path, kochi_map):
    """Other counts, which differ from the true ones in every withheld region, give the very same files.

    So nothing in them, read in any way, can tell the two apart.
    """
    counts = kochi()[["region", "cases", "expected"]]
    shapes = kochi_map.frame[["region", "name", "geometry"]]

    def build(table):
        assert (
            run("build", *write_study(tmp_path, shapes, table), "--suppress-below", 5, "--replicates", 99).exit_code
            == 0
        )
        return published(tmp_path / "atlas")

    true = build(counts)
    atlas = ra.open_atlas(tmp_path / "atlas")
    shown = atlas["smr"].set_index("region").cases[counts.region].notna().to_numpy()
    assert (shown == ~counts.cases.between(1, 4)).all()
    assert atlas["bym"].rr.notna().all()
    assert atlas["empirical_bayes"].rr.notna().sum() == shown.sum()

    small, random, unmatched = counts.index[~shown], np.random.default_rng(0), set(counts.index[~shown])
    options = {"replicates": 99, "overdispersion": True}

    def verdicts(table):
        for test, own in ((ra.scan, options), (ra.moran, {}), (ra.tango, options)):
            yield rounded_up(test(table, kochi_map, **own).summary["p_value"])

    wanted = list(verdicts(counts))
    for _ in range(600):
        other = counts.copy()
        while (other.cases != counts.cases)[list(unmatched)].mean() < 0.8:
            other.loc[small, "cases"] = random.permutation(counts.cases[small])
        if all(map(np.equal, verdicts(other), wanted)):
            assert build(other) == true
            unmatched -= set(counts.index[other.cases != counts.cases])
        if not unmatched:
            break
    assert not unmatched


def test_a_fit_to_the_true_counts_would_give_them_back_even_rounded_and_from_the_other_regions_alone():
    regions = ra.read_regions(grid())
    counts = pd.DataFrame({"region": regions.keys, "cases": [3, 30, 9, 14, 40, 6, 22, 7, 8], "expected": 12.0})

    def shown(first):
        table = counts.assign(cases=[first, *counts.cases[1:8], 11 - first])
        return ra.bym(table, regions).table.iloc[1:8][["rr", "lower", "upper"]].round(2)

    assert [first for first in range(1, 5) if shown(first).equals(shown(3))] == [3]


@pytest.mark.usefixtures("store_only")
def test_clusters_bands_rates_and_checksums(tmp_path):
    shapes = grid(5)
    counts = pd.DataFrame({"region": shapes.code, "cases": 10, "population": 1000}).set_index("region")
    counts.loc[["1", "2", "6", "7", "25", "24"], "cases"] = [40, 4, 35, 45, 2, 3]
    counts.loc["2", "population"] = 50
    text = 'counts = "counts.csv"\nsources = "sources.csv"\nsuppress_below = 5\nreplicates = 99\n'
    study = study_file(tmp_path, text, shapes, counts=counts.reset_index(), sources=pd.DataFrame({"region": ["2"]}))
    result = run("build", study)
    assert (result.exit_code, "Warning" in result.stderr) == (0, False)
    atlas = ra.open_atlas(tmp_path / "atlas")
    hidden = atlas["smr"].set_index("region").withheld
    clusters = atlas.stored.results["scan"].clusters
    assert clusters.regions[0] == ["1", "2", "6", "7"]
    assert clusters.cases.isna()[0] or hidden[clusters.regions[0]].sum() > 1
    for name in ("smr", "rates", "empirical_bayes", "scan", "focused", "tango", "moran"):
        layer = atlas[name].set_index("region")[hidden].select_dtypes("number")
        known = set(layer.dropna(axis=1, how="all"))
        assert known <= {"expected", "population", "distance_km"} | (
            {"cluster", "ratio", "p_value"} if name == "scan" else set()
        )
    assert not atlas.stored.results["focused"].bands.cases.between(1, 4).any()
    assert [entry["role"] for entry in atlas.stored.about["inputs"] if entry["sha256"]] == ["sources", "study"]


@pytest.mark.usefixtures("store_only")
def test_small_counts_bring_a_warning_and_too_few_in_all_an_error(tmp_path):
    counts = pd.DataFrame({"region": grid().code, "cases": [2, 1] + [0] * 7, "expected": 0.3})
    arguments = write_study(tmp_path, grid(), counts)
    assert "--suppress-below 5" in run("build", *arguments).stderr
    refused = run("build", *arguments, "--suppress-below", 5)
    assert (refused.exit_code, "fewer than 5 cases in all" in refused.stderr) == (2, True)
