import pandas as pd
import pytest

from riskatlas.data.published import kochi
from riskatlas.data.standards import STANDARDS
from support import shared

TOTALS = {"japan1985": 120287, "japan2015": 125319, "world": 100, "who": 100.035, "europe2013": 1e5, "us2000": 1e6}


@pytest.mark.parametrize("name", STANDARDS)
def test_standards_sum_to_their_published_totals(name):
    assert sum(STANDARDS[name].values()) == pytest.approx(TOTALS[name])


@pytest.mark.parametrize("year", [1985, 2015])
def test_japanese_standards_match_the_tables(year):
    table = pd.read_csv(shared("japan/model_populations.csv")).query("model == @year")
    starts = table.age_group.str.extract(r"(\d+)")[0].astype(int)
    assert STANDARDS[f"japan{year}"] == dict(zip(starts, table.population / 1000, strict=True))


def test_kochi_has_the_papers_totals():
    table = kochi()
    assert (len(table), table.cases.sum(), table.male_person_years.sum()) == (53, 632, 3_868_896)
