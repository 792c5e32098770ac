"""The view of a sojourn time."""

from typing import TYPE_CHECKING, ClassVar

from riskatlas.core.translation import Words, _
from riskatlas.estimators.natural_history.sojourn import RISE, Sojourn
from riskatlas.layers.views import doubts, wording
from riskatlas.layers.views.glossary import Term
from riskatlas.layers.views.view import MapLayer, Names, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAVEATS = {
    "too_common": Words(
        "More than a tenth of people get the cancer in a year or at one screen, which is not plausible. The population "
        "is probably in thousands, or the cases are rates."
    ),
    "too_long": Words(
        "The sojourn time is several decades, which is not plausible. The times are probably in months, or the tables "
        "are not of the same cancer and population."
    ),
}


class SojournView(View):
    result: Sojourn

    question = "prevention"
    title = Words("Sojourn time")
    caption = Words(
        "Left: observed and fitted counts. Right: the profile likelihood; times below the dashed line fit the data."
    )
    method = Words(
        "In the model of Day and Walter, cancers become detectable at a rate that grows exponentially with age, and "
        "surface after a random sojourn time. Every cancer is taken to progress, so overdiagnosis lengthens the "
        "estimate."
    )
    references = (
        "Day NE, Walter SD. Simplified models of screening for chronic disease: estimation procedures from mass "
        "screening programmes. Biometrics 1984;40:1-14.",
    )
    glossary: ClassVar = {
        "parameter": Term("open", "mean_sojourn, shape, sensitivity, onset_rate, or onset_growth (of its log, a year)"),
        "estimate": Term("model", "The most likely value; blank where the likelihood has no peak"),
        "lower": Term("model", "The lower 95% limit; blank where the data set none"),
        "upper": Term("model", "The upper 95% limit; blank where the data set none"),
        "estimated": Term("open", "False for a value that was given"),
        "distribution": Term("open", "The distribution of the sojourn time"),
        "identified": Term("model", "Whether the data separate onset from sojourn time"),
        "mean_sojourn": Term("model", "The mean sojourn time, in years"),
        "median_sojourn": Term("model", "The median sojourn time, in years"),
        "onset_rate": Term("model", "Cancers that become detectable, per 100,000 a year, at onset_age"),
        "onset_age": Term("model", "The mean age of the cases"),
        "doubts": doubts.DOUBTS,
        "account.population": Term("open", "Person-years, and people screened"),
        "deviance": Term("model", "The Poisson deviance"),
        "profile.deviance": Term("model", "The deviance above that of the best fit, over the dispersion"),
        "df": Term("open", "The degrees of freedom"),
        "fit_p_value": Term("model", "The test of fit; a small value is a poor fit"),
        "dispersion": Term("model", "The factor by which a poor fit raised the variances"),
        "kind": Term("open", "incidence, screen or interval"),
        "age_from": Term("open", "The exact age at which the group starts"),
        "age_to": Term("open", "The exact age at which it ends"),
        "round": Term("open", "The number of screens so far"),
        "interval": Term("open", "The years between screens"),
        "start": Term("open", "The start of the count, in years since the screen"),
        "end": Term("open", "Its end"),
        "fitted": Term("model", "The cases that the model expects"),
    }

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.history.plots import sojourn_fit

        return sojourn_fit(self.result.fitted, self.result.profile, RISE)

    def layers(self) -> list[MapLayer]:
        return []

    def caveats(self) -> list[str]:
        return doubts.caveats(_CAVEATS, self.summary)

    def findings(self, names: Names) -> list[str]:
        found = self.summary
        if doubts.doubts_of(found):
            return [str(doubts.NO_FINDING)]
        if not found["identified"]:
            return [_("These data cannot separate the rate of onset from the sojourn time.")]
        mean, limits = wording.number(found["mean_sojourn"], ".2f"), wording.between(found["lower"], found["upper"])
        return [_("The mean sojourn time is {mean} years (95% limits {limits}).", mean=mean, limits=limits)]
