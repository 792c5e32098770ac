"""Observed, relative and net survival of a registry's patients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, require_choice
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.last_look.doubts import raised
from riskatlas.estimators.result import Result
from riskatlas.estimators.survival import plausibility
from riskatlas.estimators.survival import settings as options
from riskatlas.estimators.survival.age_standards import age_standard_from
from riskatlas.estimators.survival.background import background_of, beyond_the_table
from riskatlas.estimators.survival.cohort import select
from riskatlas.estimators.survival.curves import FEWEST_AT_RISK, estimate, followed_until
from riskatlas.estimators.survival.groups import Groups, age_weights, categories, groups_of, standardised
from riskatlas.estimators.survival.settings import STANDARD_EXCLUSIONS, Settings
from riskatlas.tables.counts import column_names
from riskatlas.tables.life_tables import checked_life_table
from riskatlas.tables.patients import YEAR, checked_records

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

_CURVE_COLUMNS = ("at_risk", "observed", "expected", "relative", "lower", "upper")
_OTHER_COLUMNS = ("time", "patients", "deaths", "observed_se", "observed_lower", "observed_upper", "se", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Result):
    """The result of `survival`, which describes its columns.

    `by_age`, `without_screening`, `without_follow_back` and `coefficients` are empty where they do not apply.
    """

    overall: pd.DataFrame
    curves: pd.DataFrame
    by_age: pd.DataFrame
    without_screening: pd.DataFrame
    exclusions: pd.DataFrame
    coefficients: pd.DataFrame
    without_follow_back: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "survival"

    def compare_follow_back(self) -> pd.DataFrame:
        """`patients` and `relative` survival with its limits, and beside them the same `_without` follow-back cases.

        Those cases were found through their deaths, so leaving them out overstates survival.
        """
        if self.without_follow_back.empty:
            raise InputError(
                "the patients have no column follow_back. Add one, with 1 for a case that was traced back from a "
                "death certificate."
            )
        columns = ["patients", "relative", "lower", "upper"]
        without = self.without_follow_back[columns].add_suffix("_without")
        return self.overall[[*self.summary["by"], "time", *columns]].join(without)

    def _brief(self) -> str:
        return ", ".join(f"{key}={self.summary[key]}" for key in ("method", "patients", "deaths", "excluded"))


def survival(
    patients: pd.DataFrame,
    life_table: pd.DataFrame,
    method: str = "ederer2",
    times: float | Sequence[float] = (1, 3, 5),
    regions: "Regions | None" = None,
    *,
    by: str | Sequence[str] | None = None,
    age_standard: str | Mapping[str, float] | None = None,
    observed: str = "kaplan_meier",
    interval_months: int = 12,
    cohort: int | Sequence[int] | None = None,
    period: int | Sequence[int] | None = None,
    conditional_on: float = 0,
    covariates: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] = STANDARD_EXCLUSIONS,
    closing_date: str | None = None,
    zero_days: str = "exclude",
    bad_records: str = "error",
    columns: Mapping[str, str] | None = None,
    status_codes: Mapping[str, Any] | None = None,
    date_order: str | None = None,
) -> Survival:
    """The patients' survival at `times` years from diagnosis, against that of people like them in the life table.

    `patients` has `sex`, `birth_date` or `age`, `diagnosis_date`, `exit_date` and `status` (1 is dead).
    `death_date` and `last_contact` may stand for the last two, or beside them.
    `life_table` has `sex`, `year`, `age`, and `hazard`, `qx` or `survival_probability`.

    With a `region` column, `.table` is by region: `relative` is then the net survival from an excess-hazard model
    that smooths over the neighbours in `regions`, standardised to the whole map's patients. `.overall` always has
    the whole population's estimates, `.curves` has them monthly, and `.exclusions` says who was left out.
    `.account` leads from the patients and person-years given to those analysed. `summary["doubts"]` names any check
    of plausibility that the estimates failed; each draws a note.

    Parameters
    ----------
    patients : DataFrame
        One row a patient.
    life_table : DataFrame
        From `read_life_table`, or with those columns.
    method
        "ederer2", "ederer1" or "hakulinen" for relative survival; "pohar_perme" for net survival.
    times : list of float
        Years from diagnosis.
    regions : Regions, optional
        The map. With it, regions lean on their neighbours, and otherwise on the whole.
    by
        Columns to group by. "age" gives age groups, and "year" the year of diagnosis.
    age_standard
        "japan" (the registries' six groups, weighted by all patients of the site), "internal" (the same in five
        groups), "icss1", "icss2", "icss3", or weights by age group. `.by_age` has each group's estimates.
    observed, interval_months
        "kaplan_meier", or "actuarial" in intervals of so many months, which stops once 10 or fewer are at risk.
    cohort, period
        First and last calendar years: of the diagnoses to keep, and of the follow-up to keep.
    conditional_on
        Years already survived. `times` still count from diagnosis.
    covariates : list of str, optional
        Columns, such as stage, for the model by region to allow for beside age, sex, site and year of diagnosis.
    exclude
        Which of "dco", "in_situ", "mucosal" and "later_cancer" to leave out, where a column marks them.
    closing_date
        The day up to which deaths are known. By default it is the latest exit, strays apart. It is needed where the
        living have no exit.
    zero_days, bad_records
        "exclude" or "one_day" for an exit on the day of diagnosis; "error" or "exclude" for an unusable record.
    columns, status_codes, date_order
        Headers by role, such as `{"status": "生死"}`; codes such as `{"alive": 1, "dead": 2}`; "dmy" or "mdy".

    Returns
    -------
    Survival
        `.table` has `time`, `at_risk`, `observed`, `relative`, `se`, `lower` and `upper`; by region also
        `excess_hazard_ratio` with its limits, and `exceedance`. Where the patients have a column `follow_back`,
        `.compare_follow_back()` sets the estimates with and without those cases side by side.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Ederer F, Axtell LM, Cutler SJ (1961). National Cancer Institute Monograph 6, 101-121.
    Pohar Perme M, Stare J, Estève J (2012). Biometrics 68, 113-120.

    Examples
    --------
    >>> data = ra.example("simulated")
    >>> patients = data["patients"].drop(columns="region")
    >>> ra.survival(patients, data["life_table"]).table["time"].tolist()
    [1.0, 3.0, 5.0]
    """
    if regions is not None or type(method).__name__ == "Regions":
        from riskatlas.geo.regions import require_regions

        # The other estimators take the regions straight after their tables.
        regions, method = (regions, method) if regions is not None else (method, "ederer2")  # type: ignore[assignment]
        require_regions(regions)
    settings = Settings(
        method,
        options.checked_times(times),
        observed,
        interval_months,
        conditional_on,
        options.checked_years("cohort", cohort),
        options.checked_years("period", period),
        options.checked_closing(closing_date),
        tuple(column_names(exclude)),
        zero_days,
        bad_records,
    )
    if date_order is not None:
        require_choice("date_order", date_order, ("dmy", "mdy"))
    standard, by = None if age_standard is None else age_standard_from(age_standard), column_names(by)
    _require_groupable(by, standard is not None)
    records, life = (
        checked_records(patients, columns, status_codes, date_order, settings.closing),
        checked_life_table(life_table),
    )
    selection = select(records, settings, standard)
    kept = selection.cohort
    summary = selection.summary
    background = background_of(records, kept, life)

    is_mapped = "region" in records.frame and (
        regions is not None or "region" not in (records.headers.get(name, name) for name in by)
    )
    if is_mapped and len(categories(records, kept, "region", None)[1].dropna()) < 2:
        note(
            "{source}: the patients are not from two or more regions, so they are treated as one population.",
            source=records.source,
        )
        is_mapped = False
    elif not is_mapped and (regions is not None or covariates):
        note(
            "{source}: regions= and covariates= are for the model by region, which needs a column region.",
            source=records.source,
        )
    if is_mapped and settings.conditional_on < 5 and settings.on_grid(5):
        settings = replace(settings, times=tuple(sorted({*settings.times, 5.0})))
    summary |= beyond_the_table(background, np.minimum(followed_until(kept, settings), settings.times[-1] * YEAR), life)

    groups, grid = groups_of(records, kept, by, standard), settings.grid
    weights = None if standard is None else age_weights(records, kept, groups, standard)

    def analyse(places: np.ndarray | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The estimates on the whole grid, and those of the age groups."""
        some = (kept, background) if places is None else (kept.take(places), background.take(places))
        among = groups if places is None else Groups(groups.labels, groups.codes[places])
        if standard is None or weights is None:
            curves, by_age = estimate(*some, among.codes, len(among.labels), settings), _empty("age")
        else:
            curves, by_age = standardised(*some, among, standard, weights, settings)
        shown = np.flatnonzero(grid >= settings.conditional_on)
        return among.frame(grid[shown], curves.columns(shown)), by_age

    def at_times(frame: pd.DataFrame) -> pd.DataFrame:
        return frame[frame["time"].isin(settings.times)].reset_index(drop=True)

    whole, by_age = analyse(None)
    overall, unscreened, coefficients = at_times(whole), _empty("time"), _empty("term")
    _note_blanks(overall, settings, records.source)
    if "screen_detected" in records.marks:
        unscreened = at_times(analyse(np.flatnonzero(~records.marks["screen_detected"][kept.record]))[0])
    notified = pd.DataFrame()
    if "follow_back" in records.marks:
        notified = at_times(analyse(np.flatnonzero(~records.marks["follow_back"][kept.record]))[0])
    summary |= _stated(settings, closing_date) | {"by": by, "age_standard": standard and standard.name}
    table = overall.copy()
    if is_mapped:
        from riskatlas.estimators.survival.regional import by_region

        found = by_region(records, kept, background, regions, settings, column_names(covariates), standard)
        table, summary = found.table, summary | found.summary
        coefficients = coefficients if found.coefficients is None else found.coefficients
    curves = whole[[*by, "time", *_CURVE_COLUMNS]]
    estimates = [overall, by_age] if standard else [overall]
    failed = {"life_table": life.doubtful} | selection.failed
    failed |= plausibility.failed_checks(kept, background, settings.times[-1], estimates, table if is_mapped else None)
    summary["doubts"] = raised(plausibility.DOUBTS, failed, records.source)
    parts = (overall, curves, by_age, unscreened, selection.exclusions, coefficients, notified)
    return Survival(table, summary, *parts, account=selection.account.frame())


def _empty(column: str) -> pd.DataFrame:
    return pd.DataFrame({column: np.array([], float if column == "time" else str)})


def _require_groupable(by: list[str], is_standardised: bool) -> None:
    if taken := [
        name
        for name in by
        if not isinstance(name, str)
        or name.casefold() in (*_CURVE_COLUMNS, *_OTHER_COLUMNS, "fid", "geom", "name", "withheld")
    ]:
        raise InputError(
            "by= cannot take {taken}: the results have their own use for that name. Rename it.", taken=listing(taken)
        )
    if is_standardised and "age" in by:
        raise InputError("by='age' cannot be standardised for age. Leave out one; .by_age has the age groups anyway.")


def _note_blanks(overall: pd.DataFrame, settings: Settings, source: str) -> None:
    if len(blank := overall.loc[overall["relative"].isna(), "time"].unique()):
        stopped = message(
            ", or the actuarial method stopped with {fewest_at_risk} or fewer at risk", fewest_at_risk=FEWEST_AT_RISK
        ) * (settings.observed == "actuarial")
        note(
            "{source}: some estimates at {blank} years are blank, since in some group nobody was being followed for "
            "part of that time{stopped}.",
            source=source,
            blank=listing(f"{time:g}" for time in sorted(blank)),
            stopped=stopped,
        )


def _stated(settings: Settings, closing_date: object) -> dict[str, Any]:
    """The settings, for the summary. A closing date that was not given is some patient's, and stays out."""
    return {
        "method": settings.method,
        "observed_method": settings.observed,
        "interval_months": settings.interval_months if settings.observed == "actuarial" else None,
        "times": settings.times,
        "conditional_on": settings.conditional_on,
        "cohort": settings.cohort,
        "period": settings.period,
        "closing_date": None if closing_date is None else str(closing_date),
    }
