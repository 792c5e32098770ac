"""From a folder of downloads to an atlas: init, check, recipes in a study file, and what build chooses."""

import tomllib

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import riskatlas as ra
from support import counts_for, grid, long_table, run, study_file

KEYS = grid().code.tolist()
COUNTS = counts_for(KEYS)
SLOW = ["scan", "tango", "bym", "moran", "empirical_bayes"]

pytestmark = pytest.mark.usefixtures("store_only")


def said(*arguments):
    """What a command that succeeds prints, on one line."""
    result = run(*arguments)
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())


@pytest.fixture
def downloads(tmp_path):
    grid().to_file(tmp_path / "map.gpkg")
    table = long_table(KEYS)
    table.drop(columns="population").to_csv(tmp_path / "deaths.csv", index=False)
    table.query("site == 'lung'").drop(columns=["site", "cases"]).to_csv(tmp_path / "people.csv.gz", index=False)
    (tmp_path / "empty.csv").write_text("")
    return tmp_path


def test_init_writes_a_study_that_builds_and_lists_its_choices(downloads):
    said("init", downloads)
    text = (downloads / "study.toml").read_text("utf-8")
    study = tomllib.loads(text)
    by_site = long_table(KEYS).groupby("site")["cases"].sum()
    assert study["counts"] == {"file": "deaths.csv", "where": {"site": by_site.idxmax()}}
    assert (study["regions"], study["key"], study["population"]) == ("map.gpkg", "code", {"file": "people.csv.gz"})
    assert "CHOOSE: each 'site'" in text
    assert "Not used: empty.csv" in text
    assert ra.build(downloads / "study.toml", skip=SLOW)["smr"]["cases"].sum() == by_site.max()


def test_init_keeps_a_study_that_is_there(downloads):
    (downloads / "study.toml").write_text("mine")
    assert run("init", downloads).exit_code == 2
    assert (downloads / "study.toml").read_text() == "mine"


def test_init_says_what_the_folder_lacks(downloads):
    (downloads / "people.csv.gz").unlink()
    said("init", downloads)
    assert "CHOOSE: no file has the people" in (downloads / "study.toml").read_text("utf-8")


def test_init_reads_people_at_the_level_of_the_cases(tmp_path):
    states = ["10", "11", "12", "13"]
    counties = [state + county for state in states for county in ("001", "003")]
    grid(2).assign(code=states).to_file(tmp_path / "states.gpkg")
    grid(4, 2).assign(code=counties).to_file(tmp_path / "counties.gpkg")
    pd.DataFrame({"code": states, "deaths": [3, 4, 5, 6]}).to_csv(tmp_path / "deaths.csv", index=False)
    lines = [f"040,{key},000,State {key},200" for key in states]
    lines += [f"050,{key[:2]},{key[2:]},County {key},100" for key in counties]
    (tmp_path / "co-est.csv").write_text("\n".join(["SUMLEV,STATE,COUNTY,CTYNAME,POPESTIMATE2020", *lines]))
    said("init", tmp_path)
    assert "analysed: 18 cases, 800 person-years" in said("check", tmp_path / "study.toml")


def test_check_shows_the_table_as_it_was_read(tmp_path):
    counts = pd.DataFrame({"code": KEYS, "observed": range(9), "pop": 100, "income": 5})
    output = said("check", study_file(tmp_path, 'counts = "counts.csv"', counts=counts))
    assert "cases from 'observed'" in output
    assert "with no role: income" in output
    assert "cases 36; population 900" in output
    assert "1 | 0 | 100" in output


@pytest.mark.parametrize(("years", "has_trend"), [(["2020"], False), ([str(year) for year in range(2014, 2021)], True)])
def test_check_promises_the_analyses_that_build_runs(tmp_path, years, has_trend):
    text = f'counts = "counts.csv"\nyearly = "counts.csv"\nskip = {SLOW}'
    study = study_file(tmp_path, text, counts=long_table(KEYS, ["lung"], years))
    promised = set(said("check", study).partition("A build would run")[2].strip(" :-").split(", "))
    assert promised == set(ra.build(study).stored.results)
    assert ("trend" in promised) == has_trend


def test_an_unknown_key_is_refused_unless_it_is_set_aside(tmp_path):
    counts = pd.concat([COUNTS, pd.DataFrame({"region": ["77"], "cases": 5, "expected": 4.0})])
    study = study_file(tmp_path, 'counts = "counts.csv"', counts=counts)
    assert run("check", study).exit_code == 2
    atlas = ra.build(study, set_aside=True, skip=SLOW)
    assert atlas["smr"]["cases"].sum() == COUNTS["cases"].sum()
    assert any("set aside 1 area not on the map, with 5 cases: 77" in note for note in atlas.notes)


def test_each_input_follows_its_own_recipe(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"place": KEYS[:8] * 2, "kind": ["a"] * 8 + ["b"] * 8, "n": [2] * 8 + [50] * 8}).to_excel(
            book, sheet_name="first", index=False
        )
        pd.DataFrame({"code": KEYS, "n": 100}).to_excel(book, sheet_name="second", index=False)
    text = """
        [counts]
        file = "book.xlsx"
        sheet = "first"
        columns = { region = "place", cases = "n" }
        without = { kind = "b" }
        absent = "zero"

        [population]
        file = "book.xlsx"
        sheet = "second"
        rename = { n = "population" }
    """
    table = ra.build(study_file(tmp_path, text), skip=SLOW)["smr"]
    assert table["cases"].tolist() == [2] * 8 + [0]
    assert table["expected"].tolist() == pytest.approx([16 / 9] * 9)


def test_a_misspelt_key_of_a_recipe_is_refused(tmp_path):
    study = study_file(tmp_path, '[counts]\nfile = "counts.csv"\nwithuot = { region = "1" }', counts=COUNTS)
    with pytest.raises(ra.InputError, match="withuot"):
        ra.build(study)


def test_tabnets_absent_rows_are_zero_only_in_the_state_of_the_download(tmp_path):
    keys = [f"{state}000{number}" for state in (42, 43) for number in range(1, 4)]
    (tmp_path / "sim.csv").write_text(
        "Óbitos p/Residênc por Município\nPeríodo:2020\nMunicípio;Óbitos\n430001 ACEGUA;3\n430002 AGUDO;4\nTotal;7\n",
        "utf-8",
    )
    people = pd.DataFrame({"code": keys, "population": 1000})
    text = 'counts = "sim.csv"\npopulation = "people.csv"'
    table = ra.build(study_file(tmp_path, text, grid(3, 2).assign(code=keys), people=people), skip=SLOW)["smr"]
    assert table.dropna(subset="cases").set_index("region")["cases"].to_dict() == {
        "430001": 3,
        "430002": 4,
        "430003": 0,
    }


@pytest.mark.parametrize(
    ("east", "north", "standard"), [(-90, 40, "us2000"), (10, 50, "europe2013"), (-50, -20, "who")]
)
def test_the_standard_suits_the_country(tmp_path, east, north, standard):
    squares = [shapely.box(east + place / 10, north, east + (place + 1) / 10, north + 0.1) for place in range(9)]
    shapes = gpd.GeoDataFrame({"code": KEYS}, geometry=squares, crs=4326)
    study = study_file(tmp_path, 'counts = "counts.csv"', shapes, counts=long_table(KEYS, ["lung"]))
    atlas = ra.build(study, skip=SLOW)
    assert atlas.summaries["rates"]["standard"] == standard
    assert any(standard in note for note in atlas.notes)


@pytest.mark.parametrize(
    ("language", "cases", "deaths"), [("en", "733 cases", "733 deaths"), ("ja", "件数を秘匿", "死亡数を秘匿")]
)
def test_deaths_are_called_deaths(tmp_path, monkeypatch, language, cases, deaths):
    monkeypatch.undo()
    reports = {}
    for header in ("observed", "deaths"):
        counts = long_table(KEYS, ["lung"]).rename(columns={"cases": header})
        study = study_file(tmp_path, f'counts = "counts.csv"\nskip = {SLOW}', counts=counts)
        said("build", study, "--language", language, "--out", tmp_path / header)
        reports[header] = (tmp_path / header / "report.html").read_text("utf-8")
    assert (cases in reports["observed"], deaths in reports["observed"]) == (True, False)
    assert (cases in reports["deaths"], deaths in reports["deaths"]) == (False, True)
