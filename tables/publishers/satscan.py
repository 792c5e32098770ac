"""SaTScan's case and population files: fields between spaces, with no header."""

import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.counts import STRATUM
from riskatlas.tables.parsing.encoding import choose_encoding
from riskatlas.tables.parsing.limits import require_file
from riskatlas.tables.parsing.text import parse_cells

_FIELD = re.compile(r'"([^"]*)"|(\S+)')


def read_fields(path: Path) -> pd.DataFrame:
    """Indexed by line number."""
    require_file(path)
    data = path.read_bytes()
    lines = enumerate(data.decode(choose_encoding(data, path.name)).splitlines(), 1)
    rows = {number: [quoted or bare for quoted, bare in _FIELD.findall(line)] for number, line in lines if line.strip()}
    if not rows:
        raise InputError("the file is empty. Save it again.")
    width = len(next(iter(rows.values())))
    for number, fields in rows.items():
        if len(fields) != width:
            raise InputError(
                "row {number} has {fields}, and the first has {width}. Make them agree.",
                number=number,
                fields=plural(len(fields), "field"),
                width=width,
            )
    return pd.DataFrame(list(rows.values()), list(rows))


def numbers(cells: pd.Series) -> pd.Series:
    def number(text: str) -> float:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
            raise ValueError(message("is not a number. Correct it; SaTScan's files have no header."))
        return float(text)

    return parse_cells(cells, number, float)


def read_counts(cases: Path, population: Path, years: tuple[int, int] | None) -> pd.DataFrame:
    with blaming(population.name):
        people = read_fields(population)
        if people.shape[1] < 3:
            raise InputError("too few fields. Each line needs a location, a date and a population.")
        covariates = people.shape[1] - 3
        people = with_strata(people, covariates).assign(
            population=numbers(people[2]), time=_times(people[1], population.name)
        )
    with blaming(cases.name):
        fields = read_fields(cases)
        if fields.shape[1] not in (2 + covariates, 3 + covariates):
            raise InputError(
                "each line has {number} fields. Give a location, a count, optionally a date, and the {covariates} of "
                "{name}.",
                number=fields.shape[1],
                covariates=plural(covariates, "covariate"),
                name=population.name,
            )
        events = with_strata(fields, covariates).assign(cases=numbers(fields[1]))
        dated = fields.shape[1] == 3 + covariates
        if dated:
            events["year"] = _times(fields[2], cases.name).astype(int)
        study = _study_years(events["year"] if dated else people["time"].astype(int), years, cases.name)
        if dated and (outside := ~events["year"].isin(study)).any():
            note(
                "{name}: left out {cases} outside the study's years.",
                name=cases.name,
                cases=plural(events["cases"][outside].sum(), "case"),
            )
            events = events[~outside]
        keys = ["region", STRATUM] if covariates else ["region"]
        counts = _person_years(people, keys, study)
        if dated:
            keys.append("year")
        else:
            counts = counts.groupby(keys, as_index=False)["population"].sum()
        counts = counts.merge(events.groupby(keys, as_index=False)["cases"].sum(), on=keys, how="outer")
        unpeopled = counts[counts["population"].isna() & (counts["cases"] > 0)]
        if len(unpeopled):
            raise InputError(
                "{name} has no line for some cases of {region}. Add them.",
                name=population.name,
                region=listing(unpeopled["region"].unique()),
            )
    counts = counts.dropna(subset="population").fillna({"cases": 0}).reset_index(drop=True)
    counts.attrs["source"] = cases.name
    return counts


def with_strata(fields: pd.DataFrame, covariates: int) -> pd.DataFrame:
    table = pd.DataFrame({"region": fields[0]})
    if covariates:
        table[STRATUM] = [" / ".join(row) for row in fields.iloc[:, -covariates:].to_numpy()]
    return table


def _parts(text: str, source: str) -> tuple[datetime.date, int]:
    """A date, and how many of its parts were given. A year alone means 1 July, and a month its 15th."""
    parts = re.split(r"[-/.*]", text)
    if len(parts[0]) <= 2 < len(parts[-1]):
        parts = [parts[-1], *parts[:-1]]
    try:
        year, *rest = map(int, parts)
        if len(parts[0]) == 2:
            note("{source}: years of two digits were read as 19xx.", source=source)
            year += 1900
        month, day = [*rest, 15][:2] if rest else (7, 1)
        date = datetime.date(year, month, day)
    except ValueError:
        date = None
    if date is None or len(parts) > 3 or not 1000 <= date.year <= 2999:
        raise ValueError(message("is not a date. Write 2020, 2020/06, 2020/06/30 or 06/30/2020."))
    return date, len(parts)


def _times(cells: pd.Series, source: str) -> pd.Series:
    """Dates as fractional years."""

    def time(text: str) -> float:
        date = _parts(text, source)[0]
        return date.year + (date.timetuple().tm_yday - 1) / datetime.date(date.year, 12, 31).timetuple().tm_yday

    return parse_cells(cells, time, float)


def period_labels(cells: pd.Series, source: str) -> pd.Series:
    """Years, months or days, as precisely as they were written."""

    def label(text: str) -> str:
        date, precision = _parts(text, source)
        return date.strftime(("%Y", "%YM%m", "%Y-%m-%d")[precision - 1])

    return parse_cells(cells, label)


def _study_years(found: pd.Series, years: tuple[int, int] | None, source: str) -> range:
    if years is None:
        note(
            "{source}: the study was taken to run from {least} to {most}. If not, give years=.",
            source=source,
            least=found.min(),
            most=found.max(),
        )
        return range(found.min(), found.max() + 1)
    if len(years) != 2 or not 1000 <= years[0] <= years[1] <= 2999:
        raise InputError(
            "years={years!r} cannot be used. Give the first and the last, such as (1973, 1991).", years=years
        )
    return range(years[0], years[1] + 1)


def _person_years(people: pd.DataFrame, keys: list[str], study: range) -> pd.DataFrame:
    """Straight lines between the censuses, level outside them. A group with no line at a census has no people then."""
    censuses = people.pivot_table("population", keys, "time", "sum", fill_value=0)
    days = np.add.outer(np.array(study), (np.arange(365) + 0.5) / 365)
    weights = [np.interp(days, censuses.columns, unit).mean(axis=1) for unit in np.eye(censuses.shape[1])]
    by_year = pd.DataFrame(censuses.to_numpy() @ weights, censuses.index, pd.Index(study, name="year"))
    return by_year.stack().rename("population").reset_index()
