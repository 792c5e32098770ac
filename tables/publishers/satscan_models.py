"""SaTScan's files for the models that have no population."""

from pathlib import Path

import pandas as pd

from riskatlas.core.errors import InputError, blaming
from riskatlas.tables.publishers.satscan import numbers, period_labels, read_fields, with_strata


def _events(path: Path, measure: str, needs_dates: bool) -> pd.DataFrame:
    """A location and a count; then any date; then any covariates."""
    with blaming(path.name):
        fields = read_fields(path)
        if fields.shape[1] < 2 + needs_dates:
            raise InputError("too few fields. Each line needs a location, a count and, for a scan in time, a date.")
        table = with_strata(fields, max(fields.shape[1] - 3, 0))
        if fields.shape[1] > 2:
            table["year"] = period_labels(fields[2], path.name)
        table = table.assign(**{measure: numbers(fields[1])}).groupby(list(table), as_index=False).sum()
    table.attrs["source"] = path.name
    return table


def read_dated_cases(cases: Path) -> pd.DataFrame:
    return _events(cases, "cases", needs_dates=True)


def read_cases_and_controls(cases: Path, controls: Path) -> pd.DataFrame:
    """By what both files have."""
    tables = _events(cases, "cases", needs_dates=False), _events(controls, "controls", needs_dates=False)
    keys = [column for column in tables[0] if column in tables[1]]
    table = pd.concat(tables).groupby(keys, as_index=False)[["cases", "controls"]].sum()
    table.attrs["source"] = cases.name
    return table


def read_survival_times(cases: Path) -> pd.DataFrame:
    """A location, a count, any date, the time survived, and 1 if that is censored."""
    with blaming(cases.name):
        fields = read_fields(cases)
        if fields.shape[1] not in (4, 5):
            raise InputError(
                "each line has {number} fields. Give a location, a count, optionally a date, the survival time, and 1 "
                "if it is censored or else 0.",
                number=fields.shape[1],
            )
        count, time, censored = (numbers(fields.iloc[:, place]) for place in (1, -2, -1))
        if (faulty := (count % 1 != 0) | ~count.between(0, 10**6) | ~censored.isin([0, 1])).any():
            raise InputError(
                "row {number} needs a whole count, and 0 or 1 at its end. Correct it.", number=faulty.idxmax()
            )
    table = pd.DataFrame({"region": fields[0], "time": time, "died": 1 - censored.astype(int)})
    table = table.loc[table.index.repeat(count.astype(int))].reset_index(drop=True)
    table.attrs["source"] = cases.name
    return table
