"""Counts over time, checked and laid out as arrays, as every temporal estimator takes them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness as late
from riskatlas.estimators.inputs.absence import places
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.areas import without_blank_periods
from riskatlas.estimators.inputs.axes import Ages, Periods, require_apart, unevenness
from riskatlas.estimators.inputs.cells import Cells, Strata, checked_cells, nothing_to_estimate
from riskatlas.estimators.inputs.columns import named_cells, named_periods, unclassified
from riskatlas.estimators.inputs.evidence import Evidence
from riskatlas.estimators.inputs.population.holes import require_size
from riskatlas.estimators.inputs.ranges import is_blank
from riskatlas.tables.counts import add_up, column_names, present, source_of
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.periods import bounds_of

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

AXES = ("region", "sex", "age", "year")
# Cases of unknown age or sex are allowed for if there are this many, and their share changes by this much.
_MANY_UNKNOWN, _CHANGE_IN_UNKNOWN = 20, 0.02
_ARRAYS = ("cases", "population", "completeness")


@dataclass(frozen=True, eq=False)
class Panel:
    """The arrays are region x sex x age x period. What the table is not divided by is an axis of length 1.

    A cell that is blank or has no row has no cases and no person-years, so that a Poisson fit passes over it.
    """

    source: str
    # Those of `AXES` that the table has.
    columns: tuple[str, ...]
    # The regions with data, sorted, so that no result depends on row order; [""] for one population.
    keys: pd.Index
    # Every region of the result, in its order.
    order: pd.Index
    sexes: tuple[str, ...]
    ages: Ages
    periods: Periods
    cases: np.ndarray
    # Person-years; or expected cases, if that is the `denominator`.
    population: np.ndarray
    denominator: str
    # The share of each cell's cases that has been reported so far.
    completeness: np.ndarray
    # For each period, the sd of the logarithm of that share in all regions together.
    completeness_se: np.ndarray
    # Cases that are in no cell: of unknown age or sex, or beside a blank population.
    left_out: int
    account: Account

    @property
    def by_region(self) -> bool:
        return "region" in self.columns

    @cached_property
    def exposure(self) -> np.ndarray:
        """What a rate is multiplied by to give the mean of `cases`."""
        return self.population * self.completeness

    def added_up(self, *columns: str) -> "Panel":
        """The panel without some of "region", "sex" and "age"."""
        axes = tuple(AXES.index(column) for column in columns)
        cases, people, exposure = (
            part.sum(axes, keepdims=True) for part in (self.cases, self.population, self.exposure)
        )
        return replace(
            self,
            columns=tuple(column for column in self.columns if column not in columns),
            keys=pd.Index([""]) if "region" in columns else self.keys,
            order=pd.Index([""]) if "region" in columns else self.order,
            sexes=("",) if "sex" in columns else self.sexes,
            ages=Ages.of(()) if "age" in columns else self.ages,
            cases=cases,
            population=people,
            completeness=np.divide(exposure, people, out=np.ones_like(people), where=people > 0),
        )

    def first(self, count: int) -> "Panel":
        """The earliest periods only."""
        arrays = {name: getattr(self, name)[..., :count] for name in (*_ARRAYS, "completeness_se")}
        return replace(self, periods=Periods(self.periods.labels[:count]), **arrays)

    def within(self, kept: np.ndarray, step: str) -> "Panel":
        """Only those of `keys` that are `kept` have data."""
        arrays = {name: getattr(self, name)[kept] for name in _ARRAYS}
        return replace(self, keys=self.keys[kept], **arrays).after(step)

    def after(self, step: str, kept: np.ndarray | bool = True) -> "Panel":
        """With `step` in the account, which then ends at the cells that are `kept`."""
        people = (self.population * kept).sum() if self.denominator == "population" else None
        return replace(self, account=self.account.leaving(step, (self.cases * kept).sum(), people))

    def require_periods(self, least: int, purpose: str, even: bool = True) -> "Panel":
        """Refuse too few periods for `purpose` (such as "a forecast") and, if they must be `even`, gaps."""
        periods = self.periods
        if len(periods) < least:
            raise InputError(
                "{source}: there are counts for {periods} ({labels}), and {purpose} needs at least {least}. Add "
                "earlier years, or give the counts by single year.",
                source=self.source,
                periods=plural(len(periods), "period"),
                labels=listing(periods.labels, 6),
                purpose=purpose,
                least=least,
            )
        if even and (fault := unevenness(periods)):
            raise InputError(
                "{source}: {purpose} needs evenly spaced periods, and {fault}",
                source=self.source,
                purpose=purpose,
                fault=fault,
            )
        return self


def read_panel(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    *,
    strata: Strata = None,
    allow_expected: bool = False,
    with_ages: bool = False,
) -> Panel:
    """Check counts that have `year`, `cases`, `population`, and perhaps `region`, `sex`, `age` and `completeness`.

    `with_ages` says that the years of age matter, so that groups which are merely numbered are refused.
    """
    source, further = source_of(counts), column_names(strata)
    with blaming(source):
        denominators = ("population", "expected") if allow_expected else ("population",)
        cells = checked_cells(counts, regions, further, denominators, needs=("year",)).with_people_once(counts)
        if with_ages and "age" in cells.keys:
            ages.require_real_ages(cells.rows["age"].unique())
    columns, denominator = present(cells.rows, AXES), cells.denominator
    regions = regions if "region" in columns else None
    order = pd.Index(
        [""] if "region" not in columns else cells.rows["region"].unique() if regions is None else regions.keys
    )
    cells = cells.over_time()
    usable = _usable(cells.of_one_sex())
    persons = [key for key in cells.keys if key not in ("region", "year")]
    usable = usable.filled([persons, ["year"], present(cells.rows, ["region"])])
    usable = _with_regions_compared(usable)
    rows = usable.rows.assign(population=usable.rows[denominator])
    left_out = int(cells.rows["cases"].drop(rows.index).sum())
    if pooled := [key for key in cells.keys if key not in AXES]:
        note("{source}: the counts were added up over {pooled}.", source=source, pooled=listing(pooled))
        rows = add_up(rows, columns)
    if not rows["cases"].sum():
        raise nothing_to_estimate(source)
    keys = pd.Index(rows["region"].unique() if "region" in rows else [""]).sort_values()
    sexes = tuple(sorted(rows["sex"].unique())) if "sex" in rows else ("",)
    groups, periods = Ages.of(rows["age"].unique() if "age" in rows else ()), Periods.of(rows["year"].unique())
    with blaming(source):
        require_apart(periods)
        arrays = lay_out(rows, keys, sexes, groups.labels, periods.labels)
    cases, people = np.nan_to_num(arrays["cases"]), np.nan_to_num(arrays["population"])
    completeness, errors = np.ones_like(people), np.zeros(len(periods))
    if late.REPORTED in rows:
        np.divide(arrays[late.REPORTED], arrays[late.WEIGHT], out=completeness, where=people > 0)
        by_period = late.errors(rows, ["year"], rows[late.REPORTED]).loc[list(periods.labels)]
        errors = np.hypot(by_period["own"], by_period["shared"]).to_numpy()
    completeness *= _classified_shares(cells.rows, keys, periods, source)[:, None, None]
    order = order.sort_values() if regions is None else order
    return Panel(
        source,
        tuple(columns),
        keys,
        order,
        sexes,
        groups,
        periods,
        cases,
        people,
        denominator,
        completeness,
        errors,
        left_out,
        usable.account,
    )


def _classified_shares(rows: pd.DataFrame, keys: pd.Index, periods: Periods, source: str) -> np.ndarray:
    """Regions by periods: the share of cases whose age and sex are known, if it changes enough to bend a trend."""
    shares, unknown = np.ones((len(keys), len(periods))), unclassified(rows)
    if rows["cases"][unknown].sum() < _MANY_UNKNOWN:
        return shares
    known, every = (_cases_by_region_and_period(own, keys, periods) for own in (rows[~unknown], rows))
    by_period = (known.sum(axis=0) + 0.5) / (every.sum(axis=0) + 0.5)
    if np.ptp(by_period) < _CHANGE_IN_UNKNOWN:
        return shares
    note(
        "{source}: from {least:.0%} to {most:.0%} of a period's cases are of unknown age or sex. So that this makes no "
        "trend, the rates allow for them as if they were like the others.",
        source=source,
        least=1 - by_period.max(),
        most=1 - by_period.min(),
    )
    return (known + _MANY_UNKNOWN * by_period) / (every + _MANY_UNKNOWN)


def _cases_by_region_and_period(rows: pd.DataFrame, keys: pd.Index, periods: Periods) -> np.ndarray:
    sums = rows.groupby(present(rows, ("region", "year")), as_index=False)["cases"].sum()
    return np.nan_to_num(lay_out(sums, keys, [""], [""], periods.labels)["cases"][:, 0, 0])


def note_no_map(panel: Panel, regions: "Regions | None") -> None:
    if panel.by_region and regions is None:
        note(
            "{source}: without regions=, each region is drawn towards the whole, not towards its neighbours.",
            source=panel.source,
        )


def lay_out(rows: pd.DataFrame, *labels: Iterable[str]) -> dict[str, np.ndarray]:
    """Each measure of distinct `rows` as an array along the `labels` of `AXES`, with NaN where there is no row."""
    indexes = [pd.Index(axis) for axis in labels]
    shape = tuple(map(len, indexes))
    require_size(np.prod(shape, dtype=float))
    positions = np.array(
        [
            _positions(index, rows[column]) if column in rows else np.zeros(len(rows), int)
            for column, index in zip(AXES, indexes, strict=True)
        ]
    )
    inside = (positions >= 0).all(axis=0)
    arrays = {}
    for measure in present(rows, ("cases", "population", "expected", late.WEIGHT, late.REPORTED)):
        arrays[measure] = np.full(shape, np.nan)
        arrays[measure][tuple(positions[:, inside])] = rows[measure].to_numpy(float)[inside]
    return arrays


def _positions(index: pd.Index, labels: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(labels)
    return index.get_indexer(distinct)[codes]


def _usable(cells: Cells) -> Cells:
    """The cells with a count and people."""
    source = cells.source
    cells = without_blank_periods(cells)
    if (unknown := unclassified(cells.rows)).any():
        if lost := cells.rows.loc[unknown, "cases"].sum():
            total = cells.rows["cases"].sum()
            note(
                "{source}: {cases} of unknown age or sex, out of {total:,.0f}, were left out.",
                source=source,
                cases=plural(lost, "case"),
                total=total,
            )
        cells = cells.keeping(~unknown, "unknown age or sex left out")
    if (blank := is_blank(cells.rows) | cells.rows[cells.denominator].isna()).any():
        note(
            "{source}: a blank count or denominator leaves out {rows}: {cells}. If a blank count means no cases, "
            "write 0; if it is withheld, give its range with withheld= (--withheld).",
            source=source,
            rows=plural(blank.sum(), "row"),
            cells=named_cells(cells.rows[blank], cells.keys, 3),
        )
        cells = cells.keeping(~blank, "groups with a blank left out")
    return _while_counted(cells.keeping(cells.rows[cells.denominator] > 0, "groups with a blank left out"))


def _while_counted(cells: Cells) -> Cells:
    """Without the first and last years, if their zeros must mean that nobody was counting."""
    rows = cells.rows
    periods = list(bounds_of(rows["year"]))
    has_cases = (rows["cases"] != 0).groupby(rows["year"]).any().loc[periods].to_numpy()
    outer = ~(np.maximum.accumulate(has_cases) & np.maximum.accumulate(has_cases[::-1])[::-1])
    if not outer.any() or outer.all():
        return cells
    evidence = Evidence.of(rows, np.ones(len(rows), bool), cells.keys, cells.denominator).with_zeros_unlisted()
    uncounted = evidence.uncounted_periods() & outer[evidence.period] & evidence.are_years
    if uncounted.any():
        empty = named_periods(rows["year"][uncounted])
        note("{source}: the fit leaves out {empty}, whose 0 cases cannot be chance.", source=cells.source, empty=empty)
    return cells.keeping(~uncounted, "years before or after counting left out")


def _with_regions_compared(cells: Cells) -> Cells:
    if "region" not in cells.keys:
        return cells
    has_rows = cells.rows.groupby(["region", "year"]).size().unstack().notna()
    if has_rows.all(axis=None):
        return cells
    pairs = has_rows.stack()
    note(
        "{source}: there are no data for {places}, so the total is of different regions in different years, and its "
        "trend may reflect that. For the whole's trend, keep the regions that cover every year.",
        source=cells.source,
        places=places(pairs.index.to_frame(index=False), ~pairs.to_numpy()),
    )
    return replace(cells, account=cells.account.remarking("the regions differ between years"))
