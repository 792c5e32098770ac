import numpy as np
import pandas as pd
import pytest
from cohorts import cells, drawn, lattice, one_population
from hypothesis import given, settings
from hypothesis import strategies as st

import riskatlas as ra
from riskatlas.data.published import stomach_cancer
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.cohort.models import FULL, Models
from riskatlas.estimators.inputs.panel import read_panel
from support import assert_share, by_region, grid, reference, shared


@pytest.mark.parametrize("name", ["lung_denmark", "colon_norway_men"])
def test_agrees_with_epi(name):
    theirs, counts = reference("apc")[name], pd.read_csv(shared(f"apc/{name}.csv"))
    if "apc_ages_30_to_84" in theirs:
        theirs, counts = theirs["apc_ages_30_to_84"], counts[counts.age_from.between(30, 80)]
    result = ra.apc(counts, overdispersion=False)
    pd.testing.assert_frame_equal(result.table[["model", "deviance", "df"]], pd.DataFrame(theirs["models"]), atol=1e-5)
    drifts = theirs["drift_percent_per_year"]
    order = ("case_weights", "person_year_weights", "equal_weights", "age_drift_model")
    expected = np.array([list(drifts[weights].values()) for weights in order])
    assert result.drifts[["drift", "lower", "upper"]].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert result.summary["drift"] == pytest.approx(expected[0, 0], abs=1e-4)


def test_agrees_with_statsmodels_where_cells_and_a_cohort_are_empty():
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    counts = one_population(people=4000)
    counts.loc[(counts.year == 2015) & (counts.age == 40), "cases"] = 0
    factors = pd.get_dummies(counts.assign(born=counts.year - counts.age)[["age", "year", "born"]].astype(str))
    design = factors.drop(columns=["year_1990", "born_1930", "born_1935"]).to_numpy(float)
    theirs = GLM(counts.cases, design, families.Poisson(), exposure=counts.population).fit()
    result = ra.apc(counts)
    full = result.table.iloc[-1]
    assert (full.deviance, full.df, full.aic) == pytest.approx((theirs.deviance, theirs.df_resid, theirs.aic), abs=1e-4)
    assert result.effects.query("effect == 'cohort'").value.isna().tolist()[-2:] == [False, True]
    assert result.summary["lower"] < 0 < result.summary["upper"]


@pytest.mark.parametrize("weights", ["cases", "equal"])
def test_the_effects_multiply_to_the_fitted_rates_and_only_curvatures_are_fixed(weights):
    result = ra.apc(stomach_cancer(), drift_weights=weights)
    value = result.effects.set_index(["effect", "label"]).value
    rows = result.fitted
    product = value["age"][rows.age].to_numpy() * value["period"][rows.year.astype(str)].to_numpy()
    assert product * value["cohort"][rows.cohort.map("{:g}".format)].to_numpy() == pytest.approx(rows.rate)
    other = ra.apc(stomach_cancer(), drift_weights="person_years").effects
    assert result.effects.curvature.to_numpy() == pytest.approx(other.curvature, nan_ok=True)
    assert not np.allclose(result.effects.value, other.value, rtol=1e-3)
    period = value["period"].to_numpy()
    assert result.effects.query("effect == 'period'").curvature.iloc[1] == pytest.approx(
        period[0] * period[2] / period[1] ** 2
    )


def test_single_years_with_five_year_ages_find_a_bend_in_the_cohorts():
    table = cells(year=range(1990, 2020), age=range(40, 90, 5))
    born = table.year - table.age - 2
    result = ra.apc(drawn(table.assign(risk=np.exp(-0.02 * (born - 1942).clip(0))), None, people=1e9))
    bends = result.effects.dropna(subset="curvature").set_index(["effect", "position"]).curvature
    assert bends["cohort"][1942] == pytest.approx(np.exp(-0.1), abs=1e-4)
    assert pd.concat([bends["cohort"].drop(1942), bends["period"]]).to_numpy() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("spread", [0, 0.15], ids=["poisson", "overdispersed"])
def test_the_drifts_limits_cover_and_the_tests_hold_their_size(spread):
    base = one_population(drift=0.02, people=1e6)
    table, random, covered, rejected = Lexis.of(read_panel(base)), np.random.default_rng(1), 0, 0
    mean = base["mean"].to_numpy().reshape(6, 10).T
    for _ in range(150):
        table.cases[:] = random.poisson(mean * (random.gamma(spread * mean, 1 / (spread * mean)) if spread else 1))
        models = Models(table, True)
        covered += models.drifts.lower[0] < 100 * np.expm1(0.02) < models.drifts.upper[0]
        rejected += models.p_value("age_period", FULL) < 0.05
    assert_share(covered, 150, 0.95)
    assert_share(rejected, 150, 0.05, "at most")


def test_a_young_cohort_cut_off_by_empty_cells_does_not_spoil_the_drift():
    counts = one_population(None, 0.02, ages=range(0, 90, 5))
    counts.loc[counts.age < 40, "cases"] = 0
    counts.loc[(counts.age == 0) & (counts.year == 2005), "cases"] = 1
    summary = ra.apc(counts).summary
    assert (summary["drift"], summary["drift_weights"]) == (pytest.approx(2.02, abs=0.05), "cases")


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([200, 2000, 1e6]), st.sampled_from([1, 2, 5, 10]))
def test_richer_models_fit_no_worse(seed, people, step):
    result = ra.apc(one_population(seed, 0.01, people, range(1960, 1960 + 6 * step, step)))
    age, drift, period, cohort, full = result.table.deviance
    assert age + 1e-5 >= drift >= max(period, cohort) - 1e-5
    assert min(period, cohort) + 1e-5 >= full
    assert (result.fitted.rate * result.fitted.population).sum() / 1e5 == pytest.approx(result.fitted.cases.sum())


def test_by_region_beats_separate_fits_and_one_common_fit():
    counts, truth = lattice(0)
    result = ra.apc(counts, ra.read_regions(grid(8)))
    found = by_region(result).loc[truth.region]
    drift = 100 * np.expm1(truth.slope.to_numpy() - 0.01)
    separate = [ra.apc(rows).drifts.drift.iloc[-1] for _, rows in list(counts.groupby("region", sort=False))[::3]]
    error = (found.drift.to_numpy() - drift) ** 2
    assert error[::3].mean() < 0.5 * np.mean((separate - drift[::3]) ** 2)
    assert error.mean() < 0.5 * np.mean((result.summary["drift"] - drift) ** 2)
    assert_share(((found.lower < drift) & (drift < found.upper)).sum(), 64, 0.95, "at least")
    level = np.log(found.level.to_numpy()) - truth.level
    assert level.var() < min(truth.level.var(), (np.log(found.cases / found.expected).to_numpy() - truth.level).var())


@pytest.mark.parametrize("call", [ra.apc, ra.transition])
def test_needs_ages(call):
    with pytest.raises(ra.InputError, match="needs counts by age"):
        call(one_population().query("age == 50").drop(columns="age"))


def test_transition_models_reproduce_the_paper():
    result = ra.transition(stomach_cancer())
    assert result.table.model.tolist() == ["age_period_cohort", "transition_count", "transition_rate"]
    assert result.table.pearson.tolist() == pytest.approx([1253.525, 809.975, 404.267], abs=0.2)
    assert result.table.parameters.tolist() == [46, 48, 48]
    assert (result.summary["cells"], result.summary["best"]) == (150, "transition_rate")


def test_transition_adds_single_years_up_from_the_last():
    yearly = one_population(years=range(1993, 2020))
    starts = yearly.year // 5 * 5
    spans = yearly[yearly.year >= 1995].groupby([starts.astype(str) + "-" + (starts + 4).astype(str), "age"])
    with pytest.warns(UserWarning, match="1995-2019 were added up in 5s"):
        result = ra.transition(yearly)
    pd.testing.assert_frame_equal(result.table, ra.transition(spans[["cases", "population"]].sum().reset_index()).table)
    with pytest.raises(ra.InputError, match=r"at least 4 periods as long as the age groups .* makes 2"):
        ra.transition(yearly[yearly.year > 2008])
