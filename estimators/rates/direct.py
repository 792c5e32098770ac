"""Crude and directly age-adjusted rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, plural, require_whole
from riskatlas.core.notes import collecting_notes, note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import without_blank_periods
from riskatlas.estimators.inputs.cells import Cells, Strata, checked_cells
from riskatlas.estimators.inputs.columns import named_cells
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.plausibility import impossible_rates
from riskatlas.estimators.inputs.ranges import is_blank, middle
from riskatlas.estimators.numerics.limits import gamma_limits, poisson_limits
from riskatlas.estimators.rates.standard import DEFAULT_STANDARD, age_weights, read_standard
from riskatlas.estimators.result import Result
from riskatlas.tables.counts import add_up, column_names, present, regroup_ages, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.periods import are_rolling
from riskatlas.tables.labels.withheld import CASES_MAX, RANGE, bounds, with_bounds
from riskatlas.tables.parsing.text import parse_cells


class Rates(Result):
    """The result of `rates`, which describes its columns."""

    kind = "rates"


def rates(
    counts: pd.DataFrame,
    standard: str | pd.DataFrame = DEFAULT_STANDARD,
    max_age: int | None = None,
    *,
    by: Strata = None,
    strata: Strata = None,
) -> Rates:
    """Crude and age-adjusted rates per 100,000, for each region or for one population.

    The adjusted rate is the sum over age groups of the standard's weight times cases over population,
    with Fay and Feuer's gamma limits. Sexes, years and `strata` are added up, unless named in `by`.
    `standard` is "japan1985", "japan2015", "world", "who", "europe2013", "us2000", or a table of `age` and
    `population`. `max_age=74` gives the rate under 75.

    Unknown ages count in the crude rate alone. Without ages there is no adjusted rate, and the limits
    are those of the crude one. A blank cell leaves its region with no rates. Where counts are withheld, the limits
    are the widest that their range allows, and there is a rate only if that range is narrow.

    Parameters
    ----------
    counts : DataFrame
        `cases` and `population`; perhaps `region`, `age`, `sex` and `year`.
    standard : str or DataFrame
        The standard population.
    max_age : int, optional
        The last age that counts, such as 74.
    by : str or list of str, optional
        Columns to give separate rates for.
    strata : str or list of str, optional
        Further columns to adjust for, beside age and sex.

    Returns
    -------
    Rates
        `.table` has `region`, `cases`, `population`, `crude`, `adjusted`, `lower` and `upper`; `.summary` has the same
        for all regions together.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Fay MP, Feuer EJ (1997). Statistics in Medicine 16, 791-801.

    Examples
    --------
    >>> counts = pd.DataFrame({"age": ["0-64", "65+"], "cases": [10, 90], "population": [1e5, 1e5]})
    >>> standard = pd.DataFrame({"age": ["0-64", "65+"], "population": [3, 1]})
    >>> ra.rates(counts, standard).table[["crude", "adjusted"]].round(6).to_numpy().tolist()
    [[50.0, 30.0]]
    """
    source, population = source_of(counts), read_standard(standard)
    if max_age is not None:
        require_whole("max_age", max_age, 0, ages.OLDEST)
    if "age" in column_names(by):
        raise InputError("by='age' leaves nothing to adjust. For age-specific rates, divide cases by population.")
    with blaming(source):
        cells = checked_cells(counts, None, [*column_names(by), *column_names(strata)])
        keys = present(cells.rows, ("region", *column_names(by)))
        cells = cells.with_people_once(counts, apart=keys)
        cells = cells.over_time() if "year" in keys else without_blank_periods(cells.require_apart())
        if "sex" not in keys:
            cells = cells.of_one_sex()
        weights = None
        if "age" in cells.keys:
            ages.require_real_ages(cells.rows["age"].unique())
            groups, weights = age_weights(ages.spans(cells.rows["age"].unique()), population, max_age, source)
            cells = _on_groups(cells, groups, keys, max_age)
        elif max_age is not None:
            raise InputError("max_age needs an age column. Add one, or leave max_age out.")
        else:
            note("{source} has no ages, so only the crude rates are given, and the limits are theirs.", source=source)
    rows = cells.rows
    table = _within_ranges(rows, keys, weights)
    _note_blanks(table, rows, keys, weights, source)
    has_rates = table[~is_blank(table) & (table["population"] > 0)]
    whole = rows.merge(has_rates[keys]) if keys else rows if len(has_rates) else rows[:0]
    cells = cells.changed(whole, "regions with a blank left out")
    cells = replace(cells, keys=present(whole, cells.keys)).with_people_once(counts)
    whole, account = cells.rows, cells.account
    is_rolling = "year" in keys and are_rolling(table["year"].unique())
    overall = _within_ranges(whole, [], weights).iloc[0].to_dict() if len(whole) and not is_rolling else {}
    if (impossible := impossible_rates(table)).any():
        note(
            "{source}: there are more cases than person-years in {cells}, which is implausible. Check for a "
            "population in thousands, and for columns that were swapped.",
            source=source,
            cells=named_cells(table[impossible], keys),
        )
    if "year" in keys and table["year"].str.isdigit().all():
        table["year"] = table["year"].astype(int)
    if totals := _rates_of_totals(counts, table, standard, max_age, column_names(by), strata):
        table = pd.concat([table, *totals], ignore_index=True)
    name = None if weights is None else standard if isinstance(standard, str) else "own"
    return Rates(table, {"standard": name, "max_age": max_age, **overall}, account=account.frame())


def _rates_of_totals(
    counts: pd.DataFrame,
    table: pd.DataFrame,
    standard: str | pd.DataFrame,
    max_age: int | None,
    by: list[str],
    strata: Strata,
) -> list[pd.DataFrame]:
    """A label such as "All sites" is left out of the sum, and still has rates of its own."""
    found = []
    for column in present(counts, [name for name in by if name not in ("region", "sex", "year")]):
        texts = parse_cells(counts[column], str)
        for label in texts[~texts.isin(parse_cells(table[column], str))].unique():
            with collecting_notes():
                found.append(rates(counts[texts == label], standard, max_age, by=by, strata=strata).table)
    return [pd.concat(found).drop_duplicates(present(table, ("region", *by)))] if found else []


def _on_groups(cells: Cells, groups: dict[str, str], keys: list[str], max_age: int | None) -> Cells:
    unknown = cells.rows["age"] == ages.UNKNOWN
    cases, people = cells.rows.loc[unknown, ["cases", "population"]].sum()
    if cases or people:
        left_out = message("{cases} and {people:,.0f} people", cases=plural(cases, "case"), people=people)
        note(
            "{source}: the adjusted rates leave out {left_out} of unknown age.", source=cells.source, left_out=left_out
        )
    if max_age is not None:
        cells = cells.keeping(~unknown, "unknown age or sex left out")
        cells = cells.keeping(cells.rows["age"].isin(groups), "ages above max_age left out")
    return cells.changed(
        regroup_ages(cells.rows, groups, [*keys, "age"], cells.source), "regions with a blank left out"
    )


def _within_ranges(rows: pd.DataFrame, keys: list[str], weights: pd.Series | None) -> pd.DataFrame:
    """Withheld counts are at their least for the lower limit, and at their most for the upper."""
    if CASES_MAX not in rows:
        return _rates(rows, keys, weights)
    low, high = (_rates(rows.drop(columns=list(RANGE)).assign(cases=end), keys, weights) for end in bounds(rows))
    table = low.assign(cases=low["cases"].where(low["cases"] == high["cases"]), upper=high["upper"])
    table = table.assign(**{column: middle(low[column], high[column]) for column in ("crude", "adjusted")})
    return with_bounds(table, low["cases"], high["cases"])


def _rates(rows: pd.DataFrame, keys: list[str], weights: pd.Series | None) -> pd.DataFrame:
    if completeness.REPORTED not in rows:
        return _rate_table(rows, keys, weights)
    reported = completeness.as_reported(rows)
    table = _rate_table(reported, keys, weights).assign(population=add_up(rows, keys)["population"])
    errors = completeness.errors(reported, keys, reported["population"].fillna(0))
    rate = table["crude" if weights is None else "adjusted"].to_numpy()
    error = np.hypot(errors["own"], errors["shared"]).to_numpy()
    lower, upper = completeness.widened(rate, table["lower"].to_numpy(), table["upper"].to_numpy(), error)
    return table.assign(lower=lower, upper=upper, completeness=errors["completeness"].to_numpy())


def _rate_table(rows: pd.DataFrame, keys: list[str], weights: pd.Series | None) -> pd.DataFrame:
    rows = rows[[*keys, *present(rows, ("age", "cases", "population"))]]
    table = add_up(rows, keys)
    people = table["population"].where(table["population"] > 0)
    table["crude"] = PER * table["cases"] / people
    if weights is None:
        lower, upper = poisson_limits(table["cases"])
        return table.assign(adjusted=np.nan, lower=PER * lower / people, upper=PER * upper / people)
    cases, people = _by_age(rows, table, keys, weights.index)
    # A group with no people adds nothing, unless it has cases: then the rate is undefined.
    weight = np.divide(PER * weights.to_numpy(), people, out=np.zeros_like(people), where=people > 0)
    undefined = ((cases > 0) & (people == 0)).any(axis=1) | table["crude"].isna() | ~weight.any(axis=1)
    adjusted = np.where(undefined, np.nan, (weight * cases).sum(axis=1))
    lower, upper = gamma_limits(adjusted, (weight**2 * cases).sum(axis=1), weight.max(axis=1))
    return table.assign(adjusted=adjusted, lower=lower, upper=upper)


def _by_age(rows: pd.DataFrame, table: pd.DataFrame, keys: list[str], groups: pd.Index) -> np.ndarray:
    """Cases and people, each with a row for every row of `table`; blank where an age group is absent."""
    cells = add_up(rows[rows["age"].isin(groups)], [*keys, "age"])
    wanted = table[keys].merge(pd.DataFrame({"age": groups}), how="cross")
    values = wanted.merge(cells, how="left")[["cases", "population"]].to_numpy(float)
    return values.T.reshape(2, len(table), len(groups))


def _note_blanks(
    table: pd.DataFrame, rows: pd.DataFrame, keys: list[str], weights: pd.Series | None, source: str
) -> None:
    causes = {message("no rates, as a cell is blank"): is_blank(table) | table["population"].isna()}
    if weights is not None:
        has_empty_group = (_by_age(rows, table, keys, weights.index)[1] == 0).any(axis=1)
        causes[message("no adjusted rate, as an age group has no row, or cases but no people")] = (
            table["lower"].isna() & ~is_blank(table) & (table["population"] > 0)
        )
        causes[message("an age group with no people, whose rate was taken as 0")] = (
            table["adjusted"].notna() & has_empty_group
        )
    for cause, affected in causes.items():
        if affected.any():
            note(
                "{source}: {cells}: {cause}.",
                source=source,
                cells=named_cells(table[affected], keys),
                cause=cause,
            )
