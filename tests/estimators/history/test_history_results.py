"""What the results of natural history and prevention owe to the store and the pages."""

import json
import pickle
import re

import histories
import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.translation import LANGUAGES, speaking
from riskatlas.layers.views.view import view_of

YEARS = np.arange(2005, 2015)
DEATHS = histories.yearly(histories.death_rates(YEARS), YEARS, 1e5)
PLAN = {"target_reduction": 0.2, "exposure": {"attributable_fraction": 0.3, "reduction": 0.5}}
RESULTS = {
    "risk": lambda: ra.lifetime_risk(histories.registry(["1"], [1], 1e5).iloc[:, 1:], histories.life_table()),
    "risk by region": lambda: ra.lifetime_risk(histories.registry(list("123"), [1, 2, 1], 1e5), histories.life_table()),
    "scenario": lambda: ra.scenario(DEATHS),
    "scenario by region": lambda: ra.scenario(pd.concat(DEATHS.assign(region=key) for key in "123"), **PLAN),
    "sojourn": lambda: ra.sojourn(*histories.screening_programme("exponential", 0, 20_000), interval=2),
    "simulate": lambda: ra.simulate("liver", lives=5000, screening=True),
    "prognosis": lambda: ra.liver_prognosis(histories.liver_patients(300, 0)),
    "growth": lambda: ra.tumour_growth(histories.tumours(0)),
}


def withheld(result):
    """Every count and what follows from it, and all of the first region."""

    def secret(part, name):
        return view_of(result).term(part, name).role in ("count", "derived")

    parts = {
        part: frame.assign(**{name: np.nan for name in frame if secret(part, name)})
        for part, frame in result.parts().items()
    }
    if "region" in result.table:
        parts["table"].loc[0, parts["table"].columns[1:]] = np.nan
    summary = {key: None if secret("summary", key) else value for key, value in result.summary.items()}
    return type(result)(summary=summary, **parts)


@pytest.mark.parametrize("name", RESULTS)
def test_is_described_stored_and_shown(name):
    result = RESULTS[name]()
    assert json.loads(json.dumps(result.summary, allow_nan=False)) == pickle.loads(pickle.dumps(result)).summary
    for language, shown in zip(LANGUAGES, (result, withheld(result)), strict=True):
        with speaking(language):
            findings = view_of(shown).findings({})
            text = " ".join([*findings, *(table.to_csv() for table in view_of(shown).tables({}).values())])
            assert not re.search(r"\b(nan|None)\b", text, re.ASCII)
            assert findings[0].isascii() == (language == "en")
            assert shown.plot().axes
            assert bool(view_of(shown).layers()) == ("region" in shown.table)
            for layer in view_of(shown).layers():
                assert {layer.column, *dict(layer.details)} <= set(view_of(shown).mapped())
