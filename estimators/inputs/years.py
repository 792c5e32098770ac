"""Counts for the models that step by years: cohorts, forecasts and projections."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import joined, message
from riskatlas.estimators.inputs.axes import Periods, refuse_rolling
from riskatlas.estimators.inputs.cells import Strata, nothing_to_estimate
from riskatlas.estimators.inputs.panel import Panel, read_panel
from riskatlas.estimators.last_look.over_time import without_silences

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# 52 weeks are a whole year.
_DAYS_OF_A_YEAR = 364


def read_years(counts: pd.DataFrame, regions: "Regions | None", strata: Strata, purpose: str) -> Panel:
    """`read_panel`, with shorter periods added up into calendar years, and each case counted once."""
    panel = read_panel(counts, regions, strata=strata, with_ages=True)
    with blaming(panel.source):
        refuse_rolling(panel.periods, purpose)
        if not panel.periods.are_years:
            panel = _in_years(panel, calendar_years(panel.periods, purpose, panel.source))
    return without_silences(panel)


def calendar_years(periods: Periods, purpose: str, source: str) -> dict[str, str]:
    """The year in which most of each period lies. Those of a first or last year that is not whole are left out."""
    years = pd.Series(
        {
            period.label: period.label
            if period.is_years
            else str((period.start + (period.stop - period.start) / 2).year)
            for period in periods.each
        }
    )
    days = pd.Series([(period.stop - period.start).days for period in periods.each], years.index)
    is_whole = days.groupby(years, sort=False).sum() >= _DAYS_OF_A_YEAR
    if not is_whole.any():
        raise InputError(
            "{purpose} steps by years, and the periods ({labels}) make up no whole calendar year. Add the missing "
            "periods, or use trend().",
            purpose=purpose,
            labels=listing(periods.labels, 3),
        )
    is_inner = is_whole.cummax() & is_whole[::-1].cummax()[::-1]
    remarks = {message("left out, as not whole"): ~is_inner, message("kept, though not whole"): is_inner & ~is_whole}
    said = joined(
        "",
        (
            message("; {rows} {what}", rows=listing(rows.index[rows], 5), what=what)
            for what, rows in remarks.items()
            if rows.any()
        ),
    )
    note(
        "{source}: for {purpose}, the periods were added up into calendar years{said}.",
        source=source,
        purpose=purpose,
        said=said,
    )
    return years[years.map(is_inner)].to_dict()


def _in_years(panel: Panel, year_of: dict[str, str]) -> Panel:
    years = Periods.of(year_of.values())
    adding = np.array([[year_of.get(label) == year for year in years.labels] for label in panel.periods.labels], float)
    cases, people, exposure = (part @ adding for part in (panel.cases, panel.population, panel.exposure))
    if not cases.any():
        raise nothing_to_estimate(panel.source)
    return replace(
        panel,
        periods=years,
        cases=cases,
        population=people,
        completeness=np.divide(exposure, people, out=np.ones_like(people), where=people > 0),
        completeness_se=panel.completeness_se @ adding / adding.sum(axis=0),
    ).after("years that are not whole left out")
