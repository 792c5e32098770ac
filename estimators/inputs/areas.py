"""A user's table of counts, checked and added up by region, as every spatial estimator takes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs import completeness, expected
from riskatlas.estimators.inputs.absence import places
from riskatlas.estimators.inputs.cells import Cells, Strata, checked_cells, nothing_to_estimate, require_people
from riskatlas.estimators.inputs.columns import named_periods, unclassified
from riskatlas.estimators.inputs.plausibility import note_impossible_ratios
from riskatlas.estimators.inputs.ranges import fitted_counts, is_blank, is_withheld
from riskatlas.tables.counts import STRATUM, add_up, column_names, present, source_of
from riskatlas.tables.labels.withheld import CASES_MAX, RANGE, bounds

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# A table whose smallest count is above this shows nothing by having no zeros.
_SMALL = 20
# The lowest counts thin out by nature. So many at the least, or one above it, point to a cut-off.
_AT_A_CUT_OFF = 5


@dataclass(frozen=True, eq=False)
class Areas:
    """The arrays hold the regions with data, sorted by key, so that no result depends on row order."""

    source: str
    # The rows of those regions, with `expected`, and the columns that divide them into strata.
    rows: pd.DataFrame
    strata: list[str]
    # `cases` and `expected` for every region of the result, in its order; blank where there is no data. Where
    # some of a region's counts are withheld, its `cases` are blank too, and `cases_min` and `cases_max` follow.
    totals: pd.DataFrame
    # Whether the expected counts are known to take no account of age.
    crude: bool
    account: pd.DataFrame
    # For counts that are adjusted for late reports, `completeness.errors` by region. Then `expected` is of the
    # cases reported so far.
    errors: pd.DataFrame | None = None

    def error(self, part: str) -> np.ndarray:
        """The "own" or "shared" sd of each region's log completeness."""
        return np.zeros(len(self.keys)) if self.errors is None else self.errors.loc[self.keys, part].to_numpy()

    @cached_property
    def dispersion(self) -> np.ndarray:
        """What a region's own uncertain completeness multiplies the variance of its count by."""
        return 1 + self.error("own") ** 2 * self.expected * self.cases.sum() / self.expected.sum()

    @cached_property
    def keys(self) -> pd.Index:
        return self.totals.index[self.totals["expected"] > 0].sort_values()

    @cached_property
    def cases(self) -> np.ndarray:
        """With a withheld count at its stand-in."""
        return self.rows.groupby("region")["cases"].sum().loc[self.keys].to_numpy(float)

    @property
    def has_ranges(self) -> bool:
        return CASES_MAX in self.totals

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each region's cases can be."""
        least, most = bounds(self.totals.loc[self.keys])
        return least.to_numpy(), most.to_numpy()

    @cached_property
    def expected(self) -> np.ndarray:
        return self.totals.loc[self.keys, "expected"].to_numpy(float)

    def require(self, regions: int) -> "Areas":
        """Refuse what leaves nothing to estimate."""
        if not self.cases.sum():
            raise nothing_to_estimate(self.source)
        if len(self.keys) < regions:
            raise InputError(
                "{source}: there are data for {regions}, and this method compares regions. Give at least {least}.",
                source=self.source,
                regions=plural(len(self.keys), "region"),
                least=regions,
            )
        return self

    def table(self, **columns: Any) -> pd.DataFrame:
        """A result's table: every region, with these columns filled for those that have data."""
        if self.errors is not None:
            columns["completeness"] = self.errors["completeness"]
        table = self.totals.join(pd.DataFrame(columns, index=self.keys)).rename_axis("region").reset_index()
        return table if table["cases"].isna().any() else table.astype({"cases": int})


def by_area(
    counts: pd.DataFrame,
    regions: "Regions | None" = None,
    strata: Strata = None,
    reference: pd.DataFrame | None = None,
    *,
    ranges: bool = False,
    over_time: bool = False,
    by_period: bool = False,
) -> Areas:
    """Check `counts`, and find the expected cases: from `reference`, as given, or from its own rates.

    For an estimator that uses the `ranges` of withheld counts, the rows keep them, and have their means as `cases`.
    For any other they are filled in. An estimator that looks `over_time` does not add the periods up. For one that
    works `by_period`, a blank costs a region only that period.
    """
    source, further = source_of(counts), column_names(strata)
    with blaming(source):
        denominators = ("expected", "population") if reference is None else ("population",)
        needs = ("region", "year") if by_period else ("region",)
        cells = checked_cells(counts, regions, further, denominators, needs=needs).require_apart()
        order = pd.Index(cells.rows["region"].unique() if regions is None else regions.keys)
        if regions is not None:
            _note_absent_regions(cells, order)
        cells = without_blank_periods(cells)
        cells = complete_periods(cells) if by_period else complete_regions(cells)
    if over_time:
        cells = cells.over_time()
    own_rates = cells.denominator == "population" and reference is None
    columns = present(cells.rows, ("age", "sex", STRATUM, *further))
    if own_rates and not over_time and _covers_different_years(cells.rows):
        note(
            "{source}: the regions do not all cover the same years, so the expected counts are by year.", source=source
        )
        columns = present(cells.rows, (*columns, "year"))
    stated = add_up(cells.rows[present(cells.rows, ("region", "cases", *RANGE))], ["region"]).set_index("region")
    cells = cells if ranges else cells.filled([columns])
    rows = cells.rows.sort_values(cells.keys, ignore_index=True)
    if is_adjusted := completeness.REPORTED in rows:
        rows = completeness.as_reported(rows)
    finer = counts.attrs.get(expected.FINER_PEOPLE) if reference is not None else None
    crude = cells.denominator == "population" and not present(rows, ("age", STRATUM)) and '"age"' not in (finer or "")
    if cells.denominator == "population":
        _note_gaps(rows, crude, source)
    if reference is not None:
        rows = expected.with_expected(rows, reference, further, finer)
    with blaming(source):
        if is_withheld(rows).any():
            size = rows["population" if own_rates else "expected"].where(~unclassified(rows), 1.0)
            rows["cases"] = fitted_counts(rows, size, [columns if own_rates else [], ["region"]])[1]
        if own_rates:
            rows["expected"] = expected.from_own_rates(rows, columns)
        require_people(rows, ["region"], "expected")
    totals = stated.assign(expected=rows.groupby("region")["expected"].sum())
    totals = totals[["cases", "expected", *present(totals, RANGE)]]
    peopled = rows[rows["region"].map(totals["expected"]) > 0]
    errors = completeness.errors(peopled, ["region"], peopled["expected"]) if is_adjusted else None
    if errors is not None and own_rates:
        # Against the map's own rates, an error that all regions share cancels.
        errors["shared"] = 0.0
    note_impossible_ratios(totals, source)
    return Areas(source, peopled, columns, totals.reindex(order), crude, cells.account.frame(), errors)


def without_blank_periods(cells: Cells) -> Cells:
    """A period that is blank everywhere was not observed."""
    if "year" not in cells.keys or not (blank := is_blank(cells.rows) | unclassified(cells.rows)).any():
        return cells
    is_empty = blank.groupby(cells.rows["year"]).transform("all")
    if not is_empty.any() or is_empty.all():
        return cells
    empty = named_periods(cells.rows["year"][is_empty])
    note(
        "{source}: there are no counts for {empty}, so the fit leaves that time out.", source=cells.source, empty=empty
    )
    return cells.keeping(~is_empty, "regions and years not observed left out")


def complete_regions(cells: Cells) -> Cells:
    """Leave out each region with a blank: the sum of its other rows would pass for a low count."""
    rows = cells.rows
    blank = rows.loc[is_blank(rows) | rows[cells.denominator].isna(), "region"].unique()
    if not len(blank):
        return cells
    dropped = rows["region"].isin(blank)
    lost = rows.loc[dropped, "cases"].sum()
    advice = (
        message(" If a blank is a withheld count, give its range with withheld= (--withheld).")
        if is_blank(rows).any()
        else ""
    )
    note(
        "{source}: a blank count or denominator leaves {regions} with no data{text}: {blank}.{advice}",
        source=cells.source,
        regions=plural(len(blank), "region"),
        text=message(", and {lost:,.0f} cases out of the analysis", lost=lost) if lost else "",
        blank=listing(blank, 10),
        advice=advice,
    )
    return cells.keeping(~dropped, "regions with a blank left out")


def complete_periods(cells: Cells) -> Cells:
    """Leave out each period in which a region has a blank."""
    rows = cells.rows
    is_lacking = (
        (is_blank(rows) | rows[cells.denominator].isna()).groupby([rows["region"], rows["year"]]).transform("any")
    )
    if is_lacking.any():
        note(
            "{source}: a blank count or denominator leaves {places} as not observed.",
            source=cells.source,
            places=places(rows, is_lacking.to_numpy()),
        )
    return cells.keeping(~is_lacking, "regions and years not observed left out")


def _covers_different_years(rows: pd.DataFrame) -> bool:
    if "year" not in rows or rows["year"].nunique() < 2:
        return False
    years = rows[rows["population"] > 0].groupby("region")["year"].nunique()
    return bool((years < years.max()).any() or years.max() < rows.loc[rows["population"] > 0, "year"].nunique())


def _note_absent_regions(cells: Cells, order: pd.Index) -> None:
    """Regions that were dropped for having few cases take their people with them."""
    absent = order.difference(cells.rows["region"].unique(), sort=False)
    least = cells.rows["cases"].min()
    is_cut_off = 1 < least <= _SMALL and (cells.rows["cases"] <= least + 1).sum() >= _AT_A_CUT_OFF
    if len(absent) and is_cut_off and not is_withheld(cells.rows).any() and not cells.was_joined:
        note(
            "{source} has no count under {least:.0f}, and no row for {regions}: {absent}. If they were dropped for "
            "having few cases, the others' level is too high. Add their rows, or give the populations as a table of "
            "their own.",
            source=cells.source,
            least=least,
            regions=plural(len(absent), "region"),
            absent=listing(absent, 5),
        )


def _note_gaps(rows: pd.DataFrame, crude: bool, source: str) -> None:
    """Say where a population falls short of a full adjustment."""
    if crude:
        note(
            "{source} has no ages, so the ratios are not adjusted for age: an area with more old people will look "
            "worse than it is.",
            source=source,
        )
    unknown = unclassified(rows)
    cases, people = rows.loc[unknown, ["cases", "population"]].sum()
    if cases:
        note(
            "{source}: the observed counts include {cases} of unknown age or sex.",
            source=source,
            cases=plural(cases, "case"),
        )
    if people:
        share = (rows["population"] * unknown).groupby(rows["region"]).sum() / rows.groupby("region")[
            "population"
        ].sum()
        note(
            "{source}: {people:,.0f} people of unknown age or sex add nothing to the expected counts, which raises the "
            "ratios where they live; they are {most:.1%} of {region}, the most.",
            source=source,
            people=people,
            most=share.max(),
            region=share.idxmax(),
        )
