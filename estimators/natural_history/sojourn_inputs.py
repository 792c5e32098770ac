"""Incidence, screen-detected cancers and interval cancers, as the cells of the Day-Walter likelihood."""

import numpy as np
import pandas as pd

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.cells import checked_rows, nothing_to_estimate
from riskatlas.estimators.inputs.columns import with_usual_headers
from riskatlas.tables.amounts import amounts, as_numbers
from riskatlas.tables.counts import add_up, present, require_columns, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.parsing.text import parse_cells

_OPEN_WIDTH = 10
_MOST_CELLS = 2000
_STEPS = ("totals left out", "age groups with a blank or no age left out", "ages outside min_age and max_age left out")
_SCREENS = {
    **dict.fromkeys(("detected", "screendetected", "発見数", "がん発見数"), "cases"),
    **dict.fromkeys(("screened", "attended", "受診者数"), "population"),
    "回": "round",
}


def read_cells(
    incidence: pd.DataFrame | None,
    screens: pd.DataFrame | None,
    interval_cancers: pd.DataFrame | None,
    interval: float | None,
    min_age: int | None,
    max_age: int | None,
) -> tuple[pd.DataFrame, Account]:
    if incidence is None and screens is None:
        raise InputError("there is nothing to fit. Give incidence, screens or both.")
    if interval is not None:
        number("interval", interval, 0, 30, above=True)
    youngest = 0 if min_age is None else number("min_age", min_age, 0, ages.OLDEST)
    oldest = np.inf if max_age is None else number("max_age", max_age, youngest, ages.OLDEST)
    parts = []
    # The cases and people given, and those that remain after each of the steps.
    balances = np.zeros((len(_STEPS) + 1, 2))
    for table, name in ((incidence, "incidence"), (screens, "screens"), (interval_cancers, "interval_cancers")):
        if table is None:
            continue
        source = source_of(table, name)
        with blaming(source):
            if name == "incidence":
                cells, earlier = _incidence(table, source)
            else:
                cells = _screening(table, name == "screens", interval)
                earlier = [_totals(cells)] * 2
            earlier.append(_totals(cells))
            if (impossible := (cells["cases"] > 0) & (cells["population"] == 0)).any():
                raise InputError(
                    "there are cases but no people at age {age_from:g}.", age_from=cells["age_from"][impossible].iloc[0]
                )
            cells = cells[(cells["age_from"] >= youngest) & (cells["age_to"] <= oldest + 1) & (cells["population"] > 0)]
            if not 0 < len(cells) <= _MOST_CELLS:
                raise InputError(
                    "it has {count:,} groups with people in them, and the model takes 1 to {most_cells:,}. Check "
                    "min_age and max_age, or use wider groups.",
                    count=len(cells),
                    most_cells=_MOST_CELLS,
                )
        balances += [*earlier, _totals(cells)]
        if cells["open"].any():
            note(
                "{source}: the open age group was taken to span {open_width} years.",
                source=source,
                open_width=_OPEN_WIDTH,
            )
        parts.append(cells.drop(columns="open"))
    cells = pd.concat(parts, ignore_index=True)
    if not cells["cases"].any():
        raise nothing_to_estimate(source)
    account = Account.opened(*balances[0])
    for step, balance in zip(_STEPS, balances[1:], strict=True):
        account = account.leaving(step, *balance)
    return cells[["kind", "age_from", "age_to", "round", "interval", "start", "end", "cases", "population"]], account


def _totals(rows: pd.DataFrame) -> list[float]:
    return [as_numbers(rows[name])[0].sum() for name in ("cases", "population")]


def _with_ages(rows: pd.DataFrame, spans: dict[str, ages.Span]) -> pd.DataFrame:
    start, end = np.array([spans[label] for label in rows["age"]], float).reshape(-1, 2).T
    return rows.assign(age_from=start, age_to=np.where(np.isinf(end), start + _OPEN_WIDTH, end), open=np.isinf(end))


def _incidence(table: pd.DataFrame, source: str) -> tuple[pd.DataFrame, list[list[float]]]:
    """The cells, and the totals as given and once the table's own totals are left out."""
    table = with_usual_headers(table)
    require_columns(table, "age", "cases", "population")
    rows = checked_rows(table, [])
    require_columns(rows, "age")
    ages.require_real_ages(table["age"].drop_duplicates().astype(str))
    if pooled := [column for column in present(rows, ("region", "sex", "year")) if rows[column].nunique() > 1]:
        note("{source}: the counts were added up over {pooled}.", source=source, pooled=listing(pooled))
    earlier = [_totals(table), _totals(rows)]
    rows = add_up(rows, ["age"])
    usable = (rows["age"] != ages.UNKNOWN) & rows[["cases", "population"]].notna().all(axis=1)
    if not usable.all():
        note(
            "{source}: left out, for a blank or an unknown age: {rows}.",
            source=source,
            rows=listing(rows.loc[~usable, "age"]),
        )
    rows = _with_ages(rows[usable], ages.spans(rows["age"])).sort_values("age_from")
    return rows.assign(kind="incidence", round=0, interval=0.0, start=0.0, end=0.0), earlier


def _screening(table: pd.DataFrame, at_screen: bool, interval: float | None) -> pd.DataFrame:
    require_columns(table)
    table = with_roles(table, ("age", "round", "cases", "population"), _SCREENS if at_screen else None)
    require_columns(table, "age", "cases", "population", *([] if at_screen else ["start", "end"]))
    defaults = {"round": 1, "interval": interval or 0, "start": 0, "end": 0}
    table = table.assign(**{column: value for column, value in defaults.items() if column not in table})
    rows = pd.DataFrame(
        {
            "age": parse_cells(table["age"], ages.age_label),
            "round": amounts(
                table["round"], 1, 60, message("the number of the screen, with 1 for the first"), blanks=False
            ),
            **{
                name: amounts(table[name], 0, 30, message("years (not months)"), blanks=False)
                for name in ("interval", "start", "end")
            },
            **{name: amounts(table[name], 0, 1e12, "a count", blanks=False) for name in ("cases", "population")},
        }
    )
    if at_screen:
        rows[["start", "end"]] = 0.0
    faults = {
        message("the age is not known. Give the age at the screen"): rows["age"].isin([ages.UNKNOWN, ages.ALL]),
        message("round and cases must be whole numbers"): (rows[["round", "cases"]] % 1 > 0).any(axis=1),
        message("a later round needs the years between screens. Give interval="): (rows["round"] > 1)
        & (rows["interval"] == 0),
        message("there are more cases than people. Check the two columns"): rows["cases"] > rows["population"],
        message("end is not after start. Give both in years since the screen"): (rows["end"] <= rows["start"])
        & (not at_screen),
    }
    for cause, bad in faults.items():
        if bad.any():
            raise InputError("row {row}: {cause}.", row=bad.idxmax(), cause=cause)
    # A bare number is the exact age at the screen, not a group's lower bound.
    spans = {
        label: (start, start if label.isdigit() else end) for label, (start, end) in ages.spans(rows["age"]).items()
    }
    keys = ["round", "age_from", "age_to", "interval", "start", "end", "open"]
    cells = _with_ages(rows, spans).groupby(keys, as_index=False)[["cases", "population"]].sum()
    return cells.astype({"round": int}).assign(kind="screen" if at_screen else "interval")
