"""Reports as registries keep them give the result of the full cumulative table."""

import numpy as np
import pandas as pd
import pytest
from registries import assert_shows_with_blanks, come_in, everything_said, triangle

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.layers.views.view import view_of

KEYS = list("abcdefgh")


def registry(mean, regions=True, ages=False, corrections=0.0, seed=0):
    random = np.random.default_rng(seed)
    tables = []
    for age in ["0-64", "65+"] if ages else [None]:
        counts = come_in(random, np.full((len(KEYS), 10) if regions else 10, mean))
        counts = counts - random.binomial(counts[..., :1], corrections) * (np.arange(30) >= 2)
        tables.append(triangle(counts, KEYS if regions else None).assign(**({"age": age} if ages else {})))
    return pd.concat(tables, ignore_index=True)


def series_of(table):
    return table.columns.drop(["report_year", "cases"]).tolist()


def new_cases(table):
    return table.assign(cases=table.groupby(series_of(table)).cases.diff().fillna(table.cases).astype(int))


def changed(table):
    return table[table.groupby(series_of(table)).cases.diff() != 0]


FORMS = {
    "new": new_cases,
    "new, no zeros": lambda table: new_cases(table).query("cases != 0"),
    "changed": changed,
    "changed, no zeros": lambda table: table[new_cases(table).cases != 0],
}


def fit(table, **options):
    with collecting_notes() as notes:
        result = ra.delay(table.sample(frac=1, random_state=0), method="chain_ladder", **options)
    return result, " ".join(notes)


def assert_same(ours, right):
    pd.testing.assert_frame_equal(ours.table, right.table)
    assert ours.account.cases.iloc[-1] == ours.account.cases[:-1].sum() == right.totals.reported.sum()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("corrections", [0, 0.05])
@pytest.mark.parametrize(
    ("mean", "regions", "ages"), [(40, False, False), (3, True, False), (100, True, False), (4, True, True)]
)
def test_every_form_gives_the_full_tables_result(form, mean, regions, ages, corrections):
    full = registry(mean, regions, ages, corrections)
    right, said = fit(full)
    assert "rows=" not in said
    assert_same(fit(FORMS[form](full))[0], right)


@pytest.mark.parametrize("seed", range(4))
def test_rare_new_cases_are_never_taken_as_cumulative(seed):
    full = registry(0.5, seed=seed)
    try:
        assert fit(new_cases(full).query("cases > 0"))[0].totals.reported.sum() == new_cases(full).cases.sum()
    except ra.InputError as error:
        assert "rows=" in str(error)


def test_cumulative_counts_without_their_zeros():
    full = registry(1.5)
    assert_same(fit(full.query("cases > 0"))[0], fit(full)[0])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("lacking", ["report_year < 2013", "year < 2013", "report_year > 2014"])
def test_a_region_that_joins_late_or_leaves(form, lacking):
    full = registry(50).query(f"not (region == 'c' and {lacking})")
    result, said = fit(FORMS[form](full))
    assert_same(result, fit(full)[0])
    assert "c lack early reports" in said


def test_new_cases_that_rise_at_first_need_the_argument():
    table = triangle(np.tile([10, 30, 35, 25], (10, 1)))
    with pytest.raises(ra.InputError, match=r'rows=.*"cumulative" or "new"'):
        fit(table)
    assert fit(table, rows="new")[0].totals.adjusted.tolist() == pytest.approx([100] * 10)
    assert fit(table, rows="cumulative")[0].totals.adjusted.tolist() == pytest.approx([25] * 10)


def test_real_corrections_stay_cumulative():
    settling = triangle(np.tile([1000, 850, 780, 755, 750, 750, 750, 750], (8, 1)))
    assert fit(settling)[0].totals.adjusted.tolist() == pytest.approx([750] * 8)
    cleaned = triangle(np.tile([800, 950, 1000, 1000, 1000], (5, 1)))
    cleaned.loc[cleaned.report_year == 2012, "cases"] //= 1.25
    assert fit(cleaned)[0].totals.reported.tolist() == [800, 800, 800, 760, 640]


def test_large_counts_with_reports_missing_are_not_taken_as_unchanged():
    full = triangle(np.outer(np.ones(10), 1e5 * (1 - 0.3 * 0.8 ** np.arange(10))).round())
    holed = full.drop([2, 15, 18, 30])
    result, said = fit(holed)
    assert result.totals.adjusted.tolist() == pytest.approx(fit(full)[0].totals.adjusted.tolist(), rel=2e-3)
    assert "taken as not collected" in said
    assert fit(holed, rows="changed")[0].totals.delay[1] == result.totals.delay[1] + 1


def test_new_cases_of_periods_older_than_the_reports_are_left_out():
    table = new_cases(registry(500, regions=False)).query("report_year >= 2011")
    result, said = fit(table)
    assert result.totals.year[0] == 2011 and "2008, 2009, 2010" in said
    assert result.account.cases.tolist() == [
        table.cases.sum(),
        -table.query("year < 2011").cases.sum(),
        table.query("year >= 2011").cases.sum(),
    ]


def test_a_file_of_new_cases_with_corrections(tmp_path):
    full = registry(100, corrections=0.15)
    new_cases(full).rename(columns={"cases": "new_cases"}).to_csv(tmp_path / "new.csv", index=False)
    assert_same(fit(ra.read_table(tmp_path / "new.csv"))[0], fit(full)[0])


def test_totals_among_the_reports():
    full = registry(30, ages=True).rename(columns={"age": "stratum"})
    both = full.groupby(["region", "year", "report_year"], as_index=False).cases.sum().assign(stratum="all ages")
    table = pd.concat([full, both])
    whole = table.groupby(["stratum", "year", "report_year"], as_index=False).cases.sum().assign(region="全国")
    result = fit(pd.concat([table, whole]))[0]
    assert_same(result, fit(full)[0])
    assert result.account.set_index("step").cases["totals left out"] == -3 * full.cases.sum()


def test_withheld_counts_are_neither_dropped_nor_given_a_figure():
    full = registry(6)
    hidden = full.assign(cases=full.cases.astype(str).mask(full.cases.between(1, 4), "1-4"))
    right = fit(full)[0]
    result, said = fit(hidden)
    assert result.table.reported.isna().tolist() == right.table.reported.between(1, 4).tolist()
    assert right.table.adjusted.between(result.table.lower - 0.1, result.table.upper + 0.1).all()
    assert result.totals.adjusted.sum() == pytest.approx(right.totals.adjusted.sum(), rel=0.03)
    assert "expected within the range" in said
    assert_shows_with_blanks(result)


def test_adjust_keeps_ranges_and_attributes():
    counts = pd.DataFrame({"year": [2016, 2017], "cases": [9, None], "cases_min": [None, 1], "cases_max": [None, 4]})
    counts = counts.assign(population=100)
    counts.attrs["source"] = "deaths.csv"
    adjusted = fit(registry(40, regions=False))[0].adjust(counts)
    pd.testing.assert_frame_equal(adjusted[counts.columns], counts)
    assert adjusted.attrs == counts.attrs


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (new_cases, {"rows": "cumulative"}, "new cases"),
        (lambda table: table.assign(cases=table.groupby("year").cases.cumsum()), {}, "added up twice"),
        (lambda table: table.assign(cases=table.cases // np.where(table.year == 2017, 12, 1)), {}, "share of the year"),
    ],
)
def test_what_no_registry_could_have_is_no_finding(spoil, options, cause):
    full = registry(5000, regions=False)
    assert not view_of(ra.delay(full)).caveats()
    result = ra.delay(spoil(full), **options)
    assert cause in view_of(result).caveats()[0]
    assert "%" not in " ".join(view_of(result).findings({}))
    assert "可能性があります" in everything_said(result)
