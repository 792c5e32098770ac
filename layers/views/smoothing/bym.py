"""The view of risks smoothed over neighbours."""

from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from riskatlas.core.translation import Words, _
from riskatlas.estimators.smoothing.bym import Bym
from riskatlas.layers.views import wording
from riskatlas.layers.views.glossary import Term, estimate
from riskatlas.layers.views.of_areas import OfAreas
from riskatlas.layers.views.view import MapLayer, Names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BymView(OfAreas):
    result: Bym

    importance = 3
    title = Words("Smoothed risk (BYM2)")
    caption = Words("The same areas before and after smoothing. An area with few cases leans on its neighbours.")
    method = Words(
        "The BYM2 model (Besag, York and Mollié 1991; Riebler et al. 2016) splits each area's log risk into a part "
        "shared with its neighbours and a part of its own. An area is called clearly high or low when its 95% limits "
        "exclude 1. Smoothing can hide an excess that is confined to one small area."
    )
    references = (
        "Besag J, York J, Mollié A. Bayesian image restoration, with two applications in spatial statistics. "
        "Annals of the Institute of Statistical Mathematics 1991; 43: 1-20.",
        "Riebler A, Sørbye SH, Simpson D, Rue H. An intuitive Bayesian spatial model for disease mapping that "
        "accounts for scaling. Statistical Methods in Medical Research 2016; 25: 1145-1165.",
    )
    glossary: ClassVar = {
        **estimate("rr", "", "The smoothed ratio of observed to expected cases"),
        **estimate("residual_rr", "residual_", "The smoothed ratio that the covariates leave"),
        **estimate("sigma", "sigma_", "The standard deviation of the log risk between regions"),
        **estimate("phi", "phi_", "The share of that variation which neighbours have in common"),
        **estimate("coefficients.rr", "coefficients.", "The rate ratio for one unit of the covariate"),
        **estimate("weighted_rr", "weighted_", "The rate ratio by weighted regression of the log SMR"),
        "exceedance": Term("model", "The probability that the ratio is above 1"),
        "residual_exceedance": Term("model", "The probability that residual_rr is above 1"),
        "grouping": Term("open", "The kind of larger area"),
        "group": Term("open", "The larger area"),
        "areas": Term("open", "Its number of regions with data"),
        "smr": Term("derived", "Its observed over its expected cases"),
        "smr_lower": Term("derived", "The lower 95% limit of smr"),
        "smr_upper": Term("derived", "The upper 95% limit of smr"),
        "term": Term("open", "The covariate"),
        "estimate": Term("model", "The log rate ratio"),
        "coefficients.sd": Term("model", "The standard deviation of the log rate ratio"),
        "waic": Term("model", "The widely applicable information criterion"),
        "effective_parameters": Term("model", "The effective number of parameters"),
        "r_hat": Term("model", "The chains' R-hat; in the summary, the worst"),
        "ess": Term("model", "The effective sample size; in the summary, the least"),
        "draws": Term("open", "The draws in each chain"),
        "chains": Term("open", "The number of chains"),
        "covariates": Term("open", "The covariates"),
        "priors": Term("open", "The settings of the priors"),
    }

    @property
    def _label(self) -> str:
        return _("Smoothed ratio (BYM2)")

    def draw(self, names: Names) -> "Figure":
        from riskatlas.layers.views.smoothing.plots import shrinkage

        return shrinkage(self.table, self._label)

    def layers(self) -> list[MapLayer]:
        counts, above, unit = wording.counts_in_tooltip(), wording.exceedance_label(), wording.ratio_unit()
        explanation = _("Risk against that expected, from the area's own cases and its neighbours'.")
        sureness = _("How sure it is that the risk is above that expected. The darkest areas are clearly high or low.")
        details = (("exceedance", above), *counts)
        layers = [
            MapLayer("rr", self._label, explanation, "ratio", True, details, prominence=4, unit=unit),
            MapLayer("exceedance", above, sureness, "probability", False, counts, prominence=3),
        ]
        if covariates := self.summary["covariates"]:
            named = _(", ").join(covariates)
            label = _("Ratio left by covariates")
            explanation = _("The smoothed ratio after allowing for {named}.", named=named)
            limits = (
                ("residual_lower", _("Lower 95% limit")),
                ("residual_upper", _("Upper 95% limit")),
            )
            layers.append(MapLayer("residual_rr", label, explanation, "ratio", False, limits, prominence=3, unit=unit))
        return layers

    def sound_findings(self, names: Names) -> list[str]:
        method = _("smoothing over neighbours")
        if self.summary["covariates"]:
            method = _("smoothing over neighbours and covariates")
        share = self._spatial_share().strip()
        larger = [self._among_groups(rows) for _name, rows in self.result.groups.groupby("grouping", sort=False)]
        return [wording.smoothed_finding(self.table, names, method), *larger, *[share] * bool(share)]

    def _among_groups(self, rows: pd.DataFrame) -> str:
        high = rows[rows["exceedance"] > wording.SURE].sort_values("rr", ascending=False)
        sentence = _(
            "Of the {count:,} larger areas, {high:,} are clearly high and {low:,} clearly low.",
            count=len(rows),
            high=len(high),
            low=(rows["exceedance"] < 1 - wording.SURE).sum(),
        )
        return sentence + wording.highest(high.assign(region=high["group"]), "rr", {})

    def of_parents(self, column: str) -> pd.DataFrame | None:
        groups = self.result.groups
        return groups.loc[groups["grouping"] == "parent", ["group", "rr", "lower", "upper"]] if column == "rr" else None

    def _spatial_share(self) -> str:
        phi, lower, upper = (self.summary[key] for key in ("phi", "phi_lower", "phi_upper"))
        if None in (phi, lower, upper):
            return ""
        limits = wording.between(lower, upper, ".0%")
        share = _("{phi:.0%} (95% limits {limits})", phi=phi, limits=limits)
        what = _("the variation in risk")
        if self.summary["covariates"]:
            what = _("the variation that the covariates leave")
        if upper - lower > 0.8:
            return _(" The data say little about how much of {what} is spatial: {share}.", what=what, share=share)
        return _(" Of {what}, {share} is spatial, that is, shared between neighbours.", what=what, share=share)

    def tables(self, names: Names) -> dict[str, pd.DataFrame]:
        tables = wording.highest_table(self.table, names)
        for grouping, rows in self.result.groups.groupby("grouping", sort=False):
            title = _("The larger areas") if grouping == "parent" else _("By {name}", name=grouping)
            tables[title] = wording.highest_areas(rows.assign(region=rows["group"]), {}, len(rows))
        if self.summary["covariates"]:
            terms = self.result.coefficients.iloc[1:]
            columns = {_("Covariate"): terms["term"].tolist()}
            for title, prefix in (("BYM2", ""), (_("Weighted regression"), "weighted_")):
                ratios = terms[[f"{prefix}{part}" for part in ("rr", "lower", "upper")]].to_numpy()
                columns[title] = [wording.with_limits(rr, lower, upper, 3) for rr, lower, upper in ratios]
            title = _("Rate ratios per unit, with 95% limits. They describe areas, not people.")
            tables[title] = pd.DataFrame(columns)
        return tables
