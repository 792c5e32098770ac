"""The papers' further tables and figures, against their printed numbers, other fits and simulation."""

import histories
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from patients import life_table, simulate
from scipy import optimize, special, stats

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import speaking
from riskatlas.layers.disclosure.margin import Release
from riskatlas.layers.disclosure.rules import protected, unruled
from riskatlas.layers.views.view import view_of

STOMACH = ra.example("stomach")["counts"]


def lines(figure, panel=0):
    return {line.get_label(): np.asarray(line.get_ydata(), float) for line in figure.axes[panel].lines}


def test_kochis_example_runs_the_papers_test():
    kochi = ra.example("kochi")
    result = ra.tango(kochi["counts"], kochi["regions"], replicates=1999)
    assert result.summary["p_value"] < 0.015
    assert result.table.nlargest(2, "contribution").region.tolist() == ["39201", "39202"]


def test_smoothed_rates_are_the_negative_binomials_of_person_years():
    counts = ra.example("kochi")["counts"]
    result = ra.empirical_bayes(counts, measure="rate")
    fit = sm.NegativeBinomial(counts.cases, np.ones(53), exposure=counts.population).fit(
        disp=0, method="newton", start_params=[-8.7, 0.02]
    )
    shape, mean = 1 / fit.params.iloc[1], np.exp(fit.params.iloc[0])
    wanted = 1e5 * (counts.cases + shape) / (counts.population + shape / mean)
    np.testing.assert_allclose(result.table.smoothed, wanted, rtol=1e-4)
    np.testing.assert_allclose(result.table.crude, 1e5 * counts.cases / counts.population)
    assert result.table.smoothed.between(result.table.smoothed_lower, result.table.smoothed_upper).all()
    drawn = result.plot(figure="rates").axes[1].collections[0].get_offsets()
    np.testing.assert_allclose(drawn, np.column_stack([counts.population, wanted]), rtol=1e-4)
    assert unruled(result) == []
    with pytest.raises(ra.InputError, match="needs a column population"):
        ra.empirical_bayes(counts[["region", "cases", "expected"]], measure="rate")
    with pytest.raises(ra.InputError, match="measure='rate'"):
        ra.empirical_bayes(counts).plot(figure="rates")


def test_people_who_are_listed_for_each_site_count_once_in_a_smoothed_rate():
    counts = ra.example("kochi")["counts"][["region", "cases", "population"]]
    sites = pd.concat(counts.assign(site=site) for site in ("colon", "rectum"))
    table = ra.empirical_bayes(sites, strata="site", measure="rate").table
    np.testing.assert_allclose(table.crude, 2e5 * counts.cases / counts.population)


def test_an_unknown_figure_is_refused():
    with pytest.raises(ra.InputError, match="periods"):
        ra.transition(STOMACH).plot(figure="period")
    with pytest.raises(ra.InputError, match="only one figure"):
        ra.smr(ra.example("kochi")["counts"]).plot(figure="periods")


def test_transition_coefficients_are_those_of_statsmodels():
    cells = STOMACH.assign(start=STOMACH.age.str[:2].astype(int))
    before = cells.assign(start=cells.start + 5, year=cells.year + 5, f=1e4 * cells.cases / cells.population)
    cells = cells.merge(before[["start", "year", "f"]]).assign(born=lambda own: own.year - own.start - 2)
    formula = "cases ~ C(start, Sum) + C(year, Sum) + C(born):f"
    fit = sm.GLM.from_formula(formula, cells, family=sm.families.Poisson(), exposure=cells.population).fit()
    ours = ra.transition(STOMACH).coefficients.query("model == 'transition_rate'")
    # The last age and the last period follow from the others.
    free = ours.drop(ours[ours.effect.isin(["age", "period"])].groupby("effect").tail(1).index)
    np.testing.assert_allclose(free[["estimate", "se"]].T, [fit.params, fit.bse], rtol=1e-4, atol=1e-7)
    assert ours.query("effect == 'cohort'").position.tolist() == sorted(cells.born.unique())
    assert ours.query("effect == 'period'").estimate.sum() == pytest.approx(0, abs=1e-9)


def test_the_period_effects_figure_has_the_least_squares_parabola():
    result = ra.transition(STOMACH.query("year < 2000"))
    drawn = lines(result.plot(figure="periods"))
    assert drawn["Parabola"][-1] == pytest.approx(np.polyval(np.polyfit(range(9), drawn["Period effect"], 2), 9))


def test_the_comparison_of_forecasts_agrees_with_table_4():
    result = ra.backtest(STOMACH, methods=["line", "parabola", "particle", "last_rates"], leave_out=1)
    scores = result.table.set_index("method").pearson
    assert scores.iloc[:3].tolist() == pytest.approx([11274.223, 4831.437, 5792.206], rel=0.002)
    last, before = (STOMACH[STOMACH.year == year].reset_index() for year in (2000, 1995))
    carried = before.cases / before.population * last.population
    assert scores["last_rates"] == pytest.approx(((last.cases - carried) ** 2 / carried).sum())
    panel = result.plot(figure="ages").axes[0]
    assert [bar.get_height() for bar in panel.patches] == last.cases.tolist()
    np.testing.assert_allclose(panel.lines[-1].get_ydata(), carried)


def test_rates_by_cohort_follow_the_tables_diagonals():
    drawn = [line.get_ydata() for line in ra.apc(STOMACH).plot(figure="cohorts").axes[0].lines]
    rates = 1e5 * (STOMACH.cases / STOMACH.population).groupby([STOMACH.age, STOMACH.year]).sum().unstack().to_numpy()
    assert len(drawn) == 26
    np.testing.assert_allclose(drawn[15], rates.diagonal())


def changed_reports(random=None, late=2000):
    """From the collection of 2011 on, 60% of the outstanding cases come in each year, where 25% did."""
    rows = []
    for year in range(2003, 2016):
        cases, outstanding = 15_000, late if random is None else random.poisson(late)
        rows.append((year, year, cases, int(year >= 2011), cases + outstanding))
        for report in range(year + 1, 2016):
            share = 0.6 if report >= 2011 else 0.25
            added = outstanding * share if random is None else random.binomial(outstanding, share)
            cases, outstanding = cases + added, outstanding - added
            rows.append((year, report, cases, int(report >= 2011), cases + outstanding))
    return pd.DataFrame(rows, columns=["year", "report_year", "cases", "online", "final"])


def explained(reports, **options):
    with collecting_notes():
        return ra.delay(reports, **{"method": "geometric", "covariates": "online"} | options)


def test_a_change_in_collection_is_recovered_from_exact_reports():
    result = explained(changed_reports().sample(frac=1, random_state=0))
    wanted = special.logit(0.75), special.logit(0.4) - special.logit(0.75)
    np.testing.assert_allclose(result.coefficients.estimate, wanted, atol=1e-4)
    np.testing.assert_allclose(result.table.adjusted, 17_000, atol=0.5)
    np.testing.assert_allclose(result.triangle.fitted, result.triangle.added, atol=0.1)
    assert result.summary["ratio"] == pytest.approx(0.4, abs=1e-4)
    assert unruled(result) == []
    shown = protected(result, Release(5))
    assert shown.coefficients.drop(columns=["term", "withheld"]).isna().all(axis=None)
    with pytest.raises(ra.InputError, match="withheld"):
        shown.plot(figure="cumulative")


def test_limits_cover_with_a_change_in_collection():
    random, effects, finals = np.random.default_rng(0), [], []
    for _ in range(25):
        reports = changed_reports(random, 400)
        result = explained(reports)
        effect, truth = result.coefficients.iloc[1], reports.groupby("year").final.first().to_numpy()
        effects.append(effect.lower < special.logit(0.4) - special.logit(0.75) < effect.upper)
        finals.append(((result.table.lower <= truth) & (truth <= result.table.upper))[-4:])
    assert np.mean(effects) >= 0.84
    assert 0.88 <= np.mean(finals) < 1


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"method": "pooled"}, "method='geometric'"),
        ({}, {"covariates": "absent"}, "absent"),
        ({"online": 1}, {}, "cannot show"),
        ({"twin": lambda own: 2 * own.online}, {"covariates": ["online", "twin"]}, "cannot show"),
        ({"online": "yes"}, {}, "not a number"),
        ({"online": lambda own: own.online.mask(own.report_year == 2010)}, {}, "no value"),
    ],
)
def test_covariates_that_cannot_be_used_are_refused(change, options, words):
    with pytest.raises(ra.InputError, match=words):
        explained(changed_reports().assign(**change), **options)


def test_a_covariate_that_differs_between_regions_is_refused():
    reports = changed_reports()
    with pytest.raises(ra.InputError, match="several values"):
        explained(pd.concat([reports.assign(region="a"), reports.assign(region="b", online=0)]))


def test_the_delay_figures_show_the_reports_and_the_fitted_series():
    cases = 15589 + 90 * (1 - 0.76762 ** np.arange(13)) / (1 - 0.76762)
    result = ra.delay(
        pd.DataFrame({"year": 2003, "report_year": range(2003, 2016), "cases": cases}), method="geometric"
    )
    drawn = lines(result.plot(figure="cumulative"))
    np.testing.assert_allclose([drawn["Reported"], drawn["Fitted"]], [cases, cases], atol=0.01)
    assert round(drawn["With late reports"][0]) == 15976
    np.testing.assert_allclose(result.plot(figure="reports").axes[0].collections[0].get_array(), [cases])
    reports = changed_reports()
    grid = explained(reports).plot(figure="reports").axes[0].collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(grid, reports.pivot(index="year", columns="report_year", values="cases"))


def test_survival_with_and_without_follow_back_cases():
    patients = simulate(1200).assign(site=np.tile(["a", "b"], 600))
    patients["follow_back"] = (patients.status == 1) & (np.arange(1200) % 5 == 0)
    result = ra.survival(patients, life_table(), by="site")
    table, columns = result.compare_follow_back(), ["patients", "relative", "lower", "upper"]
    notified = ra.survival(patients[~patients.follow_back].drop(columns="follow_back"), life_table(), by="site")
    np.testing.assert_allclose(table[[f"{name}_without" for name in columns]], notified.table[columns])
    assert (table.relative_without > table.relative).all()
    assert unruled(result) == []
    shown = protected(result, Release(5))
    assert shown.without_follow_back[["patients", "deaths", "at_risk"]].isna().all(axis=None)
    assert (1000 * shown.without_follow_back.relative).round(6).mod(10).eq(0).all()
    assert len(view_of(shown).tables({})["With and without follow-back cases"]) == 6
    assert "without_follow_back" not in notified.parts()
    with pytest.raises(ra.InputError, match="no column follow_back"):
        notified.compare_follow_back()


def screens(dwell, progression=0.2, screened=10**7):
    """Each progressing adenoma is there for `dwell` years. Half of those referred are examined."""
    starts = np.arange(30, 90, 5)

    def cumulative(age):
        return 2e-5 * (np.exp(0.08 * age) - np.exp(0.08 * 32))

    hazard = 2e-5 * 0.08 * np.exp(0.08 * (starts + 2.5))
    prevalence = -np.expm1(cumulative(starts + 3) - cumulative(starts + 3 + dwell)) / progression
    found = {"cancers": (screened * hazard / 2).round(), "adenomas": (screened * prevalence / 2).round()}
    people = {"screened": screened, "referred": screened // 2, "examined": screened // 4}
    return pd.DataFrame({"age": [f"{start}-{start + 4}" for start in starts], **people, **found})


@pytest.mark.parametrize("dwell", [1.5, 6])
def test_the_dwell_time_is_recovered_for_a_given_progression(dwell):
    with collecting_notes() as notes:
        result = ra.simulate(lives=100, screens=screens(dwell), never_at_risk=0.7)
    [row] = result.estimates.itertuples()
    assert row.estimate == pytest.approx(dwell, rel=0.02)
    assert row.lower < row.estimate < row.upper < 1.1 * dwell
    assert result.parameters.set_index("parameter").loc["dwell"].tolist() == [f"{row.estimate:.4g}", "estimated"]
    assert "cannot tell the dwell time from the share" in " ".join(notes)


def lesion_counts(sd, people, seed=0):
    random = np.random.default_rng(seed)
    counts = random.poisson(random.lognormal(-0.3, sd, people))
    return pd.DataFrame({"lesions": [*"12345", "6+"], "patients": np.bincount(counts.clip(max=6), minlength=7)[1:]})


def test_the_frailty_maximises_the_likelihood_and_is_recovered():
    counts = lesion_counts(1.0, 40_000)
    [row] = ra.simulate("liver", lives=100, lesion_counts=counts).estimates.itertuples()
    assert row.identified and row.lower < 1 < row.upper < row.lower + 0.15
    scores, weights = special.roots_hermitenorm(80)

    def loss(values):
        chances = (
            stats.poisson.pmf(np.arange(6)[:, None], np.exp(values[0] + values[1] * scores)) @ weights / weights.sum()
        )
        return -counts.patients @ np.log(np.append(chances[1:], 1 - chances.sum()) / (1 - chances[0]))

    assert row.estimate == pytest.approx(optimize.minimize(loss, [0, 0.5], method="Nelder-Mead").x[1], abs=0.002)


def test_a_few_patients_do_not_identify_the_frailty():
    with collecting_notes() as notes:
        [row] = ra.simulate("liver", lives=100, lesion_counts=lesion_counts(1.6, 25)).estimates.itertuples()
    assert not row.identified and np.isnan(row.upper)
    assert "do not identify the frailty" in " ".join(notes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"screens": screens(2), "dwell": 2}, "also given"),
        ({"screens": screens(2).head(2)}, "three age groups"),
        ({"screens": screens(2).assign(adenomas=0)}, "cancers and adenomas"),
        ({"screens": screens(2).assign(examined=10)}, "out of order"),
        ({"screens": screens(2).drop(columns="examined")}, "examined"),
        ({"screens": screens(2).assign(sex="female")}, "no rows for sex"),
        ({"screens": screens(2).assign(cancers=1)}, "youngest age"),
        ({"lesion_counts": lesion_counts(1, 99).head(2)}, "three numbers"),
        ({"lesion_counts": lesion_counts(1, 99).replace({"2": "2+"})}, "only the largest"),
        ({"lesion_counts": lesion_counts(1, 99).replace({"1": "0"})}, "too small"),
    ],
)
def test_data_that_cannot_give_an_estimate_are_refused(arguments, words):
    with pytest.raises(ra.InputError, match=words):
        ra.simulate(lives=100, **arguments)


def test_the_risk_of_a_lesion_is_that_of_the_simulated_lives():
    result = ra.simulate(lives=200_000, never_at_risk=0.7)
    lesions, risk = result.lesions, result.summary["lesion_risk"]
    assert lesions.lifetime.sum() == 200_000 and lesions.lifetime[0] == lesions.people[0]
    assert 1 - lesions.lifetime[0] / 200_000 == pytest.approx(risk, abs=0.003)
    assert (result.curve.lesion_risk >= result.curve.risk - 1e-4).all()
    assert lines(result.plot(figure="lesion_risk"))["A lesion (adenoma or tumour)"][-1] == pytest.approx(100 * risk)
    assert [bar.get_height() for bar in result.plot(figure="lesions").axes[0].patches] == (
        lesions.lifetime[1:] / 2
    ).tolist()
    some = np.repeat(lesions.lesions[1:], lesions.lifetime[1:])
    assert [result.summary["lesions_mean"], result.summary["lesions_sd"]] == pytest.approx(
        [some.mean(), some.std()], rel=0.1
    )
    assert lesions.lesions @ lesions.lifetime > lesions.lesions @ lesions.people


def test_each_tumours_course_has_its_own_line():
    sizes = histories.tumours(0)
    result = ra.tumour_growth(sizes)
    own = result.courses.query("tumour == 't20'")
    line = np.polyfit(own.day, np.log(own["size"]), 1)
    np.testing.assert_allclose(own.fitted, np.exp(np.polyval(line, own.day)))
    assert set(own.growth) == {"slow"} and len(result.courses) == len(sizes)
    with speaking("ja"):
        assert len(result.plot(figure="courses").axes[0].lines) == 34 + 3
