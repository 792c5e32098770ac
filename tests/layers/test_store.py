import shutil
import sqlite3
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.store.write import write_store
from support import counts_for, grid


def test_gdal_reads_every_view_as_open_atlas_does(demo):
    atlas = ra.open_atlas(demo)
    assert {"smr", "empirical_bayes", "tango", "moran"} <= set(atlas)
    for name, layer in atlas.items():
        theirs = gpd.read_file(demo / "atlas.gpkg", layer=name)
        assert theirs.crs == layer.crs
        pd.testing.assert_frame_equal(theirs, layer.astype(theirs.dtypes))
    assert atlas["smr"].cases.sum() == atlas.summaries["smr"]["cases"] == 46_163


def test_results_come_back_exactly_and_private_attributes_stay_out(tmp_path):
    regions = ra.read_regions(grid().assign(secret="patient list"))
    result = ra.tango(counts_for(regions.keys[1:]), regions, replicates=9)
    write_store(
        tmp_path / "atlas.gpkg",
        regions.frame,
        [Outcome("", "", {"tango": result})],
        {"notes": ["a note"], "x": float("inf")},
    )
    atlas = ra.open_atlas(tmp_path)
    pd.testing.assert_frame_equal(atlas.stored.results["tango"].table, result.table, check_exact=True)
    pd.testing.assert_frame_equal(atlas.stored.results["tango"].profile, result.profile, check_exact=True)
    assert (atlas.summaries["tango"], atlas.notes, atlas.stored.about["x"]) == (result.summary, ["a note"], None)
    assert b"patient list" not in (tmp_path / "atlas.gpkg").read_bytes()


def test_a_later_format_is_refused(demo, tmp_path):
    with closing(sqlite3.connect(shutil.copy(demo / "atlas.gpkg", tmp_path))) as database, database:
        database.execute("UPDATE riskatlas_about SET value = '99' WHERE key = 'format_version'")
    with pytest.raises(ra.InputError, match="later release"):
        ra.open_atlas(tmp_path)


def test_other_files_are_not_atlases(tmp_path):
    with pytest.raises(ra.InputError, match="does not exist"):
        ra.open_atlas(tmp_path)
    grid().to_file(tmp_path / "atlas.gpkg")
    with pytest.raises(ra.InputError, match="not a whole atlas"):
        ra.open_atlas(tmp_path)
