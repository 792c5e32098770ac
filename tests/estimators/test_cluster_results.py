"""The cluster results describe themselves in both languages, whatever disclosure control has left blank."""

import io
import re
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import riskatlas as ra
from riskatlas.core.translation import speaking
from riskatlas.layers.views.view import view_of
from support import counts_for, grid, joined

KINDS = ["scan", "space-time scan", "focused", "tango", "moran"]


@cache
def result_of(kind):
    regions = ra.read_regions(grid(6))
    counts = counts_for(regions.keys[:-1], mean=60, spread=0)
    counts.loc[[0, 1, 2, 6, 7, 8, 12, 13, 14], "cases"] *= 3
    if kind == "space-time scan":
        years = joined(counts.assign(year="2020"), counts_for(regions.keys[:-1], mean=60).assign(year="2021"))
        return ra.scan(years, regions, time=True, direction="both", replicates=99)
    return getattr(ra, kind)(counts, regions, *([["8", "30"]] if kind == "focused" else []), replicates=99)


def blanked(result, rows):
    def hidden(part, name):
        return view_of(result).term(part, name).role in ("count", "derived")

    frames = {
        part: frame.assign(
            **{name: frame[name].mask(np.arange(len(frame)) % rows == 0) for name in frame if hidden(part, name)}
        )
        for part, frame in result.parts().items()
    }
    summary = {key: None if hidden("summary", key) else value for key, value in result.summary.items()}
    return type(result)(summary=summary, **frames)


def prose(result):
    layers = [text for layer in view_of(result).layers() for text in (layer.label, layer.explanation)]
    return [
        *map(str, (view_of(result).title, view_of(result).caption, view_of(result).method)),
        *view_of(result).findings({}),
        *layers,
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_every_column_and_summary_key_is_in_the_glossary(kind):
    result = result_of(kind)
    names = [(part, name) for part, frame in {**result.parts(), "summary": result.summary}.items() for name in frame]
    assert [name for name in names if view_of(result).term(*name) is None] == []
    assert view_of(result).term("summary", "p_value").role == "model"
    assert view_of(result).references


@pytest.mark.parametrize("kind", KINDS)
def test_speaks_japanese_and_its_categories_still_match(kind):
    result = result_of(kind)
    with speaking("ja"):
        assert all(re.search("[ぁ-ヶ一-龠]", text) for text in [*prose(result), *view_of(result).tables({})])
        for layer in view_of(result).layers():
            if layer.categories:
                assert set(view_of(result).mapped()[layer.column].dropna()) <= set(dict(layer.categories))
                assert view_of(result).mapped()[layer.column].notna().sum() == 35


@pytest.mark.parametrize("rows", [1, 2], ids=["all blank", "some blank"])
@pytest.mark.parametrize("kind", KINDS)
def test_blanks_leave_findings_a_figure_and_layers(kind, rows):
    result = blanked(result_of(kind), rows)
    figure = view_of(result).draw({})
    if rows == 1:
        figure.savefig(io.BytesIO(), format="svg")
    tables = [table.to_csv() for table in view_of(result).tables({}).values()]
    drawn = [text.get_text() for text in figure.findobj(Text)]
    assert not re.search(r"\b(nan|None|NA)\b", " ".join([*prose(result), *tables, *drawn]))
    assert "p = " in view_of(result).findings({})[0]
    assert all(layer.column in view_of(result).mapped() for layer in view_of(result).layers())


def test_a_cluster_whose_ratio_is_withheld_is_not_called_low():
    assert set(view_of(blanked(result_of("scan"), 1)).mapped()["status"][:3]) == {"high cluster"}
    both = blanked(result_of("space-time scan"), 1)
    assert view_of(both).mapped()["status"][0] == "cluster, high or low"
    assert "cluster, high or low" in dict(view_of(both).layers()[0].categories)
