"""Totals among strata, regions and years, in tables that estimators are given."""

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.checks import distinct_rows
from support import grid


def divided(labels="abc", regions=6, seed=0, mean=20, column="stratum"):
    random = np.random.default_rng(seed)
    levels = {"region": [str(key + 1) for key in range(regions)], column: list(labels)}
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    return table.assign(cases=random.poisson(mean, len(table)), population=random.integers(500, 9000, len(table)))


def with_total(table, column, name, parts=None):
    rows = table if parts is None else table[table[column].isin(list(parts))]
    keys = table.columns.difference([column, "cases", "population"]).tolist()
    totals = rows.drop(columns=column).groupby(keys, as_index=False).sum() if keys else rows.sum().to_frame().T
    return pd.concat([table, totals.assign(**{column: name})]).sample(frac=1, random_state=0)


def checked(table, *strata):
    with collecting_notes() as notes:
        rows = distinct_rows(table, "counts", strata)
    return rows, " ".join(notes)


@pytest.mark.parametrize("name", ["Total", "総数", "All races", "Persons", "99", 0])
@pytest.mark.parametrize("measures", [["cases", "population"], ["cases"], ["population"]])
@pytest.mark.parametrize("column", ["stratum", "race"])
def test_a_total_under_any_name(name, measures, column):
    table = divided(column=column)[["region", column, *measures]]
    rows, said = checked(with_total(table, column, name), column)
    assert rows[measures].sum().tolist() == table[measures].sum().tolist()
    assert f"'{name}' left out" in said and "differs" not in said


@pytest.mark.parametrize("labels", ["abcde", "abcdefghijklmnopqrst"])
def test_subtotals_within_a_total(labels):
    table = divided(labels, regions=30)
    nested = with_total(
        with_total(with_total(table, "stratum", "x", "ab"), "stratum", "y", "xd"), "stratum", "z", labels
    )
    assert sorted(checked(nested)[0].stratum.unique()) == list(labels)


def test_totals_in_two_columns_and_over_the_sexes():
    table = pd.concat(
        [divided(seed=seed).assign(area=area, sex=sex) for seed, (area, sex) in enumerate(["um", "uf", "rm", "rf"])]
    )
    full = with_total(with_total(with_total(table, "stratum", "t"), "area", "w"), "sex", "both")
    assert checked(full, "area")[0].cases.sum() == table.cases.sum()


def test_a_total_with_zero_rows_dropped_withheld_cells_or_rounding():
    table = divided(regions=40, mean=1)[["region", "stratum", "cases"]]
    assert checked(with_total(table, "stratum", "t").query("cases > 0"))[0].cases.sum() == table.cases.sum()
    full = with_total(divided(regions=40, mean=5), "stratum", "t")
    hidden = full.assign(cases=full.cases.astype(str).mask(full.cases.between(1, 4), "1-4"))
    rounded = full.assign(population=(full.population * 100).round(-3))
    for rows, said in map(checked, (hidden, rounded)):
        assert set(rows.stratum) == set("abc")
        assert "cases differs" not in said


def test_sites_that_repeat_one_population():
    table = with_total(divided(), "stratum", "C00-C97").assign(population=lambda rows: rows.region.astype(int) * 1000)
    rows, said = checked(table)
    assert set(rows.stratum) == set("abc") and "differs" not in said


@pytest.mark.parametrize("mean", [0.3, 3, 50])
@pytest.mark.parametrize("regions", [2, 5, 40])
def test_chance_seldom_makes_a_total(mean, regions):
    """The hardest case: the first stratum's mean is the sum of the others'."""
    random = np.random.default_rng(0)
    table = divided(regions=regions)
    shares = np.tile([0.5, 0.3, 0.2], regions)
    table["population"] = (np.repeat(random.integers(1000, 9000, regions), 3) * shares).round()
    lost = [len(checked(table.assign(cases=random.poisson(2 * mean * shares)))[0]) < len(table) for _ in range(25)]
    assert sum(lost) <= 1


@pytest.mark.parametrize("labels", [("a", "b"), ("a", "b", "c"), ("ALL", "AML"), ("All other races", "White", "Black")])
def test_equal_parts_are_no_total(labels):
    table = divided(labels)
    equal = table.assign(**table.groupby("region")[["cases", "population"]].transform("first"))
    for rows in (table, equal):
        assert (len(checked(rows)[0]), checked(rows)[1]) == (len(table), "")


def test_fixed_shares_draw_a_note_and_are_kept():
    table = divided()[["region", "stratum"]].assign(population=np.outer(range(1, 7), [5010, 3006, 2004]).ravel())
    rows, said = checked(table)
    assert len(rows) == len(table) and "may be chance" in said


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (with_total(divided(), "stratum", "Total").query("stratum in ('a', 'Total')"), "only one of its parts"),
        (with_total(divided(), "stratum", "Total").query("region != '2' or stratum == 'Total'"), "only a row.* in 2,"),
        (
            with_total(
                pd.concat([divided("ab"), divided("ab").assign(stratum=["c", "d"] * 6)]), "stratum", "Total", "ab"
            ),
            "Keep one set of parts",
        ),
    ],
)
def test_what_cannot_be_mended_is_refused(table, message):
    with pytest.raises(ra.InputError, match=message):
        checked(table)


@pytest.mark.parametrize("name", ["全国", "Total", "Japan", "00"])
def test_a_total_among_the_regions(name):
    table = divided(["male", "female"], regions=9, column="sex")
    full = with_total(table, "region", name)
    for regions in (None, ra.read_regions(grid())):
        result = ra.smr(full) if regions is None else ra.bym(full, regions)
        assert result.table.set_index("region").cases.to_dict() == table.groupby("region").cases.sum().to_dict()


def test_a_city_beside_its_wards_and_a_county_called_sum():
    table = pd.DataFrame({"region": ["01101", "01202", "01100", "01102"], "cases": [3, 9, 7, 4]})
    assert checked(table.assign(name=["中央区", "函館市", "札幌市", "北区"]))[0].cases.sum() == 16
    assert len(checked(table.assign(region=["SUM", "ADA", "LEE", "BAY"]))[0]) == 4


@pytest.mark.parametrize("name", ["Total", "全期間", "2015-2017"])
def test_a_total_over_the_years(name):
    table = divided([2015, 2016, 2017], column="year")
    rows, said = checked(with_total(table, "year", name))
    assert rows.cases.sum() == table.cases.sum() and "left out" in said


def test_reports_keep_their_own_stratum(tmp_path):
    (tmp_path / "file.csv").write_text("year,report_year,stratum,cases\n2003,2003,urban,1\n2003,2003,rural,2\n")
    assert ra.read_table(tmp_path / "file.csv").stratum.tolist() == ["urban", "rural"]
