"""A file's recipe, the containers that it may come in, and totals that only arithmetic finds."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.core.notes import collecting_notes

SMALL = "code,cases\n01,1\n02,2\n"
# Every row has one case.
LONG = "code,sex,age,year,site,cases\n" + "".join(
    f"{code},{sex},{age},{year},{site},1\n"
    for code in ("01", "02", "10")
    for sex in "MF"
    for age in ("0-39", "40-64", "65+")
    for year in (2018, 2019, 2020)
    for site in ("C16 Stomach", "C34 Lung")
)


def read_quietly(path, **recipe):
    with collecting_notes():
        return ra.read_table(path, **recipe)


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **recipe):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_quietly(tmp_path / name, **recipe)

    return read


def cases_by(table, column="region"):
    return table.groupby(column)["cases"].sum().to_dict()


@pytest.mark.parametrize(
    ("column", "value", "kept", "others"),
    [
        ("year", "2019-2020", {2019, 2020}, {2018}),
        ("age", "40+", {"40-64", "65+"}, {"0-39"}),
        ("sex", "female", {"female"}, {"male"}),
        ("region", "0*", {"01", "02"}, {"10"}),
        ("region", [1, 10], {"01", "10"}, {"02"}),
        ("site", "C34", {"C34 Lung"}, {"C16 Stomach"}),
    ],
)
def test_where_keeps_the_rows_that_without_leaves_out(read, column, value, kept, others):
    inside = read(LONG, where={column: value})
    outside = read(LONG, without={column: value})
    assert (set(inside[column]), set(outside[column])) == (kept, others)
    assert inside["cases"].sum() + outside["cases"].sum() == 108


def test_a_filter_chooses_across_the_top_and_before_the_cells_are_checked(read):
    text = "code,2018,2019\n01,1,2\n02,lost,4\n03,5,later\n"
    assert cases_by(read(text, values="cases", where={"year": 2019}, without={"code": "03"})) == {"01": 2, "02": 4}


@pytest.mark.parametrize(
    ("recipe", "cases"),
    [
        ({"without": {"region": "T4"}}, {"S1": 1500, "S2": 2500, "S3": 700}),
        ({"where": {"kind": "mainland"}}, {"S1": 1500, "S2": 2500, "S3": 700}),
        ({"where": {"name": "Scotland"}}, {"X9": 5600}),
    ],
)
def test_a_total_is_still_known_when_a_filter_takes_one_of_its_parts(read, recipe, cases):
    text = "code,name,kind,cases\nX9,Scotland,mainland,5600\nS1,A,mainland,1500\nS2,B,mainland,2500\n"
    assert cases_by(read(text + "S3,C,mainland,700\nT4,D,island,900\n", **recipe)) == cases


def test_rename_swaps_labels_and_finds_a_code_by_its_number(read):
    table = read("id,sex,n\n01,M,1\n02,F,2\n", rename={"M": "F", "F": "M", "n": "cases", "id": {1: "03"}})
    assert table[["region", "sex", "cases"]].to_numpy().tolist() == [["03", "female", 1], ["02", "male", 2]]


def test_header_rows(read):
    assert cases_by(read("cases,2020\ncode,cases,\n,male,female\n01,1,2\n", header_rows=[2, 3]), "sex") == {
        "male": 1,
        "female": 2,
    }
    columns = {"region": "column 1", "cases": "column 3"}
    assert cases_by(read("01,9,1\n02,9,2\n", header_rows=0, columns=columns)) == {"01": 1, "02": 2}


@pytest.mark.parametrize(
    "content",
    ["01Ash    100\n02Elm   2200\n", "01北海道 100\n02青森  2200\n".encode("cp932")],
    ids=["letters", "bytes"],
)
def test_widths(read, content):
    assert cases_by(read(content, widths={"code": 2, "name": 6, "cases": 4})) == {"01": 100, "02": 2200}


@pytest.mark.parametrize(("across", "labels"), [("year", [2017, 2018]), ("age", [17, 18])])
def test_across(read, across, labels):
    assert read("code,POP_17,POP_18\n01,5,6\n", across=across)[across].tolist() == labels


@pytest.mark.parametrize(
    ("absent", "cases", "most"), [("zero", [1, 2, 0], None), ("0-9", [1, 2, -1], 9), ("missing", [1, 2], None)]
)
def test_absent(read, absent, cases, most):
    people = pd.DataFrame({"region": ["01", "02", "03"], "population": 1000})
    with collecting_notes():
        table = ra.with_population(read(SMALL, absent=absent), people)
    assert table["cases"].fillna(-1).tolist() == cases
    assert (table["cases_max"].max() if "cases_max" in table else None) == most


@pytest.mark.parametrize(
    ("text", "recipe", "cause"),
    [
        (LONG, {"where": {"place": "01"}}, "no column 'place'"),
        (LONG, {"where": {"year": "2015-2019"}}, "no rows for all of year"),
        (LONG, {"where": {"age": "50+"}}, "no rows for all of age"),
        (LONG, {"where": {"sex": "male"}, "without": {"sex": "male"}}, "no row meets"),
        (LONG, {"rename": {"C50": "Breast"}}, "no 'C50' to rename"),
        (LONG, {"rename": {"sex": {"H": "male"}}}, "none of H to rename"),
        (SMALL, {"header_rows": 9}, "no row 9"),
        (SMALL, {"widths": {"code": 2}}, "longer than the 2 characters"),
        ("code,cases,population\n01,1,234,500\n02,3,400\n03,4,400\n", {"header_rows": 1}, "row 2 has more cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_recipe_that_does_not_fit_is_refused(read, text, recipe, cause):
    with pytest.raises(ra.InputError, match=cause):
        read(text, **recipe)


@pytest.mark.parametrize(
    ("text", "cause", "measure", "total"),
    [
        ("code,2018,2019\n01,1,2\n", "nothing says", "cases", 3),
        ("code,POP_17,POP_18\n01,5,6\n", "ages or years", "population", 11),
        ("code,deaths,observed\n01,5,6\n", "could each be cases", "cases", 5),
        ("code,sex,cases\n01,T,3\n01,M,1\n01,F,2\n02,T,7\n", "only a row for both sexes", "cases", 10),
    ],
)
def test_the_first_offer_of_an_error_works(read, text, cause, measure, total):
    with pytest.raises(ra.InputError, match=cause) as refusal:
        read(text)
    assert read(text, **refusal.value.choices[0])[measure].sum() == total


def test_the_advice_for_a_cell_that_cannot_be_read_works(read):
    text = "code,sex,cases\n01,H,1\n01,F,2\n"
    with pytest.raises(ra.InputError, match=r"'H' is not a sex.*rename=.*without="):
        read(text)
    assert cases_by(read(text, rename={"H": "male"}), "sex") == {"male": 1, "female": 2}
    assert cases_by(read(text, without={"sex": "H"}), "sex") == {"female": 2}


class TestContainers:
    def test_gzip(self, read):
        packed = gzip.compress(LONG.encode())
        assert read(packed, "table.csv.gz")["cases"].sum() == 108
        with pytest.raises(ra.InputError, match="cannot be read"):
            read(packed[:-30], "table.csv.gz")

    def test_the_files_of_a_zip_are_its_sheets(self, tmp_path):
        path = tmp_path / "years.zip"
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("deaths_2019.csv", SMALL)
            archive.writestr("deaths_2020.csv", "code,cases\n01,4\n02,5\n")
            archive.writestr("readme.txt", "About these tables")
        assert cases_by(read_quietly(path), "year") == {2019: 3, 2020: 9}
        assert cases_by(read_quietly(path, sheet="deaths_2020.csv")) == {"01": 4, "02": 5}
        with pytest.raises(ra.InputError, match="no sheet deaths_2021"):
            read_quietly(path, sheet=["deaths_2020.csv", "deaths_2021.csv"])

    CODED = pd.DataFrame({"code": [1001, 1002], "sex": [1, 2], "cases": [5, 999]})

    @pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
    def test_a_code_gives_way_to_its_label_except_in_the_key(self, tmp_path, write):
        labels = {"sex": {1: "Female", 2: "Male"}, "code": {1001: "Ash", 1002: "Elm"}, "cases": {999: "missing"}}
        write(self.CODED, str(tmp_path / "table"), variable_value_labels=labels)
        table = read_quietly(tmp_path / "table").fillna(-1)
        assert table[["region", "sex", "cases"]].to_numpy().tolist() == [["1001", "female", 5], ["1002", "male", -1]]

    @pytest.mark.parametrize("labels", [{1: "Ash", 2: "Elm"}, {0: "Elm", 1: "Ash"}])
    def test_codes_that_only_number_their_labels_are_no_keys(self, tmp_path, labels):
        frame = pd.DataFrame({"region": list(labels), "cases": [1, 2]})
        pyreadstat.write_dta(frame, str(tmp_path / "table.dta"), variable_value_labels={"region": labels})
        assert read_quietly(tmp_path / "table.dta")["region"].tolist() == list(labels.values())

    def test_sas(self, tmp_path):
        pyreadstat.write_xport(self.CODED, str(tmp_path / "table.xpt"))
        assert cases_by(read_quietly(tmp_path / "table.xpt")) == {"1001": 5, "1002": 999}


def regions_read(folder, rows, columns):
    pd.DataFrame(rows, columns=["code", *columns]).to_csv(folder / "areas.csv", index=False)
    return read_quietly(folder / "areas.csv")["region"].tolist()


@seed(1)
@settings(max_examples=40, deadline=None, database=None)
@given(number=st.integers(0, 10**6), heads_first=st.lists(st.booleans(), min_size=1, max_size=3))
def test_nested_totals_are_removed_wherever_each_level_prints_them(tmp_path_factory, number, heads_first):
    random = np.random.default_rng(number)
    # The codes say nothing of the nesting.
    codes = (f"A{code}" for code in random.permutation(np.arange(1000, 9999)))
    leaves = []

    def area(level):
        if level == len(heads_first):
            people = int(random.lognormal(10, 0.8))
            leaves.append(next(codes))
            return [(leaves[-1], random.poisson(people / 100), people)]
        first = len(leaves)
        parts = [row for _ in range(random.integers(4, 6)) for row in area(level + 1)]
        own = np.sum([row[1:] for row in parts if row[0] in leaves[first:]], axis=0)
        total = (next(codes), *own)
        return [total, *parts] if heads_first[level] else [*parts, total]

    rows = area(0)
    assert regions_read(tmp_path_factory.getbasetemp(), rows, ["cases", "population"]) == leaves


@seed(1)
@settings(max_examples=60, deadline=None, database=None)
@given(
    number=st.integers(0, 10**6),
    size=st.integers(5, 200),
    scale=st.sampled_from([3, 7, 11]),
    step=st.sampled_from([1, 100, 1000]),
)
def test_a_flat_table_loses_no_area(tmp_path_factory, number, size, scale, step):
    people = step * (np.random.default_rng(number).lognormal(scale, 1, size) // step + 1).astype(int)
    codes = [f"A{place}" for place in range(size)]
    assert regions_read(tmp_path_factory.getbasetemp(), zip(codes, people, strict=True), ["population"]) == codes
