import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from disguises import FULL_WIDTH, JAPANESE, framed, rows_of, save, with_check_digit
from riskatlas.data.published import kochi
from riskatlas.estimators.inputs.areas import by_area
from riskatlas.study.inputs import prepare
from riskatlas.study.loading import load
from riskatlas.study.request import Request, Study
from support import run, shared

KOCHI = kochi()[["region", "name", "cases", "expected", "male_person_years"]].rename(
    columns={"male_person_years": "population"}
)
TOTAL = KOCHI.iloc[:, 2:].sum().round(1).to_dict()


def with_total(**labels):
    return pd.concat([pd.DataFrame([labels | TOTAL]), KOCHI]).astype({"cases": int, "population": int})


def sheets(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame(["About these figures"]).to_excel(book, sheet_name="cover", header=False, index=False)
        KOCHI.to_excel(book, sheet_name="data", index=False)
    return path


def merged_header(path):
    header = pd.MultiIndex.from_tuples([("結腸・直腸がん", "死亡数"), ("結腸・直腸がん", "期待死亡数"), ("人口", "計")])
    table = KOCHI.set_index(["region", "name"]).rename_axis(["コード", "市町村名"]).set_axis(header, axis=1)
    table.to_excel(path, merge_cells=True)
    return path


def parquet(path):
    KOCHI.to_parquet(path)
    return path


PLAIN = rows_of(KOCHI)
SAVES = {
    "a.tsv": lambda path: save(PLAIN, path, "\t"),
    "a.xls": lambda path: save([PLAIN[0], *KOCHI.astype({"region": int}).to_numpy().tolist()], path),
    "a.xlsx": lambda path: save([PLAIN[0], *KOCHI.to_numpy().tolist()], path),
    "a.ods": lambda path: save([PLAIN[0], *KOCHI.to_numpy().tolist()], path),
    "a.parquet": parquet,
    "bom.csv": lambda path: save(PLAIN, path, encoding="utf-8-sig", line_end="\r\n"),
    "utf16.txt": lambda path: save(PLAIN, path, "\t", "utf-16"),
    "utf16 with no mark.txt": lambda path: save(PLAIN, path, "\t", "utf-16-le"),
    "cp932.csv": lambda path: save(rows_of(KOCHI, JAPANESE), path, encoding="cp932", line_end="\r"),
    "cp1252.csv": lambda path: save(rows_of(KOCHI.assign(name="Évora")), path, "|", "cp1252"),
    "spaces.txt": lambda path: save(PLAIN, path, " "),
    "decimal comma.csv": lambda path: save(rows_of(KOCHI, decimal=",", thousands="."), path, ";"),
    "thousands.csv": lambda path: save(rows_of(KOCHI, thousands=","), path),
    "thin spaces.csv": lambda path: save(rows_of(KOCHI, decimal=",", thousands="\u202f"), path, ";"),
    "full width.csv": lambda path: save([[f" {cell} ".translate(FULL_WIDTH) for cell in row] for row in PLAIN], path),
    "capitals.csv": lambda path: save([[cell.upper() for cell in PLAIN[0]], *PLAIN[1:]], path),
    "framed.csv": lambda path: save(framed(PLAIN), path),
    "framed.xlsx": lambda path: save(framed(PLAIN), path),
    "repeated header.csv": lambda path: save([*PLAIN[:30], PLAIN[0], *PLAIN[30:]], path),
    "merged header.xlsx": merged_header,
    "sheets.xlsx": sheets,
    "dashes.csv": lambda path: save(rows_of(KOCHI, dash=True), path),
    "total.csv": lambda path: save(rows_of(with_total(region="", name="Total")), path),
    "prefecture.csv": lambda path: save(rows_of(with_total(region="39000", name="高知県")), path),
    "prefecture with no code.csv": lambda path: save(rows_of(with_total(region="", name="高知県")), path),
    "check digits.csv": lambda path: save(rows_of(KOCHI.assign(region=KOCHI.region.map(with_check_digit))), path),
    "one cell.csv": lambda path: save(
        rows_of(KOCHI.assign(name=KOCHI.region + " " + KOCHI.name).iloc[:, 1:], JAPANESE), path
    ),
    "names only.csv": lambda path: save(rows_of(with_total(name="高知県").drop(columns="region"), JAPANESE), path),
}


@pytest.mark.parametrize("name", SAVES)
def test_kochi_reads_the_same_however_it_is_saved(tmp_path, name):
    table = ra.read_table(SAVES[name](tmp_path / name))
    pd.testing.assert_frame_equal(table[list(TOTAL)], KOCHI[list(TOTAL)])
    assert table.region.tolist() == KOCHI["name" if name == "names only.csv" else "region"].tolist()


@pytest.mark.parametrize("name", SAVES)
def test_every_save_reaches_the_estimators_the_same(tmp_path, name):
    loaded = load(Study(shared("japan/kochi_municipalities_1995.geojson"), Request(SAVES[name](tmp_path / name))))
    counts = prepare(loaded.jobs[""], loaded.regions)[0]["counts"]
    assert list(counts.columns.intersection(["age", "sex", "year"])) == []
    np.testing.assert_array_equal(
        by_area(counts, loaded.regions).totals.loc[KOCHI.region], KOCHI[["cases", "expected"]]
    )


def test_a_disguise_gives_the_same_atlas(tmp_path):
    atlases = []
    for name in ("a.parquet", "names only.csv"):
        boundaries, out = shared("japan/kochi_municipalities_1995.geojson"), tmp_path / name[0]
        assert (
            run("build", "--regions", boundaries, "--counts", SAVES[name](tmp_path / name), "--out", out).exit_code == 0
        )
        atlases.append(ra.open_atlas(out))
    assert atlases[0].summaries == atlases[1].summaries
    for layer in atlases[0]:
        pd.testing.assert_frame_equal(atlases[0][layer], atlases[1][layer])


SPELLINGS = {
    "age": [
        {},
        {"0-39": "0～39歳", "40-64": "４０－６４歳", "65+": "65歳以上"},
        {"0-39": "under 40", "65+": "65 and over"},
    ],
    "sex": [{}, {"male": "男", "female": "女"}, {"male": "M", "female": "F"}],
    "year": [{}, {"2018": "平成30年", "2019": "令和元年"}, {"2018": "2018年", "2019": "2019年"}],
}
LEVELS = {"age": ["0-39", "40-64", "65+"], "sex": ["male", "female"], "year": ["2018", "2019"]}


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_a_random_table_in_a_random_disguise(tmp_path_factory, random):
    dimensions = random.sample(list(LEVELS), random.randint(0, 3))
    codes = [f"{code:05}" for code in random.sample(range(1201, 1290), random.randint(3, 12))]
    tidy = pd.MultiIndex.from_product([codes, *map(LEVELS.get, dimensions)], names=["region", *dimensions]).to_frame(
        index=False
    )
    tidy["cases"] = [random.choice([0, random.randint(1, 3000)]) for _ in tidy.index]
    tidy["population"] = [random.randint(10**6, 10**7) for _ in tidy.index]
    japanese = random.random() < 0.5

    table = tidy
    for dimension in dimensions:
        if dimension != "year" and random.random() < 0.4:
            others = [name for name in ("region", *dimensions) if name != dimension]
            totals = table.groupby(others, as_index=False)[["cases", "population"]].sum()
            table = pd.concat([totals.assign(**{dimension: "総数" if japanese else "Total"}), table])[tidy.columns]
    table = table.replace({name: random.choice(SPELLINGS[name]) for name in dimensions})
    if random.random() < 0.4:
        national = (
            table.assign(region="全国" if japanese else "Total").groupby(["region", *dimensions], as_index=False).sum()
        )
        table = pd.concat([national, table])
    if japanese and random.random() < 0.5:
        table["region"] = table.region.replace({code: with_check_digit(code) for code in codes})

    decimal, thousands = random.choice([(".", ""), (".", ","), (",", "."), (",", " ")])
    numbers = {"decimal": decimal, "thousands": thousands, "dash": japanese and random.random() < 0.5}
    headers = JAPANESE if japanese else {"region": random.choice(["Code", "AREA_CODE"]), "cases": "Deaths"}
    across = dimensions[: random.randint(0, len(dimensions))]
    wide = table.pivot(index=["region", *dimensions[len(across) :]], columns=across).reset_index() if across else table
    rows = rows_of(wide.set_axis(range(wide.shape[1]), axis=1), **numbers)[1:]
    top = [
        [headers.get(text, text) for text in level]
        for level in zip(*(np.atleast_1d(column) for column in wide), strict=True)
    ]
    if len(top) > 1 and random.random() < 0.5:
        top[0] = [text if text != before else "" for text, before in zip(top[0], ["", *top[0]], strict=False)]
    rows = [*top, *rows]
    if random.random() < 0.3:
        rows = [
            [cell.translate(FULL_WIDTH) if cell[:1].isdigit() and " " not in cell else cell for cell in row]
            for row in rows
        ]
    if random.random() < 0.5:
        rows = [["Cancer deaths by area"], [], *rows, [], ["Source: the registry."]]

    path = tmp_path_factory.mktemp("disguise") / random.choice(["t.csv", "t.csv", "t.xlsx", "t.xls"])
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "cp932" if japanese else "utf-8"])
    read = ra.read_table(save(rows, path, random.choice(",;\t|"), encoding, random.choice(["\n", "\r\n", "\r"])))
    keys = ["region", *dimensions]
    pd.testing.assert_frame_equal(
        read.astype(dict.fromkeys(keys, "str")).set_index(keys).sort_index()[["cases", "population"]],
        tidy.set_index(keys).sort_index(),
    )
