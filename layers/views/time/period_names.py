"""A period as a sentence names it."""

from riskatlas.layers.views.language import say
from riskatlas.tables.labels.calendars import DAY, FINANCIAL, Period
from riskatlas.tables.labels.sexes_and_years import years_of


def period_name(label: str | int) -> str:
    """In English, its label. Japanese adds the unit, so that the sentence need not."""
    return say(str(label), _in_japanese(Period.of(str(label))))


def _in_japanese(period: Period) -> str:
    start = period.start
    if period.kind == FINANCIAL:
        years = years_of(period.label)
        return "～".join(map(str, sorted({years[0], years[-1]}))) + "年度"
    if period.kind == "quarter":
        return f"{start.year}年第{period.label[-1]}四半期"
    if period.kind == "month":
        return f"{start.year}年{start.month}月"
    if "-W" in period.label:
        return f"{period.label[:4]}年第{int(period.label[6:])}週"
    if period.kind in ("day", "week", "period"):
        return "～".join(f"{day.year}年{day.month}月{day.day}日" for day in sorted({start, period.stop - DAY}))
    return f"{period.label}年"
