import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from patients import life_table, simulate, true_net_survival
from scipy import optimize, sparse

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import speaking
from riskatlas.estimators.survival.excess import Exposure, fit_excess
from riskatlas.estimators.survival.likelihood import ExcessLikelihood
from riskatlas.layers.views.view import view_of
from support import assert_share, classic, grid

LIFE = life_table()


@pytest.fixture(scope="module")
def regions():
    return ra.read_regions(grid(6), key="code")


def living_in(ratios, size, seed, **options):
    home = np.random.default_rng(seed).integers(0, len(ratios), size)
    return simulate(size, seed + 1, np.asarray(ratios)[home], **options).assign(region=home + 1)


@pytest.fixture(scope="module")
def study(regions):
    """Poor survival in one corner, and nobody in the last square."""
    ratios = np.where(np.isin(np.arange(35), [0, 1, 6, 7]), 2.0, 1.0)
    patients = living_in(ratios, 5000, 0).assign(screen_detected=[0, 0, 0, 1] * 1250)
    return patients, ra.survival(patients, LIFE, regions=regions, age_standard="internal")


def test_finds_a_planted_area_on_a_real_map():
    areas, regions = classic("tokyo")
    share = areas.expected / areas.expected.sum()
    centre = areas.loc[share.idxmax()]
    planted = np.hypot(areas.x - centre.x, areas.y - centre.y).rank().to_numpy() <= 12
    random = np.random.default_rng(0)
    ratio, home = (
        np.where(planted, 1.6, 1) * random.lognormal(0, 0.1, len(areas)),
        random.choice(len(areas), 30_000, p=share),
    )
    patients = simulate(30_000, 1, ratio[home]).assign(region=areas.region.to_numpy()[home])
    found = ra.survival(patients, LIFE, "pohar_perme", 5, regions).table.set_index("region").loc[areas.region]
    truth, flagged = true_net_survival(5, ratio), found.exceedance > 0.975
    assert (
        planted[found.excess_hazard_ratio.argmax()]
        and flagged[planted].mean() > 0.7
        and flagged[~planted].mean() < 0.025
    )
    assert_share(((found.lower <= truth) & (truth <= found.upper)).sum(), found.relative.count(), 0.95, "at least")
    assert ((found.relative - truth) ** 2).mean() < ((found.own_relative - truth) ** 2).mean() / 4


def test_limits_cover_where_regions_vary():
    hits = 0
    for seed in range(3):
        ratios = np.random.default_rng(seed).lognormal(0, 0.3, 100)
        found = ra.survival(living_in(ratios, 8000, 10 + 2 * seed), LIFE, times=5).table
        truth = true_net_survival(5, ratios[found.region.astype(int) - 1])
        hits += ((found.lower <= truth) & (truth <= found.upper)).sum()
    assert_share(hits, 300, 0.95)


def test_the_table_and_the_layers(study, regions):
    patients, result = study
    areas = view_of(result).by_region().set_index("region")
    assert areas.index.tolist() == list(regions.keys) and len(result.table) == 36 * 3
    assert set(areas.index[areas.exceedance > 0.975]) == {"1", "2", "7", "8"}
    assert areas.loc["36"].drop("time").isna().all()
    assert areas.relative["1"] == pytest.approx(true_net_survival(5, 2.0), abs=0.06)
    assert view_of(result).mapped().lower.equals(view_of(result).by_region().ratio_lower)
    assert "clearly worse than the whole map's in 4 of 35 areas" in view_of(result).findings({})[1]
    whole = ra.survival(patients.drop(columns="region"), LIFE, age_standard="internal")
    pd.testing.assert_frame_equal(result.overall, whole.table)
    assert view_of(whole).layers() == []


def test_the_order_of_rows_does_not_matter(study):
    patients, result = study
    shuffled = ra.read_regions(grid(6).sample(frac=1, random_state=1), key="code")
    again = ra.survival(patients.sample(frac=1, random_state=2), LIFE, shuffled, age_standard="internal")
    tables = [one.table.set_index(["region", "time"]).sort_index() for one in (result, again)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)


def test_case_mix_is_not_mistaken_for_place():
    random = np.random.default_rng(0)
    home = random.integers(0, 6, 12_000)
    late = random.random(12_000) < np.where(home == 0, 0.8, 0.2)
    age = np.where(home == 1, random.uniform(75, 88, 12_000), random.uniform(45, 88, 12_000))
    patients = simulate(12_000, 1, np.where(late, 3, 1), age=age).assign(region=home, stage=np.where(late, 4, 1))
    assert view_of(ra.survival(patients, LIFE)).by_region().excess_hazard_ratio[0] > 1.4
    result = ra.survival(patients.assign(size=random.integers(1, 30, 12_000)), LIFE, covariates=["stage", "size"])
    assert view_of(result).by_region().excess_hazard_ratio.between(0.93, 1.07).all()
    terms = result.coefficients.set_index("term")
    for term, truth in {"stage: 4 against 1": 3, "size, per unit": 1, "sex: female": 1}.items():
        assert terms.ratio_lower[term] < truth < terms.ratio_upper[term]


@pytest.mark.parametrize(
    ("header", "labels"), [("部位", ["lung", "colon"]), ("ICD10", ["C34.1", "C18.7"]), ("Cancer type", ["a", "b"])]
)
def test_a_mix_of_sites_is_allowed_for_unasked(header, labels):
    random = np.random.default_rng(0)
    home = random.integers(0, 6, 8000)
    is_fatal = random.random(8000) < np.where(home < 3, 0.75, 0.25)
    patients = simulate(8000, 1, np.where(is_fatal, 4, 1)).assign(region=home)
    sites = np.where(is_fatal, *labels)
    sites[:5] = "rare"
    result = ra.survival(patients.assign(**{header: sites}), LIFE, times=5)
    assert result.summary["confounders"] == ["site", "year of diagnosis"]
    assert result.table.excess_hazard_ratio.between(0.93, 1.07).all()
    truth = (true_net_survival(5, 4) + true_net_survival(5)) / 2
    assert result.table.relative.to_numpy() == pytest.approx(truth, abs=0.025)
    assert not result.coefficients.term.str.contains("rare").any()


def test_regions_that_joined_late_do_not_look_better():
    """Survival improves by 8% a year everywhere."""
    random = np.random.default_rng(0)
    years = simulate(16_000, 1).diagnosis_date.dt.year.to_numpy()
    patients = simulate(16_000, 1, np.exp(-0.08 * (years - 2007))).assign(region=random.integers(0, 6, 16_000))
    result = ra.survival(patients[(patients.region < 3) | (years >= 2008)], LIFE, times=5)
    assert result.table.excess_hazard_ratio.between(0.95, 1.05).all()


def test_limits_reach_a_region_that_stands_alone():
    """Against a normal field, the limits of one region among 60 alike would stop short of its ratio."""
    ratios = np.where(np.arange(60) == 0, 1.6, 1)
    tables = [ra.survival(living_in(ratios, 15_000, seed), LIFE, times=5).table for seed in range(0, 12, 2)]
    assert sum(table.set_index("region").ratio_upper["1"] > 1.58 for table in tables) >= 4
    for table in tables:
        assert ((table.ratio_lower > 1) == (table.exceedance > 0.975)).all()


@pytest.mark.parametrize("options", [{"period": (2008, 2012)}, {"conditional_on": 1, "times": 5}])
def test_designs_carry_into_the_model(options):
    result = ra.survival(living_in(np.ones(4), 20_000, 4), LIFE, **options)
    truth = true_net_survival(5) / true_net_survival(options.get("conditional_on", 0))
    assert view_of(result).by_region().relative.to_numpy() == pytest.approx(truth, abs=0.02)


def test_the_fit_is_the_peak_of_the_likelihood():
    random = np.random.default_rng(0)
    design, years = np.column_stack([np.ones(8), random.normal(size=8)]), random.uniform(20, 60, (3, 8))
    region, cell, background = random.integers(0, 3, 200), random.integers(0, 8, 200), random.uniform(0, 0.2, 200)

    def loss(x):
        rates = np.exp(design @ x[:2] + x[2:, None])
        return (years * rates).sum() - np.log(background + rates[region, cell]).sum() + x[2:] @ x[2:] / (2 * 0.3**2)

    fit = fit_excess(
        Exposure(design, np.zeros((2, 2)), sparse.csr_array(years), region, cell, background), np.array([-7.0, 1]), 0.3
    )
    assert fit.converged and fit.terms == pytest.approx(optimize.minimize(loss, np.zeros(5)).x[:2], abs=1e-4)


def test_the_tabulated_likelihood_is_true_where_it_is_not_concave():
    log_odds, eta = np.random.default_rng(0).normal(-1, 1, 20), np.linspace(-6, 2, 50)[:, None]
    likelihood = ExcessLikelihood(np.zeros(20, int), log_odds, np.array([2.0]))
    exact = np.logaddexp(0, log_odds + eta).sum(axis=1, keepdims=True) - 2 * np.exp(eta)
    assert np.diff(exact[:, 0], 2).max() > 0
    assert likelihood.log(eta) == pytest.approx(exact, abs=0.005)
    assert likelihood.slope(eta) == pytest.approx(
        (likelihood.log(eta + 1e-5) - likelihood.log(eta - 1e-5)) / 2e-5, abs=1e-4
    )
    assert (likelihood.curvature(eta) > 0).all()


def test_what_cannot_be_mapped_is_said(regions):
    patients = living_in(np.ones(9), 400, 0, level=1e-9).astype({"region": object})
    patients.loc[:2, "region"] = None
    with collecting_notes() as notes:
        result = ra.survival(patients, LIFE)
    for words in ("no regions= were given", "3 patients with no region", "too few excess deaths"):
        assert words in " ".join(notes)
    assert result.table.excess_hazard_ratio.isna().all() and result.overall.patients[0] == 400
    assert "do not allow" in view_of(result).findings({})[1] and len(result.plot().axes) == 1
    with pytest.raises(ra.InputError, match="no region of the map has these keys: 77"):
        ra.survival(patients.fillna({"region": 77}), LIFE, regions=regions)


def blanked(result):
    """Every figure that disclosure control may withhold."""

    def hidden(part, names):
        return [name for name in names if view_of(result).term(part, name).role in ("count", "derived")]

    parts = {name: frame.assign(**dict.fromkeys(hidden(name, frame), np.nan)) for name, frame in result.parts().items()}
    return replace(result, summary=result.summary | dict.fromkeys(hidden("summary", result.summary)), **parts)


@pytest.mark.parametrize(("language", "withheld"), [("en", True), ("ja", False)])
def test_every_hook_works_in_both_languages_and_with_blanks(study, language, withheld):
    patients, mapped = study
    grouped = ra.survival(patients.drop(columns="region").assign(site="$a_$ <b>"), LIFE, by=["site", "sex"])
    for result in (mapped, grouped):
        result = blanked(result) if withheld else result
        with speaking(language):
            text = " ".join(
                [*view_of(result).findings({}), *(table.to_csv() for table in view_of(result).tables({}).values())]
            )
            result.plot().savefig(io.StringIO(), format="svg")
            assert all(layer.column in view_of(result).mapped() for layer in view_of(result).layers())
        assert "nan" not in text.casefold() and "None" not in text
        assert ("生存率" in text) == (language == "ja")
