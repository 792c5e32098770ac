import numpy as np
import pandas as pd
import pytest
from histories import SOJOURNS, screening_programme
from scipy.integrate import quad

import riskatlas as ra
from riskatlas.core.notes import Note
from riskatlas.estimators.natural_history.day_walter import Model
from riskatlas.estimators.natural_history.sojourn_inputs import read_cells
from riskatlas.layers.views.view import view_of
from support import assert_share

SHAPES = {"exponential": 1, "lognormal": 0.7, "weibull": 1.6}


@pytest.mark.parametrize("name", SOJOURNS)
def test_expected_counts_are_the_reports_integrals(name):
    incidence = pd.DataFrame({"age": ["4-4"], "cases": 1, "population": 1e5})
    screens = pd.DataFrame({"age": [50], "round": 2, "cases": 1, "population": 1e5})
    model, wait = Model(read_cells(incidence, screens, None, 2, None, None)[0], name), SOJOURNS[name]

    def over_onsets(kernel, age, start, end):
        return quad(lambda onset: 10 * np.exp(0.06 * onset) * kernel(age - onset), start, end, epsrel=1e-6)[0]

    surfacing = np.mean([over_onsets(wait.pdf, age, 0, age) for age in 4.5 + np.array([-1, 1]) / 12**0.5])
    found = 0.8 * (over_onsets(wait.sf, 50, 48, 50) + 0.2 * over_onsets(wait.sf, 50, 0, 48))
    parameters = [np.log(1e-4) + 0.06 * model.centre, 0.06, np.log(3), np.log(SHAPES[name]), 0.8]
    assert model.expected(np.array(parameters))[0] == pytest.approx([surfacing, found], rel=1e-4)


@pytest.mark.parametrize("name", SOJOURNS)
def test_recovers_the_parameters_of_cancers_followed_one_by_one(name):
    result = ra.sojourn(*screening_programme(name, 0, 1_000_000), distribution=name, interval=2)
    table = result.table.set_index("parameter")
    onset = 10 * np.exp(0.06 * result.summary["onset_age"])
    truth = {"mean_sojourn": 3, "shape": SHAPES[name], "sensitivity": 0.8, "onset_rate": onset, "onset_growth": 0.06}
    assert result.summary["identified"]
    for parameter, row in table.iterrows():
        assert row["estimate"] == pytest.approx(truth[parameter], rel=0.1)
        assert abs(row["estimate"] - truth[parameter]) < row["upper"] - row["lower"]
    assert result.summary["median_sojourn"] == pytest.approx(SOJOURNS[name].median(), rel=0.1)


def test_limits_cover():
    programmes = (screening_programme("exponential", seed, 30_000) for seed in range(6))
    found = [ra.sojourn(*tables, interval=2, sensitivity=0.8).summary for tables in programmes]
    assert_share(sum(one["lower"] < 3 < one["upper"] for one in found), 6, 0.95)


def test_incidence_alone_says_that_it_cannot_tell():
    with pytest.warns(Note, match="cannot separate onset from sojourn time"):
        result = ra.sojourn(screening_programme("exponential", 0)[0])
    assert not result.summary["identified"]
    assert result.summary["mean_sojourn"] is None
    assert "cannot separate" in view_of(result).findings({})[0]
    flat = result.profile.query("mean_sojourn < 10")
    assert flat["deviance"].max() < 3.84
    assert flat["onset_rate"].max() > 1.3 * flat["onset_rate"].min()


def test_first_screens_alone_cannot_tell_either():
    screens = pd.DataFrame({"age": [45, 50, 55, 60, 65], "detected": [30, 41, 55, 74, 100], "screened": 10_000})
    assert not ra.sojourn(screens=screens, sensitivity=0.8).summary["identified"]


def test_a_poor_fit_is_noted():
    incidence, *screening = screening_programme("exponential", 0)
    with pytest.warns(Note, match="fits poorly"):
        result = ra.sojourn(incidence.assign(cases=incidence["cases"].clip(upper=3000)), *screening, interval=2)
    assert result.summary["dispersion"] > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": 2, "sensitivity": 1.2}, "sensitivity=1.2"),
        ({"interval": 2, "distribution": "gamma"}, "distribution='gamma'"),
        ({"interval": 2, "shape": 1}, "exponential has none"),
        ({}, "row 1: a later round needs the years between"),
        ({"interval": 2, "max_age": 30}, "0 groups"),
    ],
)
def test_refuses(options, message):
    with pytest.raises(ra.InputError, match=message):
        ra.sojourn(*screening_programme("exponential", 0, 1000), **options)
