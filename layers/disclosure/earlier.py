"""The counts that an earlier atlas shows, and the true values of those that it withholds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from riskatlas.core.translation import message
from riskatlas.estimators.result import Result
from riskatlas.layers.disclosure.blanking import WITHHELD, role_of
from riskatlas.layers.disclosure.margin import Definition, Earlier, Margin, years_in
from riskatlas.layers.queries.atlas import Atlas

_COUNTS = ("cases", "patients", "reported")
# The kinds whose blanks are the small counts and their partners.
_MAPPED = ("smr", "bym", "rates", "empirical_bayes", "scan", "focused", "tango", "moran")


@dataclass(frozen=True, eq=False)
class ByYear:
    """One of this build's tables, as regions by periods."""

    cases: pd.DataFrame
    definition: Definition

    def span(self, start: int, stop: int) -> Margin:
        labels = dict(self.definition.labels)
        if "year" in labels and isinstance(self.cases.columns[0], str):
            labels["year"] = years_in(self.cases.columns[start:stop])
        cases = self.cases.iloc[:, start:stop].sum(axis=1)
        return Margin(cases, cases.sum(), definition=replace(self.definition, labels=labels))


def tables_of(atlas: Atlas, below: int) -> dict[str, Margin]:
    """Each distinct table of counts, by the first layer that shows it. A withheld count is blank."""
    threshold = atlas.stored.about["suppress_below"] or below
    found: dict[str, Margin] = {}
    seen = set()
    for layer, result in atlas.stored.results.items():
        for name, margin in _shown(result, threshold):
            if (content := (margin.cases.to_json(), margin.cases.empty and margin.total)) not in seen:
                seen.add(content)
                found[layer + name] = margin
    return found


def _shown(result: Result, below: int) -> Iterator[tuple[str, Margin]]:
    table = result.table
    for column in _COUNTS:
        if not np.isnan(total := _total(result, column)) and column == "patients":
            yield message(" in all"), Margin(pd.Series(dtype=float), total, earlier=Earlier(below, frozenset()))
        if "region" not in table or column not in table or role_of(result, "table", column) != "count":
            continue
        for year, rows in table.groupby("year") if "year" in table else [("", table.drop_duplicates("region"))]:
            cases = rows.set_index("region")[column].astype(float)
            hidden = cases.isna() & rows.set_index("region").get(WITHHELD, pd.Series(False, cases.index)).eq(True)
            if result.kind not in _MAPPED:
                # Its blanks may be of any size, so they tell nothing.
                hidden &= False
            cases = cases[cases.notna() | hidden].sort_index()
            whole = total if hidden.any() else cases.sum()
            if len(cases):
                earlier = Earlier(below, frozenset(hidden.index[hidden]), bool(np.isnan(whole)))
                yield f" {year}".rstrip(), Margin(cases, whole, earlier=earlier)


def _total(result: Result, column: str) -> float:
    value = result.summary.get(column) if role_of(result, "summary", column) == "count" else None
    return np.nan if value is None else float(value)


def matched(shown: Margin, tables: list[ByYear]) -> Margin | None:
    """The table with its true counts and definition, if it is some years of one of these."""
    known = shown.cases.notna().to_numpy()
    wanted = shown.cases.to_numpy()[known]
    for table in tables:
        if shown.cases.empty or not shown.cases.index.isin(table.cases.index).all():
            continue
        own = replace(table, cases=table.cases.loc[shown.cases.index])
        running = np.pad(own.cases.to_numpy().cumsum(axis=1), ((0, 0), (1, 0)))
        for start, stop in combinations(range(running.shape[1]), 2):
            cases = running[:, stop] - running[:, start]
            adds_up = wanted.any() if np.isnan(shown.total) else cases.sum() == shown.total
            if adds_up and np.array_equal(cases[known], wanted):
                return replace(own.span(start, stop), earlier=shown.earlier)
    return None


def yearly_tables_of(atlas: Atlas, tables: Mapping[str, ByYear], below: int) -> dict[str, Margin]:
    """A trend shows no counts, but its fit knew each region's total. They are taken from the outcome of its name."""
    found = {}
    for layer, entry in atlas.stored.snapshot.entries.items():
        if (
            entry.kind != "trend"
            or entry.outcome not in tables
            or "region" not in (trend := atlas.stored.results[layer]).table
        ):
            continue
        table = tables[entry.outcome]
        periods = trend.parts()["fitted"]["year"].astype(str)
        if periods.isin(table.cases.columns).all():
            span = replace(table, cases=table.cases[periods]).span(0, len(periods))
            hidden = trend.table["region"][trend.table[WITHHELD].eq(True)] if WITHHELD in trend.table else ()
            earlier = Earlier(atlas.stored.about["suppress_below"] or below, frozenset(hidden))
            found[layer] = replace(span, earlier=earlier)
    return found
