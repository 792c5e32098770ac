import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from support import counts_for, grid, long_table, run, study_file

pytestmark = pytest.mark.usefixtures("store_only")
KEYS = grid().code.tolist()
QUICK = 'skip = ["bym", "scan", "tango", "moran", "empirical_bayes", "trend", "apc"]\n'


def built(study, *options, code=0):
    result = run("build", study, "--workers", 1, *options)
    assert result.exit_code == code, result.output
    return ra.open_atlas(study.parent / "atlas"), result


def test_one_outcome_has_plain_layer_names_and_paths_are_the_files_own(tmp_path):
    text = 'counts = "counts.csv"\nseed = 3\n[scan]\nshape = "flexible"\nmax_regions = 3\nreplicates = 19\n'
    atlas, _ = built(study_file(tmp_path, text, counts=counts_for(KEYS)), "--seed", 8)
    assert list(atlas) == ["smr", "bym", "empirical_bayes", "scan", "tango", "moran"]
    options = {"max_regions": 3, "replicates": 19, "seed": 8, "overdispersion": True, "secondary": "distinct"}
    direct = ra.scan(counts_for(KEYS), ra.read_regions(grid()), "flexible", **options)
    assert atlas.summaries["scan"] == direct.summary


def test_outcomes_come_from_the_columns_of_a_long_table(tmp_path):
    table = long_table(KEYS, sites=("lung", "胃 <b>"))
    saved = table.rename(columns={"sex": "性別"}).replace({"性別": {"male": "男", "female": "女"}})
    atlas, _ = built(study_file(tmp_path, QUICK + 'counts = "all.csv"\nsplit_by = ["site", "性別"]', all=saved))
    assert [name for name in atlas if "smr" in name] == [
        f"{site}_{sex}_smr" for site in ("lung", "胃_b") for sex in ("male", "female")
    ]
    assert atlas.stored.outcomes[3].title == "胃 <b>, female"
    own = ra.smr(table.query("site == 'lung' and sex == 'female'")).table
    np.testing.assert_allclose(atlas["lung_female_smr"].smr, own.smr)


def test_where_takes_lists_and_spans_and_the_population_follows_the_sex(tmp_path):
    table = long_table(KEYS, sites=("colon", "rectum", "lung"), years=("2018", "2019", "2020"))
    people = table.query("site == 'lung'").drop(columns=["site", "cases"])
    text = (
        f'{QUICK}counts = "cases.csv"\npopulation = "people.csv"\n'
        '[outcomes.bowel]\nwhere = { site = ["colon", "rectum"], sex = "M", year = "2019-2020" }\n'
        '[outcomes.lung]\nwhere = { site = "lung" }\n'
    )
    atlas, _ = built(study_file(tmp_path, text, cases=table.drop(columns="population"), people=people))
    rows = table.query("site != 'lung' and sex == 'male' and year != '2018'")
    assert atlas["bowel_rates"].cases.sum() == rows.cases.sum()
    assert atlas["bowel_rates"].population.sum() == rows.population.sum() / 2
    assert atlas["lung_rates"].population.sum() == people.population.sum()
    assert [note[:6] for note in atlas.notes if "also name it as yearly" in note] == ["bowel:"]


def test_a_region_with_rows_for_other_sites_only_has_no_cases_of_this_one(tmp_path):
    table = long_table(KEYS)
    cases = table.query("site == 'lung' or region != '4'").drop(columns="population")
    people = table.query("site == 'lung'").drop(columns=["site", "cases"])
    text = QUICK + 'counts = "cases.csv"\npopulation = "people.csv"\nsplit_by = "site"'
    atlas, _ = built(study_file(tmp_path, text, cases=cases, people=people))
    assert atlas["liver_smr"].set_index("region").smr["4"] == 0
    assert any(note.startswith("liver: ") and "taken to have no cases: 4" in note for note in atlas.notes)


def test_a_crosswalk_gives_every_outcome_the_same_units(tmp_path):
    whole, joined = counts_for(KEYS), counts_for(["A", *KEYS[2:]])
    changes = pd.DataFrame({"old": ["A", "A"], "new": ["1", "2"]})
    text = QUICK + 'crosswalk = "changes.csv"\n[outcomes.new]\ncounts = "new.csv"\n[outcomes.old]\ncounts = "old.csv"'
    atlas, _ = built(study_file(tmp_path, text, new=whole, old=joined, changes=changes))
    assert atlas["new_smr"].set_index("region").cases["1+2"] == whole.cases[:2].sum()
    assert atlas["old_smr"].set_index("region").cases["1+2"] == joined.cases[0]


def test_failing_outcomes_are_named_and_lose_no_other(tmp_path):
    text = QUICK + "".join(f'[outcomes.{name}]\ncounts = "{name}.csv"\n' for name in ("good", "stray", "absent"))
    study = study_file(tmp_path, text, good=counts_for(KEYS), stray=counts_for([*KEYS, "77"]))
    atlas, result = built(study, code=3)
    assert list(atlas) == ["good_smr"]
    assert list(atlas.stored.about["failed"]) == ["absent", "stray"]
    assert "outcome stray failed: stray.csv" in result.stderr
    assert "outcome absent failed: absent.csv" in result.stderr
    assert str(tmp_path).encode() not in (tmp_path / "atlas" / "atlas.gpkg").read_bytes()
    checked = run("check", study)
    assert (checked.exit_code, "77" in checked.stderr, "would run" in checked.stdout) == (2, True, True)


BAD_STUDIES = {
    "count = 'c.csv'": "Did you mean counts?",
    "counts = 3": "counts = 3 cannot be used",
    "counts = 'c.csv'\nseed = '1'": "seed = '1' cannot be used",
    "counts = 'c.csv'\nreplicates = 0": "from 1 to 999,999",
    "counts = 'c.csv'\nsuppress_below = 2": "from 3 to",
    "counts = 'c.csv'\nlanguage = 'fr'": "'en', 'ja'",
    "counts = 'c.csv'\ntiles = 'javascript:1'": "Give an address",
    "counts = 'c.csv'\nformat = 2": "Upgrade riskatlas",
    "counts = 'c.csv'\nskip = ['scna']": "skip='scna' is not known",
    "counts = 'c.csv'\n[scan]\nshap = 'flexible'": "scan.shap is not known. Did you mean shape?",
    "counts = 'c.csv'\n[scan]\nshape = 'square'": "shape='square' is not known",
    "counts = 'c.csv'\n[scan]\ntitle = 'x'": "move it above",
    "counts = 'c.csv'\n[focused]\nmethod = 'stone'": "[focused] needs sources",
    "counts = 'c.csv'\nsplit_by = ['site']": "no column 'site'",
    "counts = 'c.csv'\nwhere = { site = 'lung' }": "no column 'site'",
    "counts = 'c.csv'\nwhere = { region = 77 }": "region = '77'",
    "[outcomes.a]\ncounts = 'c.csv'\nsuppress_below = 5": "outcomes.a.suppress_below holds for the whole atlas",
    "[outcomes.a]\ntitle = 'A'": "the outcome a has no cases",
    "counts = 'c.csv'\n[outcomes.a]\n[outcomes.A]": "both be named",
    "counts = 'c.csv'\n[outcomes.'x\"; drop']": "cannot name an outcome",
    "[[outcomes]]\ncounts = 'c.csv'": "[outcomes.lung]",
    'counts = "C:\\data\\c.csv"': "line 2",
}


@pytest.mark.parametrize("text", BAD_STUDIES)
def test_a_bad_study_file_says_what_to_change(tmp_path, text):
    result = run("build", study_file(tmp_path, text, c=counts_for(KEYS)))
    assert result.exit_code == 2
    assert BAD_STUDIES[text] in result.stderr
    assert not (tmp_path / "atlas").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_file_as_windows_saves_it(tmp_path, encoding):
    study = study_file(tmp_path, QUICK + 'counts = "c.csv"\ntitle = "大腸がん"', c=counts_for(KEYS))
    study.write_bytes(study.read_text().replace("\n", "\r\n").encode(encoding))
    assert built(study)[0].stored.about["title"] == "大腸がん"
