"""An atlas made in memory, with a kind of result that the pages have never heard of."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

import riskatlas as ra
from riskatlas.core.translation import current_language
from riskatlas.estimators.registry import VIEWS
from riskatlas.estimators.result import Result
from riskatlas.geo.parents import with_full_names
from riskatlas.layers.outcome import Outcome, layers_of
from riskatlas.layers.views.figures import panels
from riskatlas.layers.views.view import MapLayer, Series, View
from support import counts_for, grid

AWKWARD = "O'Neil `x` A{{7*7}}B {% x %} & </script><!--<img src=x onerror=alert(1)> $a^$ é 高"


class Drift(Result):
    kind = "drift"


class DriftView(View):
    question = "time"
    title = "Drift"
    caption = "Each area's change."
    method = "A line is fitted."
    references = ("A reference for drift.",)

    def layers(self):
        layer = MapLayer("change", "Yearly change", "How fast.", "change", True, unit="% a year")
        return [layer] if "region" in self.table else []

    def series(self):
        def course(years):
            table = self.table.merge(pd.DataFrame({"year": years}), how="cross")
            value = 50 + table["change"] * (table["year"] - 2000)
            return table.assign(value=value, lower=value - 5, upper=value + 5)

        past, future = course(range(2000, 2011)), course([2012.5, 2017.5])
        return [Series("Fitted", "per 100,000", past), Series("Forecast", "per 100,000", future, projected=True)]

    def findings(self, names):
        return ["率は変化しています。" if current_language() == "ja" else "The rate drifts."]

    def draw(self, names):
        figure, [panel] = panels(1)
        panel.plot(self.table["change"])
        panel.set_title(str(self.title))
        return figure


VIEWS["drift"] = (__name__, "DriftView")


def drift(keys, p_value=0.5):
    change = np.linspace(-2, 2, len(keys))
    table = pd.DataFrame({"region": keys, "change": change, "lower": change - 0.75, "upper": change + 0.75})
    return Drift(table, {"p_value": p_value, "seed": 7, "replicates": 999})


def raw(keys, seed=0):
    """The middle one of nine areas has 500 cases, the first is withheld and the last has no data."""
    counts = counts_for(keys, seed, spread=0).iloc[:-1]
    counts.loc[4, ["cases", "expected"]] = [500 + seed, 250]
    result = ra.smr(counts)
    table = result.table.assign(withheld=result.table["region"] == keys[0])
    table[["cases", "smr", "lower", "upper"]] = table[["cases", "smr", "lower", "upper"]].mask(
        table["withheld"], axis=0
    )
    return type(result)(table, result.summary)


def atlas_of(outcomes, **about):
    """`outcomes` has each one's results by its title. The map is 3 by 3, and its middle area is named AWKWARD."""
    shapes = ra.read_regions(grid().replace({"name": {"Town 5": AWKWARD, "Town 7": "Évora"}})).frame
    listed = [
        Outcome(f"o{number}" if len(outcomes) > 1 else "", title, {result.kind: result for result in results})
        for number, (title, results) in enumerate(outcomes.items())
    ]
    usual = {"title": "Atlas", "credit": "", "notes": [], "settings": {}, "inputs": [], "riskatlas_version": "0"}
    usual |= {"language": "en", "suppress_below": 5, "simulated": False, "tiles": None, "failed": {}, "deaths": False}
    names = dict(zip(shapes["region"], shapes["name"], strict=True))
    stored = SimpleNamespace(
        named_shapes=with_full_names(shapes),
        full_names=names,
        outcomes=listed,
        results=layers_of(listed),
        about=usual | about,
    )
    return SimpleNamespace(stored=stored)


KEYS = list(grid().code)
