"""The time axis of a space-time scan."""

from itertools import pairwise

import numpy as np

from riskatlas.estimators.areas import Areas
from riskatlas.tables.errors import InputError, listing
from riskatlas.tables.labels import years_of
from riskatlas.tables.notes import note


def study_periods(areas: Areas) -> list[str]:
    """The years or spans, in order. They must follow one another."""
    if "year" not in areas.rows or areas.rows["year"].nunique() < 2:
        raise InputError("time=True needs a year column with at least two periods. Add one, or leave time out.")
    periods = sorted(areas.rows["year"].unique())
    for earlier, later in pairwise(periods):
        if years_of(earlier).stop != years_of(later).start:
            raise InputError(
                f"the period {later} does not follow on from {earlier}. "
                "Give all regions the same periods, with no gap and no overlap."
            )
    found = areas.rows.groupby("region")["year"].nunique()
    if (found < len(periods)).any():
        note(
            f"{areas.source}: some years have no row in {listing(found.index[found < len(periods)], 10)}, and were "
            "taken to expect no cases. If they merely had none, add the rows, with 0 cases."
        )
    return periods


def cylinder_spans(periods: list[str], max_years: int | None, prospective: bool) -> np.ndarray:
    """The first and one past the last period of every run of at most `max_years`; by default, half the study."""
    edges = np.array([years_of(periods[0]).start, *(years_of(period).stop for period in periods)])
    longest = max_years or max((edges[-1] - edges[0]) // 2, np.diff(edges).max())
    first, stop = np.triu_indices(len(edges), 1)
    usable = (edges[stop] - edges[first] <= longest) & ((stop == len(periods)) | (not prospective))
    if not usable.any():
        raise InputError(f"max_years={max_years} is shorter than a period. Give a larger one.")
    return np.column_stack([first, stop])[usable].astype(np.int64)
