"""Exponential tumour growth, in a fast and a slow class."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from riskatlas.core.arguments import number
from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.last_look.doubts import raised
from riskatlas.estimators.numerics.limits import TAIL
from riskatlas.estimators.result import Result
from riskatlas.tables.amounts import amounts
from riskatlas.tables.counts import require_columns, source_of
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.parsing.text import parse_cells

_HEADERS = {
    **dict.fromkeys(("tumor", "tumourid", "tumorid", "id", "patient"), "tumour"),
    **dict.fromkeys(("days", "日数"), "day"),
    **dict.fromkeys(("sizemm2", "area", "areamm2", "腫瘍サイズ"), "size"),
}
# Burkitt's lymphoma, the fastest, doubles in a day or two; liver cancers take weeks or months.
_SHORTEST_DOUBLING_DAYS = 5
_FEWEST_SHRINKING = 5
_DOUBTS = {
    "too_fast": message(
        "The tumours double within a few days, which is not plausible. The times are probably in months or years. Give "
        "day in days."
    ),
    "shrinking": message(
        "Most tumours shrink, which is not plausible without treatment. The days probably count backwards, or some "
        "measurements follow treatment. Count day from onset or the first scan, and keep the measurements before "
        "treatment."
    ),
}


def tumour_growth(
    measurements: pd.DataFrame,
    *,
    split_size: float = 1000,
    split_day: float = 1500,
    initial_size: float | None = None,
) -> "TumourGrowth":
    """The growth curve, size = initial size * exp(rate * day), and doubling time of fast and of slow tumours.

    `measurements` has `tumour` (a key), `day` and `size` (mm² of cross-section). Each tumour gets a straight line
    through its log sizes. It is "fast" if it was measured at `split_size` or more by `split_day`, or its line
    reaches that size by then. A class's rate is the mean of its tumours' rates, with t limits. `initial_size` fixes
    every line at day 0, so that one measurement of a tumour is enough.

    Parameters
    ----------
    measurements : DataFrame
        One row a measurement.
    split_size, split_day : float
        What parts the fast from the slow, in mm² and days.
    initial_size : float, optional
        The size at day 0, in mm².

    Returns
    -------
    TumourGrowth
        `.table` has each class of `growth`, with its rate and `doubling_days`. `.courses` has each measurement, with
        its tumour's class, `rate` and `fitted` size; `.plot(figure="courses")` draws them.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Schwartz M (1961). A biomathematical approach to clinical tumor growth. Cancer 14, 1272-1294.

    Examples
    --------
    >>> sizes = pd.DataFrame({"tumour": "a", "day": [0, 100], "size": [100, 200]})
    >>> ra.tumour_growth(sizes).table["doubling_days"].dropna().round().tolist()
    [100.0]
    """
    number("split_size", split_size, 0, 1e6, above=True)
    number("split_day", split_day, 0, 40_000, above=True)
    if initial_size is not None:
        number("initial_size", initial_size, 0, split_size, above=True)
    source = source_of(measurements, "measurements")
    with blaming(source):
        rows = _measurements(measurements, initial_size is not None, source)
        account = Account.opened(rows["tumour"].nunique())
        rows = rows.dropna().sort_values(["tumour", "day"], ignore_index=True)
        account = account.leaving("tumours with no size left out", rows["tumour"].nunique())
        lines = _lines(rows, initial_size, source)
        account = account.leaving("tumours measured on one day only left out", len(lines))
    seen = ((rows["day"] <= split_day) & (rows["size"] >= split_size)).groupby(rows["tumour"]).any()
    fast = seen[lines.index] | (lines["start"] + lines["rate"] * split_day >= np.log(split_size) - 1e-9)
    classes = {"fast": lines[fast], "slow": lines[~fast]}
    for name, members in classes.items():
        if len(members) < 2:
            note(
                "{source}: the {name} class has {tumours}, too few for limits.",
                source=source,
                name=name,
                tumours=plural(len(members), "tumour"),
            )
    table = pd.DataFrame([{"growth": name, **_curve(members, len(lines))} for name, members in classes.items()])
    summary = {"tumours": len(lines), "split_size": split_size, "split_day": split_day, "last_day": rows["day"].max()}
    summary |= dict(zip(table["growth"] + "_doubling_days", table["doubling_days"], strict=True))
    shrinking = np.count_nonzero(lines["rate"] < 0)
    failed = {
        "too_fast": (table["doubling_days"] < _SHORTEST_DOUBLING_DAYS).any(),
        "shrinking": shrinking >= _FEWEST_SHRINKING and shrinking > 0.75 * len(lines),
    }
    summary["doubts"] = raised(_DOUBTS, failed, source)
    courses = rows.join(lines.assign(growth=np.where(fast, "fast", "slow")), on="tumour", how="inner")
    courses["fitted"] = np.exp(courses.pop("start") + courses["rate"] * courses["day"])
    return TumourGrowth(table, summary, courses.reset_index(drop=True), account=account.frame())


def _measurements(table: pd.DataFrame, anchored: bool, source: str) -> pd.DataFrame:
    require_columns(table)
    table = with_roles(table, ("tumour", "day", "size"), _HEADERS)
    require_columns(table, "day", "size", *["tumour"] * (not anchored))
    rows = pd.DataFrame(
        {
            "tumour": parse_cells(table["tumour"], str) if "tumour" in table else np.arange(len(table)),
            "day": amounts(
                table["day"], 0, 40_000, message("the days since onset, or since the first scan"), blanks=False
            ),
            "size": amounts(table["size"], 1e-6, 1e6, message("the size in mm²")),
        }
    )
    if (rows["tumour"] == "").any():
        raise InputError("row {rows} names no tumour. Give it a key.", rows=rows.index[rows["tumour"] == ""][0])
    twice = rows.duplicated(["tumour", "day"])
    if twice.any():
        raise InputError(
            "tumour {rows} has two rows for one day. Remove the repeats, or give each of a patient's tumours its own "
            "key.",
            rows=listing(rows.loc[twice, "tumour"].unique(), 5),
        )
    if rows["size"].isna().any():
        note(
            "{source}: {rows} with a blank size left out.", source=source, rows=plural(rows["size"].isna().sum(), "row")
        )
    return rows


def _lines(rows: pd.DataFrame, initial_size: float | None, source: str) -> pd.DataFrame:
    """Each tumour's least-squares line of log size on day."""
    tumour, day, size = rows["tumour"], rows["day"], np.log(rows["size"])
    if initial_size is None:
        pivot_day, pivot_size = day.groupby(tumour).transform("mean"), size.groupby(tumour).transform("mean")
    else:
        pivot_day, pivot_size = 0 * day, 0 * day + np.log(initial_size)
    squares = ((day - pivot_day) ** 2).groupby(tumour).sum()
    rate = ((day - pivot_day) * (size - pivot_size)).groupby(tumour).sum() / squares.where(squares > 0)
    if rate.isna().all():
        raise InputError("no tumour was measured on two days. Add measurements, or give initial_size=.")
    if rate.isna().any():
        note(
            "{source}: tumours measured on one day only were left out: {rate}.",
            source=source,
            rate=listing(rate.index[rate.isna()], 10),
        )
    start = pivot_size.groupby(tumour).first() - rate * pivot_day.groupby(tumour).first()
    return pd.DataFrame({"start": start, "rate": rate}).dropna()


def _curve(lines: pd.DataFrame, total: int) -> dict[str, float]:
    rate, reach = lines["rate"].mean(), stdtrit(len(lines) - 1, 1 - TAIL) * lines["rate"].sem()

    def doubling(speed: float) -> float:
        return np.log(2) / speed if speed > 0 else np.nan

    return {
        "tumours": len(lines),
        "share": len(lines) / total,
        "initial_size": np.exp(lines["start"].mean()),
        "rate": rate,
        "rate_lower": rate - reach,
        "rate_upper": rate + reach,
        "doubling_days": doubling(rate),
        "lower": doubling(rate + reach),
        "upper": doubling(rate - reach),
        # Volume goes as area to the power 3/2.
        "volume_doubling_days": doubling(1.5 * rate),
    }


@dataclass(frozen=True, eq=False, repr=False)
class TumourGrowth(Result):
    """The result of `tumour_growth`, which describes its columns."""

    courses: pd.DataFrame = field(default_factory=pd.DataFrame)

    kind = "tumour_growth"
