"""Files in which each period's count is reported again and again."""

import pandas as pd

from riskatlas.tables.counts import present
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.periods import period_labels
from riskatlas.tables.labels.vocabulary import REPORT_ROLES
from riskatlas.tables.labels.withheld import bounds
from riskatlas.tables.parsing.columns import Column
from riskatlas.tables.totals.sums import REPORT

_PERIOD, _ACROSS = "\0period", "\0across"


def is_triangle(columns: list[Column]) -> bool:
    """Whether the years of diagnosis run down the side, and those of the reports across the top."""
    measures = [column for column in columns if column.role in vocabulary.MEASURE_ROLES]
    return (
        any(column.role == "year" for column in columns)
        and all(column.role == "cases" and "year" in column.labels for column in measures)
        and len({column.labels["year"] for column in measures}) > 1
    )


def aside(frame: pd.DataFrame) -> pd.DataFrame:
    """Before a triangle is made long."""
    return frame.rename(columns={"year": _ACROSS})


def from_triangle(frame: pd.DataFrame) -> pd.DataFrame:
    """After it. Its empty corner is no report at all."""
    frame = frame.rename(columns={"year": "report_year", _ACROSS: "year"})
    return frame[bounds(frame)[0].notna() & ((frame["cases"] > 0) | (frame["report_year"] >= frame["year"]))]


def by_report(frame: pd.DataFrame, date_order: str | None, source: str) -> pd.DataFrame:
    """Each report of each period gets a label, within which the totals of areas, ages and sexes hold."""
    columns = present(frame, ("year", *REPORT_ROLES))
    period, *reports = period_labels([frame[column] for column in columns], date_order, source)
    labelled = frame.assign(**dict(zip(columns, (period, *reports), strict=True)))
    report = period.str.cat([cells.to_numpy() for cells in reports], sep=" / ")
    return labelled.rename(columns={"year": _PERIOD}).assign(**{REPORT: report})


def by_period(frame: pd.DataFrame) -> pd.DataFrame:
    """The reverse of `by_report`."""
    return frame.drop(columns=REPORT).rename(columns={_PERIOD: "year"})
