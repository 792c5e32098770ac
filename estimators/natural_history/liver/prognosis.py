"""Death from liver cancer, by logistic or Cox regression on sex, age, stage, Child-Pugh class and cause."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, blaming, listing, plural, require_choice
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.last_look.doubts import raised
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.result import Result
from riskatlas.tables.amounts import amounts
from riskatlas.tables.counts import column_names, require_columns, source_of
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.answers import coded
from riskatlas.tables.labels.headers import with_roles

if TYPE_CHECKING:
    from statsmodels.base.model import LikelihoodModelResults

# Each factor's levels, the reference first, with their spellings.
FACTORS = {
    "sex": {"female": " ".join([*vocabulary.SEXES["female"], "2"]), "male": " ".join([*vocabulary.SEXES["male"], "1"])},
    "stage": {"I": "i 1", "II": "ii 2", "III": "iii 3", "IVA": "iva 4a", "IVB": "ivb 4b"},
    "child_pugh": {"A": "a", "B": "b", "C": "c"},
    "cause": {"NBNC": "nbnc 非b非c", "HBV": "hbv b型", "HCV": "hcv c型"},
}
COVARIATES = ("sex", "age", "stage", "child_pugh", "cause")
_STATUS = {1.0: "1 dead died true 死亡", 0.0: "0 alive censored false 生存"}
_HEADERS = {
    **dict.fromkeys(("ステージ", "病期"), "stage"),
    **dict.fromkeys(("dead", "died", "event"), "status"),
    "child-pugh": "child_pugh",
}
_CENTRAL_AGE = 65
_DOUBTS = {
    "reversed": message(
        "Patients with the most advanced disease clearly die least, which is not plausible. The codes for alive and "
        "dead are probably swapped. Give status as 1 for dead and 0 for alive, and check stage and child_pugh."
    ),
    "too_old": message(
        "Some patients are followed past any human age, which is not plausible. The times are probably in months. Give "
        "time in years."
    ),
}


def liver_prognosis(
    patients: pd.DataFrame,
    method: str = "cox",
    *,
    covariates: Sequence[str] = COVARIATES,
    horizon: float | None = None,
) -> "LiverPrognosis":
    """Hazard ratios ("cox", with Efron's ties) or odds ratios ("logistic") of death, fitted by statsmodels.

    `patients` has `sex`, `age`, `stage`, `child_pugh`, `cause` (HBV, HCV or NBNC) and `status` (1 dead, 0 alive).
    The Cox model also needs `time`, the years from diagnosis to death or last contact. `covariates` keeps some of
    the five. `horizon` counts only the deaths within so many years. Age is per 10 years, and each factor is set
    against its first level that occurs. Patients with a blank are left out, with a note.

    Parameters
    ----------
    patients : DataFrame
        One row a patient.
    method : {"cox", "logistic"}
        The model.
    covariates : list of str
        Those of the five to use.
    horizon : float, optional
        In years.

    Returns
    -------
    LiverPrognosis
        `.table` has each `term` and `level`, with its ratio and limits.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Cox DR (1972). Journal of the Royal Statistical Society B 34, 187-220.

    Examples
    --------
    >>> patients = pd.DataFrame({"age": range(50, 80), "time": [1, 2, 3] * 10, "status": [1, 0] * 15})
    >>> ra.liver_prognosis(patients, covariates=["age"]).table["term"].tolist()
    ['age']
    """
    require_choice("method", method, ("cox", "logistic"))
    names, source = column_names(covariates), source_of(patients, "patients")
    for name in names or [""]:
        require_choice("covariates", name, COVARIATES)
    with blaming(source):
        rows = _outcomes(_with_roles(patients), names, method == "cox" or horizon is not None, source)
        too_old = "time" in rows and (rows["time"] + rows.get("age", _CENTRAL_AGE) > ages.OLDEST).any()
        rows, account = _followed(rows, method, horizon, source)
        terms = _terms(rows, names)
        free = ~terms["reference"]
        fit = _fit(rows, _design(rows, terms[free]), method)
    estimate, se = np.zeros(len(terms)), np.full(len(terms), np.nan)
    estimate[free], se[free] = fit.params[-free.sum() :], fit.bse[-free.sum() :]
    margin = Z * se
    table = terms.assign(
        ratio=np.exp(estimate),
        lower=np.exp(estimate - margin),
        upper=np.exp(estimate + margin),
        estimate=estimate,
        se=se,
        p_value=2 * special.ndtr(-np.abs(estimate / se)),
    )
    deaths = int(rows["status"].sum())
    if deaths < 10 * free.sum():
        note(
            "{source}: {deaths} are few for {count} terms, so the ratios may be exaggerated.",
            source=source,
            deaths=plural(deaths, "death"),
            count=free.sum(),
        )
    if method == "cox":
        null = fit.model.loglike(np.zeros(free.sum()))
        baseline = _baseline(rows, np.exp(_design(rows, table) @ estimate))
    else:
        null, baseline = (
            fit.llnull,
            pd.DataFrame({"time": [horizon], "risk": special.expit(fit.params[0])}, dtype=float),
        )
    p_value = special.chdtrc(free.sum(), max(2 * (fit.llf - null), 0))
    summary = {"method": method, "patients": len(rows), "deaths": deaths, "horizon": horizon, "p_value": p_value}
    worst = table[table["term"].isin(("stage", "child_pugh"))].groupby("term").tail(1)
    summary["doubts"] = raised(_DOUBTS, {"reversed": _is_protective(worst), "too_old": too_old}, source)
    return LiverPrognosis(table, summary, baseline, account=account.frame())


def _is_protective(levels: pd.DataFrame) -> bool:
    """Far beyond chance, so that a small study's accident is still reported."""
    return bool(((levels["estimate"] < 0) & (levels["p_value"] < 0.001)).any())


def _with_roles(patients: pd.DataFrame) -> pd.DataFrame:
    require_columns(patients)
    return with_roles(patients, (*COVARIATES, "status", "time"), _HEADERS)


def _covariates(patients: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    require_columns(patients, *names)
    rows = pd.DataFrame(index=patients.index)
    for name in names:
        if name == "age":
            rows[name] = amounts(patients[name], 0, ages.OLDEST, message("the age in years"))
        else:
            codes = coded(patients[name], dict(enumerate(FACTORS[name].values())))
            rows[name] = codes.map(dict(enumerate(FACTORS[name])))
    return rows


def _outcomes(patients: pd.DataFrame, names: list[str], timed: bool, source: str) -> pd.DataFrame:
    rows = _covariates(patients, names)
    require_columns(patients, "status", *["time"] * timed)
    rows["status"] = coded(patients["status"], _STATUS)
    if timed:
        rows["time"] = amounts(patients["time"], 0, 80, message("the follow-up in years (not days or months)"))
    elif "time" in patients:
        note(
            "{source}: the logistic model ignores how long each patient was followed. Give horizon=, or use 'cox'.",
            source=source,
        )
    return rows


def _size(rows: pd.DataFrame) -> tuple[int, float]:
    """The patients, and their years of follow-up if the model takes them."""
    return len(rows), rows["time"].sum() if "time" in rows else np.nan


def _followed(rows: pd.DataFrame, method: str, horizon: float | None, source: str) -> tuple[pd.DataFrame, Account]:
    account = Account.opened(*_size(rows))
    blank = rows.isna().any(axis=1)
    if blank.any():
        columns = listing(rows.columns[rows.isna().any()])
        note(
            "{source}: {patients} left out for a blank {columns}.",
            source=source,
            patients=plural(blank.sum(), "patient"),
            columns=columns,
        )
        rows = rows[~blank]
        account = account.leaving("patients with a blank left out", *_size(rows))
    if horizon is not None:
        horizon = number("horizon", horizon, 0, 80, above=True)
        lost = (rows["status"] == 0) & (rows["time"] < horizon)
        if method == "logistic" and lost.any():
            note(
                "{source}: {patients} last seen alive before {horizon:g} years left out, which overstates the risk of "
                "death. The Cox model uses them.",
                source=source,
                patients=plural(lost.sum(), "patient"),
                horizon=horizon,
            )
            rows = rows[~lost]
            account = account.leaving("patients last seen before the horizon left out", *_size(rows))
        rows = rows.assign(status=rows["status"] * (rows["time"] <= horizon), time=rows["time"].clip(upper=horizon))
        account = account.leaving("follow-up after the horizon left out", *_size(rows))
    if not rows["status"].any():
        raise InputError("nobody died, so there is nothing to estimate. Check the column status: 1 is dead.")
    return rows.sort_values(list(rows.columns), ignore_index=True), account


def _terms(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    terms = []
    for name in names:
        if name == "age":
            terms.append((name, "per 10 years", False, len(rows), rows["status"].sum()))
            continue
        levels = [level for level in FACTORS[name] if (rows[name] == level).any()]
        for level in levels:
            status = rows.loc[rows[name] == level, "status"]
            if not status.any():
                raise InputError(
                    "nobody with {name} {level} died, so its ratio cannot be estimated. Join that level to another, or "
                    "leave {name} out of covariates=.",
                    name=name,
                    level=level,
                )
            terms.append((name, level, level == levels[0], len(status), status.sum()))
    table = pd.DataFrame(terms, columns=["term", "level", "reference", "patients", "deaths"])
    return table.astype({"deaths": int})


def _design(rows: pd.DataFrame, terms: pd.DataFrame) -> np.ndarray:
    design = np.empty((len(rows), len(terms)))
    for place, (name, level) in enumerate(zip(terms["term"], terms["level"], strict=True)):
        design[:, place] = (rows[name] - _CENTRAL_AGE) / 10 if name == "age" else rows[name] == level
    return design


def _fit(rows: pd.DataFrame, design: np.ndarray, method: str) -> "LikelihoodModelResults":
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.duration.hazard_regression import PHReg

    full, status = np.column_stack([np.ones(len(rows)), design]), rows["status"].to_numpy()
    if not design.size or np.linalg.matrix_rank(full) < full.shape[1]:
        raise InputError("a covariate is the same for all, or follows from the others. Leave it out of covariates=.")
    # statsmodels only warns when the likelihood has no maximum; the standard errors show it more surely.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            if method == "cox":
                fit = PHReg(rows["time"].to_numpy(), design, status, ties="efron").fit(disp=False, maxiter=30)
            else:
                fit = Logit(status, full).fit(disp=False)
            if (fit.bse < 30).all():
                return fit
        except np.linalg.LinAlgError:
            pass
    raise InputError(
        "the covariates tell exactly who died in some group of patients, so a ratio is infinite. "
        "Join rare levels, or give fewer covariates=."
    )


def _baseline(rows: pd.DataFrame, ratio: np.ndarray) -> pd.DataFrame:
    """Breslow's estimate, up to the end of follow-up."""
    by_time = pd.DataFrame({"deaths": rows["status"], "ratio": ratio}).groupby(rows["time"]).sum()
    hazard = (by_time["deaths"] / by_time["ratio"].iloc[::-1].cumsum()).sort_index().cumsum()
    steps = hazard[(by_time["deaths"] > 0) | (hazard.index == hazard.index[-1])]
    return pd.DataFrame({"time": steps.index, "risk": -np.expm1(-steps.to_numpy())})


@dataclass(frozen=True, eq=False, repr=False)
class LiverPrognosis(Result):
    """The result of `liver_prognosis`, which describes its columns."""

    baseline: pd.DataFrame

    kind = "liver_prognosis"

    def predict(self, patients: pd.DataFrame, years: float | None = None) -> pd.Series:
        """Each patient's probability of death: for the Cox model, within `years` of diagnosis."""
        cox = self.summary["method"] == "cox"
        if not cox and years not in (None, self.summary["horizon"]):
            raise InputError(
                "years={years!r} needs the Cox model, or a logistic one fitted with that horizon=.", years=years
            )
        with blaming(source_of(patients, "patients")):
            rows = _covariates(_with_roles(patients), self.table["term"].unique().tolist())
            for name, levels in self.table[self.table["term"] != "age"].groupby("term")["level"]:
                if unseen := set(rows[name].dropna()) - set(levels):
                    raise InputError(
                        "no patient in the fit had {name} {unseen}. Leave those out.",
                        name=name,
                        unseen=listing(sorted(unseen)),
                    )
        predictor = _design(rows, self.table) @ self.table["estimate"].to_numpy()
        if cox:
            reached = self.baseline["time"] <= number("years", years, 0, self.baseline["time"].max())
            risk = 1 - (1 - self.baseline["risk"].where(reached, 0).max()) ** np.exp(predictor)
        else:
            risk = special.expit(special.logit(self.baseline["risk"].iloc[0]) + predictor)
        return pd.Series(risk, rows.index, name="risk").mask(rows.isna().any(axis=1))
