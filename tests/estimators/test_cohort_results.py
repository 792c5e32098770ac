"""The cohort models and forecasts describe themselves in both languages, whatever has been left blank."""

import json
import pickle
import re
from functools import cache

import pandas as pd
import pytest
from cohorts import lattice, one_population

import riskatlas as ra
from riskatlas.core.translation import speaking
from riskatlas.layers.views.view import view_of
from support import grid

TABLE = lattice(0, 3, range(2010, 2022))[0].query("region != '9'")


def by_region(kind, table=TABLE):
    future = [table] if kind == "forecast" else []
    options = {"methods": ["combined", "last_rates"], "leave_out": 2} if kind == "backtest" else {}
    return getattr(ra, kind)(table[table.year < 2020], *future, ra.read_regions(grid()), **options)


@cache
def result_of(name):
    kind, _, regional = name.partition(" by ")
    if regional:
        return by_region(kind)
    return getattr(ra, kind)(one_population(), *([one_population(years=[2020])] if kind == "forecast" else []))


NAMES = ["apc", "transition", "forecast", "apc by region", "forecast by region", "backtest by region"]


def words(result):
    layers = [text for layer in view_of(result).layers() for text in (layer.label, layer.explanation)]
    tables = [title + table.to_string() for title, table in view_of(result).tables({}).items()]
    return [
        *map(str, (view_of(result).title, view_of(result).caption, view_of(result).method)),
        *view_of(result).findings({}),
        *layers,
        *tables,
    ]


@pytest.mark.parametrize("name", NAMES)
def test_is_fully_described(name):
    result = pickle.loads(pickle.dumps(result_of(name)))
    names = [(part, name) for part, frame in {**result.parts(), "summary": result.summary}.items() for name in frame]
    assert [name for name in names if view_of(result).term(*name) is None] == []
    assert json.loads(json.dumps(result.summary, allow_nan=False)) == result.summary
    assert set(result.table) <= set(view_of(result).by_region())
    for layer in view_of(result).layers():
        assert view_of(result).mapped()[layer.column].notna().tolist() == [True] * 8 + [False]
        assert {column for column, _ in layer.details} <= set(view_of(result).mapped())
    assert all(
        list(series.table) == ["region", "year", "value", "lower", "upper"] for series in view_of(result).series()
    )
    with speaking("ja"):
        assert all(re.search("[ぁ-ヶ一-龠]", text) for text in words(result))
    assert result.plot().axes


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ("apc", "forecast")])
def test_survives_blanks(name):
    result = result_of(name)

    def hidden(part, name):
        return view_of(result).term(part, name).role != "open"

    frames = {
        part: frame.assign(**{name: float("nan") for name in frame if hidden(part, name)})
        for part, frame in result.parts().items()
    }
    blank = type(result)(summary={k: None if hidden("summary", k) else v for k, v in result.summary.items()}, **frames)
    assert not re.search(r"\b(nan|NaN|None)\b", " ".join(words(blank)))
    assert blank.plot()._repr_png_().startswith(b"\x89PNG")
    assert len(view_of(blank).series()) == len(view_of(result).series())


@pytest.mark.parametrize("kind", ["apc", "forecast"])
def test_row_order_changes_nothing(kind):
    shuffled = by_region(kind, TABLE.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled.table, result_of(f"{kind} by region").table, check_exact=True)
