"""The made-up people, their cancers, the reports of them, and their survival."""

import numpy as np
import pandas as pd

from riskatlas.data import demo
from riskatlas.examples.truth import Truth, places, relative_risks
from riskatlas.geo.regions import Regions

YEARS = np.arange(2005, 2025)
FUTURE_YEARS = np.arange(2025, 2035)
MAPPED_YEARS = "2020-2024"
SEXES = ("male", "female")
_AGES = np.arange(0, 90, 5)
_AGE_LABELS = [f"{age}-{age + 4}" for age in _AGES[:-1]] + ["85+"]
_MIDDLES = _AGES + 2.5
_PEOPLE = 10_000_000
# Those diagnosed in these years are followed to the end of the last of `YEARS`.
_FOLLOWED = (2015, 2019)
_DAYS = 365.25


def simulate_registry(regions: Regions, truth: Truth, seed: int) -> dict[str, pd.DataFrame]:
    """The tables that a registry would hold, by file name, on the demo's map."""
    sizes = demo.counts(regions.frame).set_index("region")["expected"][regions.keys].to_numpy()
    random = np.random.default_rng(seed)
    people, future = (_population(sizes, years) for years in (YEARS, FUTURE_YEARS))
    cases = random.poisson(people * _rates(regions, truth))
    by_delay = random.multinomial(cases, np.diff(truth.completeness, prepend=0)).cumsum(axis=-1)
    waited = np.minimum(YEARS[-1] - YEARS, len(truth.completeness) - 1)
    reported = np.take_along_axis(by_delay, np.broadcast_to(waited[:, None], (*cases.shape, 1)), -1)[..., 0]
    return {
        "counts": _long(regions, YEARS, cases=reported, population=people),
        "future_population": _long(regions, FUTURE_YEARS, population=future),
        "reports": _reports(regions, by_delay.sum(axis=(1, 2))),
        "patients": _patients(regions, reported, truth, random),
        "life_table": _life_table(),
        "sources": pd.DataFrame({"region": regions.index[places(regions)["source"]]}),
    }


def _population(sizes: np.ndarray, years: np.ndarray) -> np.ndarray:
    """By region, sex, age and year. It grows older, and small regions are the oldest."""
    oldness = 72 + 0.3 * (years - YEARS[0]) - 1.5 * np.log(sizes / np.median(sizes))[:, None, None, None]
    shares = 1 / (1 + np.exp((_MIDDLES[:, None] - oldness - np.array([0, 5])[:, None, None]) / 8))
    shares = shares / shares.sum(axis=(1, 2), keepdims=True)
    return np.ceil(_PEOPLE * (sizes / sizes.sum())[:, None, None, None] * shares).astype(int)


def _rates(regions: Regions, truth: Truth) -> np.ndarray:
    by_age = np.array([1.3, 0.8])[:, None, None] * 2.2e-3 * (_MIDDLES[:, None] / 65) ** 3.5
    cohort = truth.cohort_ratio ** np.exp(-(((YEARS - _MIDDLES[:, None] - truth.cohort_year) / 10) ** 2))
    rising = np.isin(np.arange(len(regions)), places(regions)["rising"])[:, None]
    own = relative_risks(regions, truth)[:, None] * (1 + truth.extra_change * rising) ** (YEARS - YEARS[-3])
    return by_age * cohort * (1 + truth.annual_change) ** (YEARS - YEARS[-3]) * own[:, None, None]


def _long(regions: Regions, years: np.ndarray, **measures: np.ndarray) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([regions.keys, SEXES, _AGE_LABELS, years], names=["region", "sex", "age", "year"])
    return pd.DataFrame({name: values.ravel() for name, values in measures.items()}, rows).reset_index()


def _reports(regions: Regions, cumulative: np.ndarray) -> pd.DataFrame:
    """Each year's count as it stood at every later collection, for as long as six years."""
    delays = np.arange(7)
    rows = pd.MultiIndex.from_product([regions.keys, YEARS, delays], names=["region", "year", "report_year"])
    cases = cumulative[..., np.minimum(delays, cumulative.shape[-1] - 1)]
    reports = pd.DataFrame({"cases": cases.ravel()}, rows).reset_index()
    reports["report_year"] += reports["year"]
    return reports[reports["report_year"] <= YEARS[-1]]


def _other_deaths(age: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """A Gompertz hazard, by completed age. `sex` is its place in `SEXES`."""
    return 3e-4 + np.array([2.4e-5, 1.2e-5])[sex] * np.exp(0.097 * np.minimum(age, 105))


def _life_table() -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([range(2), YEARS, range(106)], names=["sex", "year", "age"]).to_frame(index=False)
    hazard = _other_deaths(rows["age"].to_numpy(), rows["sex"].to_numpy())
    return rows.assign(sex=np.array(SEXES)[rows["sex"]], hazard=hazard.round(6))


def _patients(regions: Regions, cases: np.ndarray, truth: Truth, random: np.random.Generator) -> pd.DataFrame:
    followed = cases * ((_FOLLOWED[0] <= YEARS) & (_FOLLOWED[1] >= YEARS))
    region, sex, group, year = np.unravel_index(np.repeat(np.arange(cases.size), followed.ravel()), cases.shape)
    count = len(region)
    age = _AGES[group] + random.uniform(0.01, 4.99, count)
    diagnosed = (YEARS[year] - 1970).astype("datetime64[Y]").astype("datetime64[D]") + random.integers(0, 365, count)

    ratio = np.where(np.isin(region, places(regions)["poor"]), truth.excess_hazard_ratio, 1)
    # Weibull, so that the excess hazard is highest in the first year.
    from_cancer = (random.exponential(size=count) / (0.17 * ratio * np.exp(0.02 * (age - 68)))) ** (1 / 0.7)
    from_others, start, left = np.full(count, np.inf), np.zeros(count), random.exponential(size=count)
    for birthday in range(1, YEARS[-1] - _FOLLOWED[0] + 3):
        end, hazard = np.floor(age) + birthday - age, _other_deaths(np.floor(age) + birthday - 1, sex)
        dies = np.isinf(from_others) & (left < hazard * (end - start))
        from_others[dies] = (start + left / hazard)[dies]
        start, left = end, left - hazard * (end - start)
    lived = np.ceil(np.minimum(np.minimum(from_cancer, from_others), 50) * _DAYS).astype(int)
    closing = np.datetime64(f"{YEARS[-1]}-12-31")
    certificate_only = random.random(count) < 0.03
    died = np.where(certificate_only, diagnosed, diagnosed + lived)
    return pd.DataFrame(
        {
            "region": regions.index[region],
            "sex": np.array(SEXES)[sex],
            "birth_date": diagnosed - np.round(age * _DAYS).astype(int),
            "diagnosis_date": diagnosed,
            "exit_date": np.minimum(died, closing),
            "status": np.where(died <= closing, "dead", "alive"),
            "dco": certificate_only.astype(int),
        }
    )
