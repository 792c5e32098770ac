"""An outcome gets its own rows of every table."""

import numpy as np
import pandas as pd
import patients
import pytest

import riskatlas as ra
import worlds
from support import grid, study_file

pytestmark = pytest.mark.usefixtures("store_only")
KEYS = ra.read_regions(grid()).keys
COUNTS = worlds.counts(worlds.people(KEYS, years=np.arange(2008, 2012)))
RATE = 1e5 * COUNTS.cases.sum() / COUNTS.population.sum()
SKIP = 'skip = ["bym", "empirical_bayes", "scan", "tango", "moran", "trend", "apc", "lifetime_risk"]\n'


def built(folder, text, **tables):
    return ra.build(study_file(folder, 'counts = "counts.csv"\n' + SKIP + text, **tables))


def sites(**tables):
    return pd.concat([table.assign(site=site) for site, table in tables.items()], ignore_index=True)


def test_icd_chooses_rows_of_counts_and_patients_alike(tmp_path):
    listed = patients.simulate(600).assign(icd=np.tile(["C18.7", "C20", "C50.9"], 200))
    counts = pd.concat([COUNTS.assign(icd=code) for code in ("C18", "C20", "C50")])
    text = 'icd = "C18-C20"\npatients = "patients.csv"\nlife_table = "life.csv"\n'
    atlas = built(tmp_path, text, counts=counts, patients=listed, life=patients.life_table())
    assert atlas.summaries["rates"]["crude"] == pytest.approx(2 * RATE)
    alone = ra.survival(listed[listed.icd != "C50.9"], patients.life_table())
    assert atlas.summaries["survival"]["patients"] == alone.summary["patients"]


def test_a_list_may_not_hold_a_total_and_its_part(tmp_path):
    counts = sites(total=COUNTS, lung=COUNTS.assign(cases=COUNTS.cases // 2))
    with pytest.raises(ra.InputError, match="count twice"):
        built(tmp_path, 'where = { site = ["total", "lung"] }', counts=counts)


def test_a_sum_is_of_the_years_that_all_its_sites_cover_and_a_slip_does_not_double_the_people(tmp_path):
    late = COUNTS[COUNTS.year > 2009]
    counts = sites(colon=COUNTS, rectum=late)
    counts.loc[len(counts) - 1, "population"] += 1
    atlas = built(tmp_path, 'where = { site = ["colon", "rectum"] }', counts=counts)
    assert atlas.summaries["rates"]["crude"] == pytest.approx(2e5 * late.cases.sum() / late.population.sum(), rel=1e-5)


def test_a_large_region_with_rows_for_other_sites_only_was_not_counted(tmp_path):
    cases = COUNTS.drop(columns="population")
    counts = sites(lung=cases, colon=cases[cases.region != "3"])
    text = 'population = "people.csv"\nsplit_by = ["site"]\n'
    ratios = (
        built(tmp_path, text, counts=counts, people=COUNTS.drop(columns="cases"))["colon_smr"].set_index("region").smr
    )
    assert ratios.index[ratios.isna()].tolist() == ["3"]
