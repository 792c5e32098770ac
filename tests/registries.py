"""Simulated registries whose cases come in late."""

import re

import numpy as np
import pandas as pd

from riskatlas.core.translation import LANGUAGES, speaking
from riskatlas.layers.views.view import view_of

YEARS = np.arange(2008, 2020)


def triangle(cumulative, keys=None):
    """The reports up to the last year, from an array of (regions by) years by delays."""
    cumulative = np.asarray(cumulative)
    years, delays = cumulative.shape[-2:]
    year, delay = np.nonzero(np.add.outer(np.arange(years), np.arange(delays)) < years)
    rows = pd.DataFrame({"year": YEARS[0] + year, "report_year": YEARS[0] + year + delay})
    if keys is None:
        return rows.assign(cases=cumulative[year, delay])
    rows = pd.DataFrame({"region": list(keys)}).merge(rows, how="cross")
    return rows.assign(cases=cumulative[:, year, delay].ravel())


def come_in(random, means, late=0.3, ratio=0.5):
    """Cumulative counts at 30 delays. `late` is the share that misses the first report."""
    missing = np.asarray(late)[..., None] * np.asarray(ratio)[..., None] ** np.arange(30)
    return random.poisson(np.asarray(means)[..., None] * np.diff(1 - missing, prepend=0)).cumsum(axis=-1)


def everything_said(result):
    """Every text of a result, in both languages. It also draws the figure."""
    texts = []
    for language in LANGUAGES:
        with speaking(language):
            texts += [*view_of(result).findings({}), *view_of(result).caveats(), str(view_of(result).method)]
            texts += [table.to_string() for table in view_of(result).tables({}).values()]
            texts += [f"{layer.label} {layer.explanation}" for layer in view_of(result).layers()]
            texts += [series.label for series in view_of(result).series()]
    assert all(layer.column in view_of(result).mapped() for layer in view_of(result).layers())
    texts += [text.get_text() for panel in result.plot().axes for text in (panel.title, panel._left_title)]
    return " ".join(texts)


def withheld(result, roles):
    """The result with every figure of these roles blank."""
    frames = {
        part: frame.assign(**{name: np.nan for name in frame if view_of(result).term(part, name).role in roles})
        for part, frame in result.parts().items()
    }
    summary = {
        key: None if view_of(result).term("summary", key).role in roles else v for key, v in result.summary.items()
    }
    return type(result)(summary=summary, **frames)


def assert_shows_with_blanks(result):
    for roles in ((), ("count", "derived"), ("count", "derived", "model")):
        said = everything_said(withheld(result, roles))
        assert not re.search("(?<![a-zA-Z])(nan|NaN|None)(?![a-z])", said)
        assert "です" in said or "ます" in said
