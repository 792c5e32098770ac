"""The time axis of a space-time scan."""

from dataclasses import dataclass

import numpy as np

from riskatlas.core.errors import InputError, listing
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.axes import Periods, refuse_rolling, require_apart

# The runs of periods that are tried for every circle.
MOST_RUNS = 100_000
# The one run of a scan in space alone.
WHOLE = np.array([[0, 1]], np.int64)


def study_periods(areas: Areas) -> Periods:
    """They must follow one another."""
    if "year" not in areas.rows or areas.rows["year"].nunique() < 2:
        raise InputError("time=True needs a year column with at least two periods. Add one, or leave time out.")
    periods = Periods.of(areas.rows["year"].unique())
    refuse_rolling(periods, message("a space-time scan"))
    require_apart(periods)
    for earlier, later in periods.gaps():
        raise InputError(
            "the period {later} does not follow on from {earlier}. Add the missing periods, with 0 where there were no "
            "cases, or keep a run that has no gap.",
            later=later,
            earlier=earlier,
        )
    found = areas.rows.groupby("region")["year"].nunique()
    if (found < len(periods)).any():
        note(
            "{source}: some periods have no row in {found}, and were taken to expect no cases. If they merely had "
            "none, add the rows, with 0 cases.",
            source=areas.source,
            found=listing(found.index[found < len(periods)], 10),
        )
    return periods


@dataclass(frozen=True)
class Runs:
    """The heights of the cylinders. By default, they last up to half the study."""

    max_years: int | None
    max_periods: int | None
    prospective: bool
    adjust_trend: bool

    def spans(self, periods: Periods) -> np.ndarray:
        """The first and one past the last period of every run within the limits."""
        count = len(periods)
        # Whole days, unless whole years, so that no rounding decides whether a run fits.
        lengths = periods.widths if periods.are_years else [(own.stop - own.start).days for own in periods.each]
        edges = np.concatenate([[0], np.cumsum(lengths)])
        stops = np.arange(1, count + 1)
        earliest = np.zeros(count, int)
        if self.max_years is not None:
            longest = self.max_years if periods.are_years else np.ceil(365.25 * self.max_years)
            earliest = np.searchsorted(edges, edges[1:] - longest)
        if self.max_periods is not None:
            earliest = np.maximum(earliest, stops - self.max_periods)
        if self.max_years is None and self.max_periods is None:
            half = np.searchsorted(edges, edges[1:] - max(edges[-1] // 2, max(lengths)))
            earliest = half if periods.are_years else np.maximum(stops - count // 2, 0)
        return self._listed(earliest)

    def spans_over_gaps(self, periods: Periods) -> np.ndarray:
        """As `spans`, where the periods that had no case are absent, and still count towards a run's length."""
        if len(periods) < 2:
            raise InputError("time=True needs a year column with at least two periods. Add one, or leave time out.")
        refuse_rolling(periods, message("a space-time scan"))
        require_apart(periods)
        starts, stops = np.array([(own.start.toordinal(), own.stop.toordinal()) for own in periods.each]).T
        usual = (stops - starts).mean()
        limits = [] if self.max_years is None else [np.ceil(365.25 * self.max_years)]
        if self.max_periods is not None or not limits:
            # Half a period more allows for months and years of unequal days.
            limits.append(((self.max_periods or round((stops[-1] - starts[0]) / usual) // 2) + 0.5) * usual)
        return self._listed(np.searchsorted(starts, stops - min(limits)))

    def _listed(self, earliest: np.ndarray) -> np.ndarray:
        """From the earliest start of the runs that end with each period."""
        count = len(earliest)
        stops = np.arange(1, count + 1)
        if self.prospective:
            earliest[:-1] = stops[:-1]
        runs = (stops - earliest).sum()
        if not runs:
            raise InputError(
                "max_years={max_years} is shorter than a period. Give a larger one.", max_years=self.max_years
            )
        if runs > MOST_RUNS:
            raise InputError(
                "the {count:,} periods make {runs:,} runs to try, and the limit is {most_runs:,}. Give max_periods= of "
                "{most:,} or fewer, or prospective=True, or longer periods.",
                count=count,
                runs=runs,
                most_runs=MOST_RUNS,
                most=max(MOST_RUNS // count, 1),
            )
        spans = [(first, stop) for start, stop in zip(earliest, stops, strict=True) for first in range(start, stop)]
        return np.array(sorted(spans), np.int64)
