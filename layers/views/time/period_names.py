"""A period as a sentence names it."""

from riskatlas.core.translation import ENGLISH, _, current_language
from riskatlas.tables.labels.calendars import DAY, FINANCIAL, Period
from riskatlas.tables.labels.sexes_and_years import years_of


def period_name(label: str | int) -> str:
    """In English, its label. Other languages may add the unit, so that the sentence need not."""
    if current_language() == ENGLISH:
        return str(label)
    period = Period.of(str(label))
    start, until = period.start, _(" to ")
    if period.kind == FINANCIAL:
        years = years_of(period.label)
        span = until.join(map(str, sorted({years[0], years[-1]})))
        return _("financial year {span}", span=span)
    if period.kind == "quarter":
        quarter = period.label[-1]
        return _("quarter {quarter} of {year}", quarter=quarter, year=start.year)
    if period.kind == "month":
        return _("month {month} of {year}", month=start.month, year=start.year)
    if "-W" in period.label:
        year, week = period.label[:4], int(period.label[6:])
        return _("week {week} of {year}", week=week, year=year)
    if period.kind in ("day", "week", "period"):
        ends = sorted({start, period.stop - DAY})
        return until.join(
            _("day {day} of month {month} of {year}", day=end.day, month=end.month, year=end.year) for end in ends
        )
    return _("the year {label}", label=period.label)
