"""The view of tumours' growth."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.translation import Words, _
from riskatlas.estimators.natural_history.liver.growth import TumourGrowth
from riskatlas.layers.views import doubts
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEATS = {
    "too_fast": Words(
        "The tumours double within a few days, which is not plausible. The times are probably in months or years."
    ),
    "shrinking": Words(
        "Most tumours shrink, which is not plausible without treatment. The days probably count backwards, or some "
        "measurements follow treatment."
    ),
}


class TumourGrowthView(View):
    result: TumourGrowth

    question = "prevention"
    title = Words("Tumour growth")
    caption = Words("Each class's growth curve, shaded between the 95% limits of its rate.")
    method = Words(
        "Each tumour is taken to grow exponentially, and is classed by whether it reaches a set size by a set day. The "
        "split makes two classes even where there is only one, so their difference is not evidence of two kinds."
    )
    glossary: ClassVar = {
        "growth": Term("open", "The class: fast or slow"),
        "tumours": Term("count", "Tumours"),
        "share": Term("derived", "The class's share of the tumours"),
        "initial_size": Term("model", "The size at day 0, in mm²"),
        "rate": Term("model", "The growth of log size in a day"),
        "rate_lower": Term("model", "The rate's lower 95% limit"),
        "rate_upper": Term("model", "The rate's upper 95% limit"),
        "doubling_days": Term("model", "The days in which the area doubles; blank if it does not grow"),
        "lower": Term("model", "The doubling time's lower 95% limit"),
        "upper": Term("model", "Its upper 95% limit; blank where there may be no growth"),
        "volume_doubling_days": Term("model", "The days in which the volume doubles"),
        "fast_doubling_days": Term("model", "The days in which a fast tumour's area doubles"),
        "slow_doubling_days": Term("model", "The days in which a slow tumour's area doubles"),
        "tumour": Term("derived", "The tumour's key"),
        "day": Term("derived", "The day of the measurement"),
        "size": Term("derived", "The measured size, in mm²"),
        "fitted": Term("derived", "The size on the tumour's own curve"),
        "courses.rate": Term("derived", "The growth of the tumour's own log size in a day"),
        "account.cases": Term("count", "Tumours"),
        "doubts": doubts.DOUBTS,
        "split_size": Term("open", "The size, in mm², that a fast tumour reaches"),
        "split_day": Term("open", "The day by which it does so"),
        "last_day": Term("open", "The day of the last measurement"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.liver_plots import growth_curves

        return growth_curves(self.table, self.summary)

    def figures(self) -> dict[str, Callable[[], "Figure"]]:
        from riskatlas.layers.views.history.liver_plots import tumour_courses

        return {"courses": lambda: tumour_courses(self.result.courses, self.summary)}

    def layers(self) -> list[MapLayer]:
        return []

    def caveats(self) -> list[str]:
        return doubts.caveats(_CAVEATS, self.summary)

    def findings(self, names: Names) -> list[str]:
        if doubts.doubts_of(self.summary):
            return [str(doubts.NO_FINDING)]
        findings = [
            _("The fast tumours double in area in {doubling_days:,.0f} days.", doubling_days=row.doubling_days)
            if row.growth == "fast"
            else _("The slow tumours double in area in {doubling_days:,.0f} days.", doubling_days=row.doubling_days)
            for row in self.table.dropna(subset="doubling_days").itertuples()
        ]
        return findings or [_("Neither class grows.")]
