"""The accounts of the models of natural history, and the last look at their results."""

import numpy as np
import pandas as pd
import pytest
from histories import liver_patients, screening_programme

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import speaking
from riskatlas.data.japan_rates import japan_2016
from riskatlas.layers.views.view import view_of
from riskatlas.tables.parsing.text import is_japanese

INCIDENCE, SCREENS, BETWEEN = screening_programme("exponential", 0)
LIVER = liver_patients(800, 0)
RATES = japan_2016("colorectal", "male")
TUMOURS = pd.DataFrame({"tumour": np.arange(8).repeat(3), "day": [0, 300, 600] * 8})
TUMOURS["size"] = 50 * 2 ** (TUMOURS.day / (100 + 40 * TUMOURS.tumour))


def changes(result):
    account = result.account
    assert account.cases.iloc[:-1].sum() == account.cases.iloc[-1]
    assert result.summary["doubts"] == []
    return account.cases.tolist()


def test_sojourns_account():
    unknown = pd.DataFrame({"age": ["unknown"], "cases": 7, "population": 0})
    result = ra.sojourn(pd.concat([INCIDENCE, unknown]), SCREENS, BETWEEN, interval=2, min_age=45)
    given = sum(table.cases.sum() for table in (INCIDENCE, SCREENS, BETWEEN)) + 7
    assert changes(result) == [given, -7, -INCIDENCE.cases[0], result.fitted.cases.sum()]
    assert result.account.population.iloc[-2:].tolist() == [-INCIDENCE.population[0], result.fitted.population.sum()]


def test_a_prognosis_account():
    result = ra.liver_prognosis(LIVER.assign(age=LIVER.age.mask(LIVER.index < 9)), "logistic", horizon=2)
    rest = LIVER.iloc[9:]
    kept = rest[(rest.status == 1) | (rest.time >= 2)]
    assert changes(result) == [800, -9, len(kept) - len(rest), 0, len(kept)]
    assert result.account.population.iloc[[0, -1]].tolist() == pytest.approx(
        [LIVER.time.sum(), kept.time.clip(upper=2).sum()]
    )


def test_growths_account():
    assert changes(ra.tumour_growth(TUMOURS.assign(size=TUMOURS["size"].mask(TUMOURS.index < 5)))) == [8, -1, -1, 6]


MISTAKES = {
    "too_fast": lambda: ra.tumour_growth(TUMOURS.assign(day=TUMOURS.day / 365)),
    "shrinking": lambda: ra.tumour_growth(TUMOURS.assign(day=600 - TUMOURS.day)),
    "reversed": lambda: ra.liver_prognosis(LIVER.assign(status=1 - LIVER.status), "logistic"),
    "too_old": lambda: ra.liver_prognosis(LIVER.assign(time=(LIVER.time * 12).clip(upper=60))),
    "too_common": lambda: ra.sojourn(INCIDENCE.assign(population=INCIDENCE.population / 200), SCREENS, interval=2),
    "too_long": lambda: ra.sojourn(
        None, SCREENS, BETWEEN.assign(start=BETWEEN.start * 12, end=BETWEEN.end * 12, population=1.2e6), interval=24
    ),
    "life_expectancy": lambda: ra.simulate(
        rates=RATES.assign(all_cause_rate=RATES.all_cause_rate / 12), never_at_risk=0.5, lives=100
    ),
}


@pytest.mark.parametrize("doubt", MISTAKES)
def test_an_impossible_figure_is_no_finding(doubt):
    with collecting_notes() as notes:
        result = MISTAKES[doubt]()
    assert doubt in result.summary["doubts"] and view_of(result).findings({})[0].startswith("No finding")
    assert all(caveat in " ".join(notes) for caveat in view_of(result).caveats())
    with speaking("ja"):
        assert view_of(result).caveats() and all(
            map(is_japanese, view_of(result).caveats() + view_of(result).findings({}))
        )


@pytest.mark.parametrize("estimator", [lambda rates: ra.simulate(rates=rates), ra.lifetime_risk])
def test_deaths_from_all_causes_are_a_life_table_too(estimator):
    with pytest.raises(ra.InputError, match=r"life expectancy.*all_cause_rate per 100,000"):
        estimator(RATES.assign(all_cause_rate=RATES.all_cause_rate * 50))
