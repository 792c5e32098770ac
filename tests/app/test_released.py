"""Programs written against a release keep working, and what a release stored still opens."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pyogrio
import pytest
from interface import PARTS, RELEASED

import riskatlas as ra
from riskatlas.layers.store.write import FORMAT_VERSION
from support import run

PINNED = json.loads((RELEASED / "interface.json").read_text(encoding="utf-8"))


def breaks(old, new):
    """What would fail a call written for the parameters `old`."""
    in_order = [parameter for parameter in old if not parameter.startswith(("keyword ", "**"))]
    by_name = {parameter.removeprefix("keyword ") for parameter in new}
    faults = [] if new[: len(in_order)] == in_order else ["order"]
    faults += [parameter for parameter in old if parameter.removeprefix("keyword ") not in by_name]
    return faults + [parameter for parameter in new if parameter not in old and not {"=", "*"} & set(parameter)]


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (["a", "b=1", "keyword c=2"], False),
        (["a", "b=1", "c=2", "keyword d=3"], False),
        (["a", "d=0", "b=1", "keyword c=2"], True),
        (["a", "b=2", "keyword c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "keyword c=2", "keyword d"], True),
    ],
)
def test_a_break_is_told_from_an_addition(new, broken):
    assert bool(breaks(["a", "b=1", "keyword c=2"], new)) == broken


def test_every_released_call_still_works():
    now = PARTS["calls"]()
    assert set(PINNED["calls"]) <= set(now)
    assert {name: faults for name, old in PINNED["calls"].items() if (faults := breaks(old, now[name]))} == {}


@pytest.mark.parametrize("part", ["flags", "study", "routes"])
def test_every_released_name_remains(part):
    now = PARTS[part]()
    assert [(owner, name) for owner, names in PINNED[part].items() for name in names if name not in now[owner]] == []
    assert set(PINNED[part]) <= set(now)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_atlas_of_each_format_opens_whole(version, tmp_path):
    file = RELEASED / f"format-{version}" / "atlas.gpkg"
    atlas = ra.open_atlas(file)
    mapped = {name for name, geometry in pyogrio.list_layers(file) if geometry} - {"regions"}
    assert set(atlas) - {"regions"} == mapped
    for name in mapped:
        stored = pyogrio.read_dataframe(file, layer=name)
        pd.testing.assert_frame_equal(
            pd.DataFrame(atlas[name][stored.columns]), pd.DataFrame(stored), check_dtype=False
        )
        assert atlas.summaries[name]
    assert run("export", file, "--format", "csv", "--out", tmp_path / "csv").exit_code == 0
    assert mapped <= {written.stem for written in (tmp_path / "csv").iterdir()}


def test_a_released_study_file_builds_every_table_and_column_that_it_did(tmp_path):
    def columns(folder):
        with closing(sqlite3.connect(f"file:{folder / 'atlas.gpkg'}?mode=ro", uri=True)) as store:
            joined = "SELECT table_name, name FROM gpkg_contents, pragma_table_info(table_name)"
            return set(store.execute(joined))

    released = RELEASED / "format-2"
    assert run("build", released / "study.toml", "--out", tmp_path, "--workers", 1).exit_code == 0
    assert columns(released) <= columns(tmp_path)
    then, now = (ra.open_atlas(folder).table("first_smr") for folder in (released, tmp_path))
    pd.testing.assert_frame_equal(then, now)
