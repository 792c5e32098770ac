import dataclasses
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import pytest

import riskatlas as ra
from riskatlas.core.translation import speaking
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.store.write import write_store
from riskatlas.layers.views.colours import BLANKS, classify, fade, shared_breaks
from riskatlas.layers.views.view import view_of
from support import counts_for, grid, unavailable


@pytest.fixture(scope="module", params=[("en", "areas"), ("ja", "dots")], ids=" ".join)
def store(request, tmp_path_factory):
    language, kind = request.param
    shapes = grid(6).replace({"code": {"8": "o'8 <&>"}})
    regions = ra.read_regions(shapes if kind == "areas" else shapes.set_geometry(shapes.centroid))
    counts = counts_for(regions.keys[:-1], mean=60, spread=0.15)
    counts.loc[[0, 1, 2, 6, 7, 8], "cases"] *= 3
    smr = ra.smr(counts)
    table = smr.table.assign(withheld=smr.table.index == 3, smr=smr.table.smr.mask(smr.table.index == 3))
    results = {"smr": dataclasses.replace(smr, table=table), "empirical_bayes": ra.empirical_bayes(counts)}
    results |= {kind: getattr(ra, kind)(counts, regions, replicates=999) for kind in ("moran", "tango", "scan")}
    path = tmp_path_factory.mktemp("styles") / "atlas.gpkg"
    write_store(path, regions.frame, [Outcome("men", "Men", results)], {"notes": [], "language": language})
    return path


def painted(database, view, qml):
    """Each region's colours. The rules keep to what QGIS's expressions share with SQL, so SQLite can run them."""
    style = ElementTree.fromstring(qml)
    colours = {key: [] for (key,) in database.execute("SELECT region FROM regions")}
    for rule in sorted(style.iter("rule"), key=lambda rule: rule.get("filter") == "ELSE"):
        colour = style.find(f".//symbol[@name='{rule.get('symbol')}']//Option[@name='color']").get("value")
        if rule.get("filter") == "ELSE":
            keys = [key for key, found in colours.items() if not found]
        else:
            keys = [key for (key,) in database.execute(f"SELECT region FROM {view} WHERE {rule.get('filter')}")]
        for key in keys:
            colours[key].append(colour)
    return colours


def test_every_region_gets_the_one_colour_that_the_map_gives_it(store):
    atlas = ra.open_atlas(store)
    ratios, keys = shared_breaks(atlas.stored.results.values()), atlas.stored.shapes["region"]
    with closing(sqlite3.connect(store)) as database, speaking(atlas.stored.about["language"]):
        for name, result in atlas.stored.results.items():
            query = "SELECT styleName, styleQML FROM layer_styles WHERE f_table_name = ?"
            styles = dict(database.execute(query, (name,)))
            assert len(database.execute(f"{query} AND useAsDefault", (name,)).fetchall()) == 1
            for layer in view_of(result).layers():
                classes = classify(view_of(result).mapped().set_index("region").reindex(keys), layer, ratios)
                full = [BLANKS[member].paper if member < 0 else classes.colours[member] for member in classes.members]
                wanted = [
                    [fade(colour) if faded else colour] for colour, faded in zip(full, classes.faded, strict=True)
                ]
                assert painted(database, name, styles[layer.label]) == dict(zip(keys, wanted, strict=True))


def test_the_store_passes_gdals_validator(store):
    try:
        from osgeo_utils.samples.validate_gpkg import check
    except ImportError:
        unavailable("GDAL's validator is not installed: pip install --no-deps gdal-utils")
    assert check(str(store), abort_at_first_error=False, extra_checks=True, warning_as_error=True) == []
