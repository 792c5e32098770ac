"""A forecast's arrays as flat tables."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from riskatlas.core.errors import blaming
from riskatlas.estimators.cohort.lexis import Lexis
from riskatlas.estimators.forecast.outlook import Outlook
from riskatlas.estimators.inputs.axes import Periods
from riskatlas.estimators.inputs.expected import PER
from riskatlas.estimators.inputs.panel import Panel
from riskatlas.estimators.numerics.limits import Z
from riskatlas.estimators.rates.standard import age_weights, read_standard
from riskatlas.tables.labels import ages


def flat(axes: Mapping[str, Collection], **arrays: np.ndarray) -> pd.DataFrame:
    """One row for each combination of the `axes`, along which the `arrays` lie."""
    places = np.indices([len(labels) for labels in axes.values()]).reshape(len(axes), -1)
    columns = {name: pd.Index(labels)[along] for (name, labels), along in zip(axes.items(), places, strict=True)}
    return pd.DataFrame(columns | {name: array.ravel() for name, array in arrays.items()})


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


@dataclass(frozen=True, eq=False)
class Frames:
    panel: Panel
    future: Periods
    standard: str | pd.DataFrame | None

    @cached_property
    def _weights(self) -> np.ndarray:
        """By sex and age. Within a group of the standard, and without one, they are the last period's people."""
        people = self.panel.population[..., -1].sum(axis=0) + 1e-9
        if self.standard is None or "age" not in self.panel.columns:
            return people / people.sum()
        standard, labels = read_standard(self.standard), self.panel.ages.labels
        with blaming(self.panel.source):
            groups, weights = age_weights(ages.spans(labels), standard, None, self.panel.source)
        places = weights.index.get_indexer([groups[label] for label in labels])
        return people * (weights.to_numpy() / np.bincount(places, people.sum(axis=0)))[places]

    def cells(self, outlook: Outlook, keys: pd.Index) -> pd.DataFrame:
        cases, lower, upper, people = (part.transpose(0, 3, 1, 2) for part in (*outlook.cells(), outlook.people))
        panel = self.panel
        axes = {"region": keys, "year": self.future.column, "sex": panel.sexes, "age": panel.ages.labels}
        rates = {name: PER * _over(part, people) for name, part in zip(_RATES, (cases, lower, upper), strict=True)}
        frame = flat(axes, cases=cases, lower=lower, upper=upper, population=people, **rates)
        return frame if "sex" in panel.columns else frame.drop(columns="sex")

    def totals(self, outlook: Outlook, keys: pd.Index, people_before: np.ndarray) -> pd.DataFrame:
        """With the change in cases a year since the last period, split as Møller and others (2003) do."""
        panel, (cases, lower, upper) = self.panel, outlook.totals()
        last_rates = np.array([Lexis.of(panel, sex).last_rates for sex in range(len(panel.sexes))])[..., None]
        past = outlook.departures.past
        rates_before = outlook.departures.share_out(last_rates, people_before, slice(past - 1, past))
        people, widths = outlook.people.sum(axis=(1, 2)), self.future.widths / panel.periods.widths[-1]
        before = (rates_before * people_before).sum(axis=(1, 2))
        baseline = before * widths
        resized = before * _over(people, people_before.sum(axis=(1, 2)))
        aged = (rates_before * outlook.people).sum(axis=(1, 2))
        changes = {
            "change": cases - baseline,
            "change_lower": lower - baseline,
            "change_upper": upper - baseline,
            "change_size": resized - baseline,
            "change_ageing": aged - resized,
            "change_risk": cases - aged,
        }
        adjusted = outlook.weighted(np.broadcast_to(PER * self._weights[..., None], outlook.people.shape))
        return flat(
            {"region": keys, "year": self.future.column},
            cases=cases,
            lower=lower,
            upper=upper,
            population=people,
            **{name: PER * _over(part, people) for name, part in zip(_RATES, (cases, lower, upper), strict=True)},
            **{name: np.where(people > 0, part, np.nan) for name, part in zip(_ADJUSTED, adjusted, strict=True)},
            **{name: 100 * _over(part, baseline) for name, part in changes.items()},
        )

    def history(self) -> pd.DataFrame:
        whole = self.panel.added_up("region")
        rates = np.nan_to_num(_over(whole.cases, whole.exposure))[0]
        return flat(
            {"year": whole.periods.column},
            cases=whole.cases.sum(axis=(0, 1, 2)),
            completed=(rates * whole.population[0]).sum(axis=(0, 1)),
            population=whole.population.sum(axis=(0, 1, 2)),
            adjusted=PER * np.tensordot(self._weights, rates, 2),
        )

    def smoothed(self, outlook: Outlook) -> pd.DataFrame:
        """Each region's fitted cases in the recent periods, which its forecast continues."""
        panel, departures, past = self.panel, outlook.departures, outlook.departures.past
        rates = np.nan_to_num(_over(panel.cases.sum(axis=0), panel.exposure.sum(axis=0)))[..., -past:]
        people = panel.population[..., -past:]
        cases = (departures.share_out(rates, people, slice(past)) * people).sum(axis=(1, 2))
        cases[people.sum(axis=(1, 2)) == 0] = np.nan
        factor = np.exp(Z * np.sqrt(departures.variance[:, :past]))
        axes = {"region": panel.keys, "year": panel.periods.column[-past:]}
        return flat(axes, cases=cases, lower=cases / factor, upper=cases * factor)


_RATES = ("rate", "rate_lower", "rate_upper")
_ADJUSTED = ("adjusted", "adjusted_lower", "adjusted_upper")
