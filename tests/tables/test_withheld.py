"""Withheld counts, from the cell to the sums that carry them."""

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.study.selection import pooled, selected
from riskatlas.study.settings import study_from
from riskatlas.tables.counts import add_up, normalise
from support import grid, shared, study_file

RANGE = ["cases_min", "cases_max"]


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "file.csv").write_text(text.replace(" | ", "\n"), encoding="utf-8")
        with collecting_notes() as notes:
            table = ra.read_table(tmp_path / "file.csv", **options)
        table.attrs["said"] = " ".join(notes)
        return table

    return read_text


def counts_of(table):
    """Each row's count, its range, or None."""
    rows = table.reindex(columns=["cases", *RANGE]).astype(float).to_numpy()
    assert (np.isnan(rows[:, 0]) | np.isnan(rows[:, 1:]).all(axis=1)).all()
    return [cases if cases >= 0 else (low, high) if high >= 0 else None for cases, low, high in rows]


@pytest.mark.parametrize(
    "cell",
    ["<5", "< 5", "≤4", "<=4", "≦４", "＜５", "5未満", "５人未満", "4以下", "Less than 5", "4 or fewer", "[<5]", "<5*"],
)
@pytest.mark.parametrize(("other", "low"), [(0, 1), (7, 0)])
def test_an_upper_end_starts_at_one_only_where_zeros_are_printed(read, cell, other, low):
    assert counts_of(read(f"code,cases | a,{cell} | b,{other}")) == [(low, 4), other]
    assert counts_of(normalise(pd.DataFrame({"region": ["a", "b"], "cases": [cell, other]}))) == [(low, 4), other]


@pytest.mark.parametrize("cell", ["1-9", "1 to 9", "1–9", "１～９", "1〜9件", "1以上10未満", "between 1 and 9"])
def test_a_range_with_both_ends(read, cell):
    assert counts_of(read(f"code,cases | a,{cell} | b,12 | c,")) == [(1, 9), 12, None]


def test_a_dash_read_as_zero_is_a_printed_zero(read):
    assert counts_of(read("コード,死亡数 | a,<5 | b,-")) == [(1, 4), 0]
    assert counts_of(read("code,cases | a,<5 | b,-", dash="missing")) == [(0, 4), None]


def test_no_columns_without_a_withheld_count(read):
    assert list(read("code,cases | a,1 | b,x")) == ["region", "cases"]
    assert list(read("code,cases | a,1 | b,2", withheld=(1, 9))) == ["region", "cases"]
    assert read("code,cases | a,<2 | b,0").to_dict("list") == {"region": ["a", "b"], "cases": [1, 0]}


@pytest.mark.parametrize(
    ("mark", "line", "ends"),
    [
        ("*", "* fewer than 10 cases", (1, 9)),
        ("*", "Counts of five or fewer are replaced by an asterisk", (1, 5)),
        ("x", "x: 1～4件は秘匿", (1, 4)),
        ("X", "注）「×」は10人未満のため秘匿した。", (1, 9)),
        ("-", "注：「-」は10未満", (1, 9)),
        ("[c]", "[c] = 1 to 4", (1, 4)),
        ("†", "† Fewer than 6 deaths at ages 0-74", (1, 5)),
        ("..", "Counts <5 suppressed", (1, 4)),
        ("", "Cells with 1-4 deaths are left blank", (1, 4)),
        ("Suppressed", "Source: CDC WONDER", (1, 9)),
        ("*", "Note: rates are suppressed below 20 cases. Counts are suppressed below 6.", (1, 5)),
        ("*", "* Rates based on fewer than 20 cases are unreliable", None),
        ("*", "* fewer than 5 cases or secondary suppression", None),
        ("x", "Note: x is suppressed where the population is less than 10", None),
        ("x", "Note: deaths under 75 (x = suppressed)", None),
        ("...", "Note: ... not available; counts under 5 are suppressed", None),
    ],
)
@pytest.mark.parametrize("above", [True, False])
def test_a_rule_in_the_title_or_footnotes(read, mark, line, ends, above):
    body = f"code,cases,population | 11,{mark},100 | 12,0,100 | 13,25,100"
    assert counts_of(read(f"{line} | {body}" if above else f"{body} | {line}")) == [ends, 0, 25]


def test_a_rule_covers_only_its_own_mark(read):
    table = read("code,cases,population | 1,*,9 | 2,**,9 | 3,...,9 | 4,,9 | * 1-4 cases | ** 5-9 cases")
    assert counts_of(table) == [(1, 4), (5, 9), None, None]
    assert "--withheld" in table.attrs["said"]


def test_the_option_gives_the_range_of_marks_and_blanks(read):
    text = "code,cases,rate | a,x,x | b,, | c,s,s | d,<5, | e,12,3.5"
    assert counts_of(read(text, withheld=(1, 9))) == [(1, 9), (1, 9), (1, 9), (1, 4), 12]
    with pytest.raises(ra.InputError, match=r"row 4.*--withheld"):
        read(text)
    with pytest.raises(ra.InputError, match="'l2' is not a number"):
        read("code,cases | a,l2", withheld="1-9")


@pytest.mark.parametrize("value", [5, (9, 1), (1.5, 3), (-1, 4), "few", (1, 2, 3)])
def test_a_bad_option(read, value):
    with pytest.raises(ra.InputError, match=r"withheld=\(1, 9\)"):
        read("code,cases | a,1", withheld=value)


@pytest.mark.parametrize("value", ['"1-9"', "[1, 9]"])
def test_the_study_key(tmp_path, value):
    from riskatlas.study.loading import load

    counts = pd.DataFrame({"code": ["1", "2"], "cases": ["*", "12"], "expected": 5.0})
    study = study_from(study_file(tmp_path, f'counts = "counts.csv"\nwithheld = {value}', counts=counts), {})
    assert counts_of(load(study).jobs[""].tables["counts"]) == [(1, 9), 12]


def test_wide_tables(read):
    assert counts_of(read("Deaths | code,0-64,65+ | a,<5,8 | b,0,1-9")) == [(1, 4), 8, 0, (1, 9)]
    added = read("code,deaths_male,deaths_female,population_2020 | a,<5,8,100 | b,0,6,100", columns={})
    assert counts_of(add_up(added, ["region"])) == [(9, 12), 6]


def test_zeros_on_one_sheet_hold_for_the_others(tmp_path):
    with pd.ExcelWriter(tmp_path / "years.xlsx") as book:
        pd.DataFrame({"About": ["* 1 to 9"]}).to_excel(book, sheet_name="Notes", index=False)
        for year, cases in (("2019", [0, 16]), ("2020", ["<5", "*"])):
            pd.DataFrame({"code": ["a", "b"], "cases": cases}).to_excel(book, sheet_name=year, index=False)
    assert counts_of(ra.read_table(tmp_path / "years.xlsx")) == [0, 16, (1, 4), (1, 9)]


def test_a_table_that_was_read_and_saved_reads_the_same(read):
    table = read("code,sex,cases,population | a,M,<5,10 | a,F,0,10 | b,M,,10 | b,F,7,10")
    pd.testing.assert_frame_equal(read(table.to_csv(index=False)), table)


def test_columns_of_ranges_stand_beside_text(read):
    assert counts_of(read("code,cases,Cases_Min,Cases_Max | a,<5,2,3 | b,<5,, | c,0,0,0")) == [(2, 3), (1, 4), 0]


def test_a_blank_hides_nothing_where_nobody_lives(read):
    assert counts_of(read("code,cases,population | a,,0 | b,,50", withheld=(1, 9))) == [None, (1, 9)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [((None, 4, 1), "above"), ((None, 1.5, 4), "whole"), ((7, 1, 4), "outside"), ((None, 1, None), "only one end")],
)
def test_given_ranges_are_checked(row, cause):
    with pytest.raises(ra.InputError, match=rf"region a.*{cause}"):
        normalise(pd.DataFrame([("a", *row)], columns=["region", "cases", *RANGE]))


@pytest.mark.parametrize(
    "text",
    [
        "code,sex,cases | a,M,<5 | a,F,8 | a,Total,{} | b,M,0 | b,F,0 | b,Total,0",
        "code,age,cases | a,0-39,<5 | a,40-64,8 | a,0-64,{} | b,0-39,0 | b,40-64,0 | b,0-64,0",
        "code,cases | a,<5 | b,8 | c,0 | Total,{}",
    ],
)
def test_totals_neither_give_a_count_back_nor_differ_within_the_range(read, text):
    table = read(text.format(11))
    assert counts_of(table)[:2] == [(1, 4), 8]
    assert "differs" not in table.attrs["said"]
    assert "parts sum to 9 to 12 and the total says 13" in read(text.format(13)).attrs["said"]


def test_stars_that_are_withheld_are_not_proven_zero(read):
    text = "code,sex,cases | a,M,*** | a,F,8 | a,Total,8"
    assert counts_of(read(text)) == [0, 8]
    assert counts_of(read(text, withheld=(0, 4))) == [(0, 4), 8]
    assert counts_of(read(f"{text} | *** withheld")) == [None, 8]


@pytest.mark.parametrize("seed", range(5))
def test_sums_keep_the_true_count_within_their_range(seed):
    random = np.random.default_rng(seed)
    true = pd.DataFrame({"region": np.repeat(list("123456"), 2), "sex": ["male", "female"] * 6})
    true["cases"] = random.poisson(5, 12)
    shown = true.assign(cases=true.cases.astype(str).mask(true.cases.between(1, 4), "1-4"))
    changes = pd.DataFrame({"old": list("34556"), "new": list("11121"), "weight": [1, 1, 0.3, 0.7, 1]})
    regions = ra.read_regions(grid(2, 1))
    for move in (
        lambda table: add_up(normalise(table), ["region"]),
        lambda table: ra.apply_crosswalk(table, regions, changes)[0],
    ):
        for found, right in zip(counts_of(move(shown)), move(true).cases, strict=True):
            assert found[0] <= right <= found[1] if isinstance(found, tuple) else found == right


def test_a_sum_with_a_plain_blank_has_no_range(read):
    table = read("code,sex,cases | a,M,<5 | a,F, | b,M,<5 | b,F,<5 | c,M,0 | c,F,6")
    assert counts_of(add_up(table, ["region"])) == [None, (2, 8), 6]
    assert counts_of(add_up(table[2:], [])) == [(8, 14)]


def test_sites_are_pooled_with_their_ranges(read):
    table = read("code,site,cases | a,colon,<5 | a,rectum,<5 | a,lung,9 | b,colon,0 | b,rectum,<5 | b,lung,7")
    where = {"site": ["colon", "rectum"]}
    assert counts_of(pooled(selected(table, where), where, [])) == [(2, 8), (1, 4)]


@pytest.mark.parametrize(
    ("name", "deaths", "hidden"), [("breast_cancer_county", 739_467, 202), ("opioid_county_2006_2012", 138_334, 1584)]
)
def test_cdc_wonder(name, deaths, hidden):
    table = ra.read_table(shared(f"downloads/us-wonder/{name}.txt"))
    assert (table.cases.sum(), (table.cases_max == 9).sum()) == (deaths, hidden)
