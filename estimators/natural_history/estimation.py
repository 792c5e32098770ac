"""The dwell time and the frailty from data, by the methods of Sakamoto, Imori and Kamo (sections B-1 and B-2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.interpolate import PchipInterpolator

from riskatlas.core.errors import InputError, blaming
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.axes import Ages
from riskatlas.estimators.natural_history.lives import MOST_LESIONS
from riskatlas.estimators.numerics.limits import TAIL, Z
from riskatlas.tables.amounts import amounts
from riskatlas.tables.counts import require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.sexes_and_years import sex_label
from riskatlas.tables.parsing.text import as_text, narrow, parse_cells

LARGEST_FRAILTY = 2.0
_REPLICATES = 1000
# Of the standard normal. A count of 30 has a narrow peak in the frailty, which needs a fine grid.
_SCORES = np.linspace(-8, 10, 721)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


@dataclass(frozen=True)
class Estimate:
    """A limit that the data do not set is NaN."""

    parameter: str
    estimate: float
    lower: float
    upper: float
    identified: bool


def estimate_dwell(screens: pd.DataFrame, sex: str, progression: float, seed: int) -> Estimate:
    """How much sooner the risk of a progressing adenoma than that of a cancer reaches half the cancer's last value.

    The limits are from a parametric bootstrap, for the `progression` that was given.
    """
    source = source_of(screens, "screens")
    with blaming(source):
        groups, rows = _screens(screens, sex)
        # Those who were referred but never examined are taken to be like those who were.
        worked_up = (rows["screened"] * rows["examined"] / rows["referred"]).to_numpy()
        found = rows[["cancers", "adenomas"]].to_numpy()
        dwell = float(_dwell(groups, found[None] / worked_up[:, None], progression)[0])
        if np.isnan(dwell):
            raise InputError(
                "the adenomas at the youngest age already account for half of all cancers, so the dwell time cannot "
                "be read from these ages. Add younger or older ages, or lower progression."
            )
    drawn = np.random.default_rng(seed).poisson(found, (_REPLICATES, *found.shape))
    dwells = _dwell(groups, drawn / worked_up[:, None], progression)
    # A replicate with no answer has a dwell time beyond the ages screened.
    limits = np.quantile(np.nan_to_num(dwells, nan=np.inf), [TAIL, 1 - TAIL], method="nearest")
    lower, upper = np.where(np.isfinite(limits), limits, np.nan)
    note(
        "{source}: screening data cannot tell the dwell time from the share of adenomas that progress. The estimate "
        "of {dwell:.2f} years holds for progression={progression:g}, and is nearly in proportion to it.",
        source=source,
        dwell=dwell,
        progression=progression,
    )
    return Estimate("dwell", dwell, lower, upper, bool(np.isfinite(upper)))


def _screens(table: pd.DataFrame, sex: str) -> tuple[Ages, pd.DataFrame]:
    names = ["screened", "cancers", "adenomas"]
    require_columns(table, "age", *names)
    if "referred" in table or "examined" in table:
        names += ["referred", "examined"]
        require_columns(table, *names)
    table = _of_sex(table, sex)
    rows = pd.DataFrame({name: amounts(table[name], whole=True, blanks=False) for name in names})
    labels = parse_cells(table["age"], ages.age_label)
    if labels.isin([ages.UNKNOWN, ages.ALL]).any():
        raise InputError("some rows are totals, or of unknown age. Keep only the age groups.")
    rows = rows.groupby(labels.to_numpy()).sum()
    if len(rows) < 3 or not rows[["cancers", "adenomas"]].any().all():
        raise InputError(
            "the dwell time needs three age groups or more, with cancers and adenomas. Add rows, or give dwell=."
        )
    groups = Ages.of(rows.index)
    if "referred" not in rows:
        rows = rows.assign(referred=rows["screened"], examined=rows["screened"])
    found = rows["cancers"] + rows["adenomas"]
    ordered = (found <= rows["examined"]) & (rows["examined"] <= rows["referred"])
    if (bad := ~(ordered & (rows["referred"] <= rows["screened"]) & (rows["examined"] > 0))).any():
        raise InputError(
            "at age {age}, nobody was examined, or the counts are out of order. Cancers and adenomas are among the "
            "examined, those among the referred, and those among the screened. Check the columns.",
            age=bad.idxmax(),
        )
    return groups, rows.loc[list(groups.labels)]


def _of_sex(table: pd.DataFrame, sex: str) -> pd.DataFrame:
    if "sex" not in table:
        return table
    own = table[parse_cells(table["sex"], sex_label) == sex]
    if own.empty:
        raise InputError("it has no rows for sex '{sex}'. Add them, or give the other sex=.", sex=sex)
    return own


def _dwell(groups: Ages, shares: np.ndarray, progression: float) -> np.ndarray:
    """`shares` is replicates x age groups x (cancers, adenomas). The curves run between the groups' middles."""
    years = np.arange(groups.middles[0], groups.middles[-1] + 0.5)
    # A monotone spline cannot dip below 0 between two groups.
    curves = PchipInterpolator(groups.middles, shares, axis=1)(years).clip(0, 1)
    cancer = 1 - np.cumprod(1 - curves[..., 0], axis=1)
    adenoma = cancer + progression * (1 - cancer) * curves[..., 1]

    def reaching(curve: np.ndarray, level: float) -> float:
        after = int(np.argmax(curve >= level))
        return float(np.interp(level, curve[after - 1 : after + 1], years[after - 1 : after + 1])) if after else np.nan

    return np.array(
        [reaching(one, one[-1] / 2) - reaching(two, one[-1] / 2) for one, two in zip(cancer, adenoma, strict=True)]
    )


def estimate_frailty(lesion_counts: pd.DataFrame, sex: str) -> Estimate:
    """By maximum likelihood: patients' lesions are Poisson with a lognormal mean, given that there is at least one.

    The limits are from the profile likelihood.
    """
    source = source_of(lesion_counts, "lesion_counts")
    with blaming(source):
        lesions, patients, is_open = _lesion_counts(lesion_counts, sex)

    def deviance(log_median: float, sd: float) -> float:
        means = np.exp(log_median + sd * _SCORES)[:, None]
        chances = np.exp(special.xlogy(lesions, means) - means - special.gammaln(lesions + 1))
        if is_open:
            chances[:, -1] = special.gammainc(lesions[-1], means[:, 0])
        shares = _WEIGHTS @ chances / (_WEIGHTS @ -np.expm1(-means[:, 0]))
        return -2 * float(patients @ np.log(np.maximum(shares, 1e-300)))

    def profile(sd: float) -> float:
        return optimize.minimize_scalar(deviance, bounds=(-12, 5), args=(sd,), method="bounded").fun

    best = optimize.minimize_scalar(profile, bounds=(0, LARGEST_FRAILTY), method="bounded", options={"xatol": 1e-4})

    def limit(end: float) -> float:
        def rise(sd: float) -> float:
            return profile(sd) - best.fun - Z**2

        return optimize.brentq(rise, best.x, end, xtol=1e-4) if rise(end) > 0 else np.nan

    lower, upper = float(np.nan_to_num(limit(0))), limit(LARGEST_FRAILTY)
    if np.isnan(upper):
        note(
            "{source}: these counts do not identify the frailty: any frailty_sd from {lower:.2f} to the largest "
            "allowed, {most:g}, fits them. The simulation took {sd:.2f}. Add patients, or set frailty_sd= and compare.",
            source=source,
            lower=lower,
            most=LARGEST_FRAILTY,
            sd=best.x,
        )
    return Estimate("frailty_sd", float(best.x), lower, upper, bool(np.isfinite(upper)))


def _lesion_counts(table: pd.DataFrame, sex: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """The numbers of lesions in order, their patients, and whether the last is that many or more."""
    require_columns(table, "lesions", "patients")
    table = _of_sex(table, sex)
    labels = table["lesions"].map(lambda cell: narrow(as_text(cell)).strip())
    bare = labels.str.replace(r"(\+|個?以上|個)$", "", regex=True)
    is_open = labels.str.endswith(("+", "以上")).to_numpy(bool)
    wanted = message("a patient's number of lesions, with a last row such as 6+ for that many or more")
    lesions = amounts(bare, 1, MOST_LESIONS, wanted, whole=True, blanks=False).to_numpy()
    if is_open.any() and (is_open != (lesions == lesions.max())).any():
        raise InputError("only the largest number of lesions can stand for that many or more. Correct the rows.")
    patients = amounts(table["patients"], whole=True, blanks=False).groupby(lesions).sum()
    # Two shares would be fitted exactly by the mean alone.
    if len(patients) < 3 or not patients.any():
        raise InputError(
            "the frailty needs the patients with each of three numbers of lesions or more, such as 1, 2 and 3+. Add "
            "rows, or give frailty_sd=."
        )
    return patients.index.to_numpy(float), patients.to_numpy(), bool(is_open.any())
