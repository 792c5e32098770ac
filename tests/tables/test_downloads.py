"""Statistics offices' own files. The true figures were computed without riskatlas; see the folder's README."""

import re

import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from support import ROOT, run, shared

NCC = "japan-ncc/pref_AllCancer_mortality_1995-2024.xls"
AIHW = "australia-aihw/aihw-phe-229-mort-table1-data-gov-au-2025.csv"
ONS = "uk-ons/ukmidyearestimates20192020ladcodes.xls"
ITALY = "region.str.startswith('IT') and year == 2019"


def read(name, **recipe):
    return ra.read_table(shared(f"downloads/{name}"), **recipe)


@pytest.mark.parametrize(
    ("name", "recipe", "query", "measure", "total", "areas"),
    [
        (NCC, {}, "", "cases", 10_171_233, 47),
        (NCC, {"sheet": "pop"}, "year == 2020", "population", 126_146_099, 47),
        (
            "japan-ncc/pref_CancerSite_mortalityASR75_1995-2024.xls",
            {"where": {"部位": "胃", "year": 2024}},
            "region == '05' and sex == 'both'",
            "rate",
            7.627,
            1,
        ),
        (
            "japan-ncc/cancer_incidenceNCR(2016-2018)E.csv",
            {},
            "Code == 1 and sex == 'both' and year == 2016 and age == '0-4'",
            "rate",
            20.246,
            None,
        ),
        ("us-wonder/breast_cancer_county.txt", {}, "", "cases", 739_467, 2945),
        ("us-wonder/opioid_county_2006_2012.txt", {}, "", "cases", 138_334, 1557),
        (
            "us-wonder/causes_county_2016.txt",
            {"where": {"Cause of death Code": "I21.9"}},
            "",
            "population",
            307_264_177,
            1922,
        ),
        (
            "us-wonder/respiratory_colorado_county_year.txt",
            {},
            "`ICD-10 113 Cause List Code` == 'GR113-076'",
            "cases",
            11_508,
            21,
        ),
        (
            "us-wonder/drug_alcohol_county_2015.txt",
            {"where": {"Drug/Alcohol Induced Cause Code": "D1"}},
            "",
            "cases",
            38_561,
            776,
        ),
        ("us-wonder/provisional_county_year.txt", {}, "", "cases", 16_173_820, 3120),
        ("us-census/co-est2020.csv", {}, "year == 2015", "population", 320_738_994, 3143),
        ("us-seer/ma.1969_2018.19ages.txt", {}, "year == 2018", "population", 6_902_149, 14),
        ("eurostat/estat_demo_r_magec3.tsv.gz", {}, ITALY, "cases", 634_417, None),
        ("eurostat/estat_demo_r_pjangrp3.tsv.gz", {"where": {"level": 1}}, ITALY, "population", 59_816_673, 5),
        ("eurostat/tgs00096.tsv", {}, "year == 2019", "population", 620_383_982, 335),
        ("brazil-datasus/suicide_2018.csv", {}, "", "cases", 12_733, 3202),
        ("brazil-datasus/obito_municipios_2022_semiarido_completo.csv", {}, "", "cases", 237_669, 1477),
        ("brazil-datasus/population_08_18.csv", {"across": "year"}, "year == 2018", "population", 208_447_903, 5565),
        ("spain-ine/2852bsc.csv", {}, "year == 2021", "population", 47_385_107, 52),
        ("spain-ine/soria_population.px", {}, "", "population", 95_258, 183),
        ("germany-genesis/12411-0018.csv", {}, "year == 2020", "population", 83_155_031, 401),
        ("germany-genesis/12411-0015.csv", {}, "year == 2015", "population", 82_175_684, 402),
        (
            "germany-genesis/23211-0004-todesursachen.xlsx",
            {"where": {"Todesursachen": "*infarkt"}},
            "year == 2016",
            "cases",
            48_669,
            None,
        ),
        (
            "korea-kosis/Resident_Population_in_FiveYear_Age_Groups.csv",
            {"where": {"year": "2024M06"}},
            "",
            "population",
            51_271_480,
            17,
        ),
        ("korea-kosis/census_2010_municipalities.csv", {}, "", "population", 47_990_761, 251),
        ("korea-mois/population_by_age_2022_2024.csv", {}, "year == 2024", "population", 50_983_646, None),
        (ONS, {"sheet": ["MYE2 - Males", "MYE2 - Females"]}, "year == 2019", "population", 66_796_807, 379),
        ("uk-ons/nomis_2021_11_22_104904.xlsx", {"where": {"cause of death": "C33-C34"}}, "", "cases", 28_722, 10),
        (
            "scotland-phs/5_year_summary_of_incidence_by_health_board.csv",
            {},
            "CancerSite == 'All cancer types'",
            "cases",
            164_173,
            12,
        ),
        (AIHW, {"where": {"category": "*SA3*", "year": 2023}}, "", "cases", 182_366 + 765, 341),
        (
            "romania-ins/exportPivot_POP206C_1.csv",
            {"columns": {"cases": "Valoare"}, "where": {"column 1": "Tumori"}},
            "year == 2016",
            "cases",
            28_292,
            24,
        ),
        ("sweden-scb/BE0101D9.csv", {}, "", "cases", 29_087, 21),
    ],
    ids=lambda value: value.partition("/")[2][:24] if isinstance(value, str) and "/" in value else "",
)
def test_the_true_figure(name, recipe, query, measure, total, areas):
    table = read(name, **recipe)
    rows = (table.query(query) if query else table).dropna(subset=measure)
    assert rows[measure].sum() == pytest.approx(total, abs=0.001)
    assert areas is None or rows["region"].nunique() == areas


@pytest.mark.parametrize(
    ("name", "cause", "measure", "total"),
    [
        (AIHW, "several times", "cases", 183_131),
        (ONS, "which sheet", "population", 66_796_807),
        ("brazil-datasus/population_08_18.csv", "ages or years", "population", 208_447_903),
    ],
)
def test_a_file_with_several_readings_is_refused_and_the_first_offer_works(name, cause, measure, total):
    with pytest.raises(ra.InputError, match=cause) as refusal:
        read(name)
    assert read(name, **refusal.value.choices[0]).groupby("year")[measure].sum().iloc[-1] == pytest.approx(total, abs=1)


def test_hidden_years_of_a_county_count_as_ranges():
    counts = read("us-wonder/respiratory_colorado_county_year.txt", where={"ICD-10 113 Cause List Code": "GR113-076"})
    delta = ra.empirical_bayes(counts).table.set_index("region").loc["08029"]
    assert 2.7 < delta["rr"] < 3.8


def test_a_partial_year_stays_out_of_the_trend():
    counts = read("us-wonder/provisional_county_year.txt", where={"region": "25*"})
    people = read("us-seer/ma.1969_2018.19ages.txt", where={"year": 2018})
    with collecting_notes():
        rates = ra.rates(ra.with_population(counts, people), by="year")
    assert rates.table["year"].astype(int).unique().tolist() == list(range(2018, 2024))
    older = people.query("age in ['65-69', '70-74', '75-79', '80-84', '85+']")
    assert rates.table["population"].sum() / 6 == older["population"].sum()


def built(number, folder):
    """A study of the manual, without the analyses that the README of the files says nothing of."""
    text = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "downloads.md").read_text("utf-8"), re.DOTALL)[number]
    files = {path.name: path for path in (*shared("downloads").glob("*/*"), *shared("japan").glob("pref*"))}
    text = re.sub(r'"([^"]+)"', lambda name: f'"{files.get(name[1], name[1])}"'.replace("\\", "/"), text)
    (folder / "study.toml").write_text(text, "utf-8")
    skipped = ["scan", "tango", "empirical_bayes", "apc", *(["moran", "bym"] if number < 4 else [])]
    return ra.build(folder / "study.toml", skip=skipped)


@pytest.mark.usefixtures("store_only")
class TestStudies:
    def test_japan(self, tmp_path):
        atlas = built(0, tmp_path)
        ratios = atlas["smr"].set_index("region")["smr"].round(2)
        assert ratios[["02", "01", "05", "20"]].tolist() == [1.19, 1.16, 1.12, 0.89]
        assert atlas["smr"]["cases"].sum() == 1_911_859
        assert "307.5 per 100,000" in " ".join(atlas.stored.results["rates"].findings())
        assert "fell by 1.4% a year" in atlas.stored.results["trend"].findings()[0]

    def test_breast_cancer(self, tmp_path):
        table = built(1, tmp_path)["smr"]
        assert table.loc[table["region"].str.startswith("39"), "cases"].sum() == 33_149
        assert table.loc[table["cases_max"] == 9, "smr"].isna().sum() == 198

    def test_overdoses(self, tmp_path):
        table = built(2, tmp_path)["smr"]
        assert (table["cases"].sum(), table["cases"].count()) == (38_561, 776)
        # North Dakota has rows for other causes only.
        assert (table.loc[table["region"].str.startswith("38"), "cases_max"] == 9).all()

    def test_europe(self, tmp_path):
        atlas = built(3, tmp_path)
        ratios = atlas["smr"].set_index("region")["smr"].dropna().round(2)
        assert (len(ratios), ratios["ES30"], ratios["BG31"]) == (245, 0.70, 1.78)
        assert atlas.summaries["rates"]["standard"] == "europe2013"

    def test_rio_grande_do_sul(self, tmp_path):
        atlas = built(4, tmp_path)
        assert (atlas["smr"]["cases"].sum(), (atlas["smr"]["cases"] == 0).sum()) == (1241, 190)
        assert (atlas["bym"]["exceedance"] > 0.975).sum() == 12
        assert atlas.summaries["moran"]["p_value"] > 0.2


def test_init_finds_a_study_that_checks(tmp_path):
    for path in shared("downloads/brazil-datasus").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    assert run("init", tmp_path).exit_code == 0
    text = (tmp_path / "study.toml").read_text("utf-8")
    assert "CHOOSE: across is a guess" in text
    assert "1,241 cases, 11,326,637 person-years" in run("check", tmp_path / "study.toml").output
