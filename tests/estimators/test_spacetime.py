import numpy as np
import pandas as pd
import pytest
from courses import beside, counts_of, covered, drawn, false_classes, log_risks, planted_rise
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from support import classic, grid, joined, shared

YEARS = list(range(2010, 2018))
CORNER = ["1", "2", "3", "8", "9", "10"]


@pytest.fixture(scope="module")
def regions():
    return ra.read_regions(grid(7))


@pytest.fixture(scope="module")
def counts(regions):
    return drawn(np.random.default_rng(0), regions, YEARS, 8)


@pytest.fixture(scope="module")
def plain(counts, regions):
    return ra.spacetime(counts, regions)


@pytest.mark.parametrize("folder", ["space-time/ohio", "space-time/new_mexico"])
def test_every_cell_agrees_with_nuts(folder):
    counts, theirs = (
        pd.read_csv(shared(f"{folder}/{name}.csv"), dtype={"region": str}) for name in ("counts", "posterior")
    )
    ours = theirs[["region", "year"]].merge(ra.spacetime(counts, classic(folder)[1]).table)
    assert len(ours) == len(theirs)
    assert ((ours.rr - theirs.rr).abs() / theirs.sd).max() < 0.10
    assert (ours.sd / theirs.sd - 1).abs().max() < 0.10
    assert (ours.exceedance - theirs.exceedance).abs().max() < 0.04


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("interaction", ["none", "I", "II", "III", "IV"])
def test_agrees_with_brute_force_on_two_pieces_an_island_and_uneven_years(interaction):
    random, years, draws = np.random.default_rng(1), [2000, 2001, 2005], 150_000
    shapes = joined(grid(3, 1), grid(2, 1, first=4, east_km=9), grid(1, first=6, east_km=20))
    regions = ra.read_regions(shapes).with_neighbours(pd.DataFrame({"a": ["1", "2", "4"], "b": ["2", "3", "5"]}))
    counts = counts_of(random, regions, years, 4.0, log_risks(random, regions, years, [(0.3, 0.5, 0.1, 0.3)])[0])
    # One cell was not observed.
    seen = np.arange(len(counts)) != 4
    scales = random.exponential(0.6 / np.log(100), (draws, 4))
    scales[:, 1] = random.random(draws)
    logs = log_risks(random, regions, years, scales, interaction).reshape(draws, -1) + random.normal(0, 0.2, (draws, 1))
    log_weights = (counts.cases.to_numpy() * logs - 4 * np.exp(logs))[:, seen].sum(axis=1)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ np.exp(logs)
    sd = np.sqrt(weights @ (np.exp(logs) - mean) ** 2)

    given = counts.assign(cases=counts.cases.where(seen), expected=counts.expected.where(seen))
    result = ra.spacetime(given, regions, interaction, sigma_prior=(0.6, 0.01), coefficient_variance=0.04)
    ours = beside(counts, result)
    assert (np.abs(ours.rr - mean) / sd).max() < 0.10
    assert np.abs(ours.sd / sd - 1).max() < 0.10
    assert np.abs(ours.exceedance - weights @ (logs > 0)).max() < 0.04
    assert result.summary["sigma"] == pytest.approx(weights @ scales[:, 0], rel=0.1)


def test_limits_cover_and_classes_are_seldom_false(regions):
    random = np.random.default_rng(2)
    runs = [(own := drawn(random, regions, YEARS, 5), ra.spacetime(own, regions)) for _ in range(8)]
    assert 0.92 < np.mean([covered(*run) for run in runs]) < 0.98
    false, flagged = sum(false_classes(*run) for run in runs).sum(axis=0)
    assert flagged > 40
    assert false <= 0.05 * flagged


def test_a_planted_rise_is_found_and_beats_both_uses_of_bym(regions):
    counts = planted_rise(np.random.default_rng(3), regions, YEARS, 20, CORNER)
    result = ra.spacetime(counts, regions)
    yearly = pd.concat(ra.bym(rows, regions).table.assign(year=year) for year, rows in counts.groupby("year"))
    pooled = ra.bym(counts, regions).table[["region", "rr"]]
    tables = [counts.merge(result.table[["region", "year", "rr"]]), counts.merge(yearly[["region", "year", "rr"]])]
    ours, *others = (np.log(table.rr / table.risk).pow(2).mean() for table in [*tables, counts.merge(pooled)])
    assert ours < 0.8 * min(others)
    assert set(result.regional.nlargest(4, "change").region) <= set(CORNER)
    assert ra.spacetime(counts, regions, "none").summary["waic"] > result.summary["waic"]
    assert sum(result.summary[f"share_{part}"] for part in ("space", "time", "interaction")) == pytest.approx(1)


def test_a_rise_of_the_whole_map_is_no_areas_own(regions):
    counts = counts_of(np.random.default_rng(4), regions, YEARS, 50, np.tile(0.05 * np.arange(8), (49, 1)))
    result = ra.spacetime(counts, regions)
    assert set(result.regional["class"]) == {"like the whole map"}
    assert result.course.rr.to_numpy() == pytest.approx(np.exp(0.05 * np.arange(8)), rel=0.05)


def test_a_covariate_that_changes_over_time_is_recovered(regions):
    random = np.random.default_rng(5)
    smoke = random.normal(size=(49, 8))
    counts = counts_of(random, regions, YEARS, 30, 0.2 * smoke).assign(smoke=smoke.ravel())
    row = ra.spacetime(counts, regions, covariates="smoke").coefficients.iloc[1]
    assert row.estimate == pytest.approx(0.2, abs=3 * row.sd)
    assert row.sd == pytest.approx(counts.cases.sum() ** -0.5, rel=0.15)


@pytest.mark.filterwarnings("ignore")
def test_withheld_ranges_keep_the_level(counts, regions, plain, tmp_path):
    hidden = counts.assign(cases=counts.cases.astype(str).mask(counts.cases.between(1, 4), "1-4"))
    hidden.to_csv(tmp_path / "counts.csv", index=False)
    result = ra.spacetime(ra.read_table(tmp_path / "counts.csv"), regions)
    assert result.table.cases.isna().sum() == counts.cases.between(1, 4).sum() > 50
    assert (result.table.rr / plain.table.rr).mean() == pytest.approx(1, abs=0.02)


def test_ages_are_adjusted_for(regions):
    random = np.random.default_rng(6)
    cells = pd.MultiIndex.from_product([regions.keys, YEARS, ["0-64", "65+"]], names=["region", "year", "age"])
    table = cells.to_frame(index=False)
    is_old = table.age == "65+"
    table["population"] = 4000 + is_old * table.region.isin(CORNER) * 1500 * (table.year - 2010)
    table["cases"] = random.poisson(table.population * np.where(is_old, 0.01, 0.001))
    assert ra.spacetime(table, regions).table.rr.between(0.93, 1.07).all()


@settings(max_examples=3)
@given(st.integers(0, 99), st.floats(0.5, 4))
def test_the_order_of_rows_and_the_unit_of_expected_cases_do_not_matter(counts, regions, plain, seed, unit):
    changed = counts.sample(frac=1, random_state=seed).assign(expected=lambda rows: rows.expected * unit)
    result = ra.spacetime(changed, regions)
    both = plain.table.merge(result.table, on=["region", "year"])
    assert (both.rr_y * unit).to_numpy() == pytest.approx(both.rr_x, rel=0.01)


def test_too_few_periods_and_an_unknown_interaction_are_refused(counts, regions):
    with pytest.raises(ra.InputError, match="takes 3 to 120"):
        ra.spacetime(counts[counts.year < 2012], regions)
    with pytest.raises(ra.InputError, match="IV"):
        ra.spacetime(counts, regions, "V")


def test_shocks_to_single_cells_are_noted(regions):
    random = np.random.default_rng(7)
    counts = counts_of(random, regions, YEARS, 30, log_risks(random, regions, YEARS, [(0.2, 0.5, 0.1, 0.15)], "I")[0])
    with pytest.warns(UserWarning, match="interaction='I'"):
        ra.spacetime(counts, regions)
