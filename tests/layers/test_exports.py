import dataclasses
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import riskatlas as ra
from riskatlas.layers.exports import sheets
from riskatlas.layers.exports.selection import distinct
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.store.write import write_store
from shortages import files_in
from support import counts_for, grid, run

NAMES = [
    "O'Neil `{{7*7}}` & </script>",
    "=1+1",
    "@SUM(A1)",
    '高知市, "𠮷"\nÅre',
    "[1]",
    "<r>x</r>",
    "{=A1}",
    "http://example.invalid/_x0041_",
    "-5",
]
TITLE, CREDIT = "胃がん </script> {{7*7}} $x$", "=Credit: 登録室 & co"
GIS = ["geojson", "shp", "fgb", "parquet"]


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    """Two outcomes. In `men_smr` the first region is withheld, the last has no row, and two values are extreme."""
    folder = tmp_path_factory.mktemp("atlas")
    regions = ra.read_regions(grid().assign(code=[f"0110{n}" for n in range(9)], name=NAMES))
    counts = counts_for(regions.keys[:-1])
    smr = ra.smr(counts)
    table = smr.table.assign(withheld=smr.table.index == 0)
    table[["cases", "smr", "lower", "upper"]] = table[["cases", "smr", "lower", "upper"]].mask(table.withheld)
    table.loc[1, ["lower", "expected"]] = 1.2345678901234567e-200, 123456789012.34567
    men = {"smr": dataclasses.replace(smr, table=table), "tango": ra.tango(counts, regions, replicates=9)}
    outcomes = [Outcome("men", TITLE, men), Outcome("女性", "Women", {"empirical_bayes": ra.empirical_bayes(counts)})]
    about = {"title": TITLE, "credit": CREDIT, "notes": [], "simulated": True, "suppress_below": 5}
    write_store(folder / "atlas.gpkg", regions.frame, outcomes, about)
    return folder


def export(atlas, out, *options, fails=None):
    result = run("export", atlas, "--out", out, *options)
    assert result.exit_code == (2 if fails else 0), result.output
    assert (fails or ("出力" if "ja" in options else "Wrote")) in result.output
    return result.output


def assert_same(read, stored, tolerance=0):
    read = pd.DataFrame(read).sort_values("region", ignore_index=True).drop(columns="geometry", errors="ignore")
    stored = pd.DataFrame(stored).drop(columns="geometry")
    assert list(read) == list(stored)
    for column in ("region", "name"):
        assert read.pop(column).tolist() == stored.pop(column).tolist()
    if "withheld" in stored:
        assert read.pop("withheld").tolist() == stored.pop("withheld").eq(True).tolist() == [True] + [False] * 8
    np.testing.assert_allclose(read.to_numpy(float, na_value=np.nan), stored.to_numpy(float), rtol=tolerance)


@pytest.mark.parametrize("format", GIS)
def test_layers_read_back_with_their_keys_values_and_crs(atlas, tmp_path, format):
    export(atlas, tmp_path, "--format", format)
    dictionary = pd.read_csv(tmp_path / "dictionary.csv")
    assert dictionary.meaning.notna().all()
    for name, stored in ra.open_atlas(atlas).items():
        read = (gpd.read_parquet if format == "parquet" else gpd.read_file)(tmp_path / f"{name}.{format}")
        entries = dictionary[dictionary.file == f"{name}.{format}"]
        # GDAL rounds the last digits of JSON's numbers where they look like noise.
        assert_same(
            read.rename(columns=dict(entries[["field", "column"]].values)), stored, 1e-14 * (format == "geojson")
        )
        assert read.crs == (4326 if format == "geojson" else stored.crs)
        shapes = read.sort_values("region").to_crs(stored.crs).geometry.values
        assert shapely.hausdorff_distance(shapes, stored.geometry.values).max() <= 0.02 * (format == "geojson")
    [table] = dictionary.file[dictionary.column == "log10_p"]
    assert len((pd.read_parquet if format == "parquet" else pd.read_csv)(tmp_path / table)) == 20
    about = (tmp_path / "about.txt").read_text(encoding="utf-8")
    assert all(text in about for text in (TITLE, CREDIT, "Simulated data", "withheld"))


def test_geojson_follows_rfc_7946_across_the_date_line(tmp_path):
    squares = [shapely.box(x, 8.1e6, x + 4e4, 8.2e6, ccw=False) for x in (7.6e5, 8e5)]
    regions = ra.read_regions(gpd.GeoDataFrame({"region": ["a", "b"]}, geometry=squares, crs=32760))
    outcome = Outcome("", "Fiji", {"smr": ra.smr(counts_for(regions.keys))})
    write_store(tmp_path / "atlas.gpkg", regions.frame, [outcome], {"title": "Fiji", "credit": CREDIT, "notes": []})
    export(tmp_path, tmp_path / "fiji.geojson")
    written = json.loads((tmp_path / "fiji.geojson").read_bytes())
    assert "crs" not in written
    assert written["credit"] == CREDIT
    parts = shapely.get_parts([shapely.geometry.shape(feature["geometry"]) for feature in written["features"]])
    assert [(part.exterior.is_ccw, part.bounds[2] - part.bounds[0] < 1) for part in parts] == [(True, True)] * 3


@pytest.mark.filterwarnings("ignore:The .float_precision")  # pandas 3.0 needs it to read every digit.
def test_csv_opens_in_excel_and_gdal_and_holds_no_formula(atlas, tmp_path):
    assert "apostrophe" in export(atlas, tmp_path, "--format", "csv")
    path, stored = tmp_path / "men_smr.csv", ra.open_atlas(atlas)
    inert = stored["men_smr"].replace({"name": {"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)"}})
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    assert_same(pd.read_csv(path, dtype={"region": str}, float_precision="round_trip"), inert)
    assert_same(pyogrio.read_dataframe(path), inert)
    profile = pd.read_csv(tmp_path / "tables/men_tango_profile.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(profile, stored.stored.results["men_tango"].profile, check_exact=True)
    summaries = pd.read_csv(tmp_path / "tables/summaries.csv").set_index(["layer", "key"])
    assert summaries.number["men_tango", "p_value"] == stored.summaries["men_tango"]["p_value"]


def test_the_workbook_keeps_text_as_text(atlas, tmp_path):
    export(atlas, tmp_path / "atlas.xlsx")
    read = pd.read_excel(tmp_path / "atlas.xlsx", None, dtype={"region": str}, engine="calamine")
    for name, stored in ra.open_atlas(atlas).items():
        # Excel's numbers have 16 digits.
        assert_same(read[name], stored, 1e-15)
    assert set(read["dictionary"].sheet) == set(read) - {"dictionary", "about"}
    assert {TITLE, CREDIT} <= set(read["about"].text)
    book = openpyxl.load_workbook(tmp_path / "atlas.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}
    assert not any(cell.hyperlink for cell in cells)
    assert "Simulated" in book.active["B3"].value


def test_a_table_too_long_for_excel_is_refused(tmp_path):
    with pytest.raises(ra.InputError, match="larger than a sheet"):
        sheets.write_workbook(tmp_path / "a.xlsx", {"long": pd.DataFrame({"x": np.zeros(2**20)})}, "long")


def test_one_file_holds_the_layers_side_by_side(atlas, tmp_path):
    assert "men_tango_profile" in export(atlas, tmp_path / "all.shp")
    read, stored = gpd.read_file(tmp_path / "all.shp"), ra.open_atlas(atlas)
    entries = pd.read_csv(tmp_path / "all.shp.dictionary.csv")
    assert list(entries.field) == list(read)[:-1]
    for entry in entries.query("layer.notna() and type == 'real'").itertuples():
        np.testing.assert_array_equal(read[entry.field], stored[entry.layer][entry.column])
    export(atlas, tmp_path / "one.parquet", "--outcome", "men", "--layer", "smr")
    assert_same(gpd.read_parquet(tmp_path / "one.parquet"), stored["men_smr"])
    assert json.loads(pq.read_schema(tmp_path / "one.parquet").metadata[b"riskatlas"])["credit"] == CREDIT


@given(st.lists(st.text("abAB_2高/. ", min_size=1, max_size=16), max_size=30))
def test_shortened_names_fit_and_stay_distinct(names):
    short = distinct([*names, *names], 10)
    assert len({name.casefold() for name in short}) == 2 * len(names)
    assert all(len(name.encode()) <= 10 and re.fullmatch(r"\w+", name) for name in short)


def test_a_name_that_fits_is_kept():
    assert distinct(["exceedances", "exceedance"], 10) == ["exceedan_2", "exceedance"]


def test_pictures(atlas, tmp_path):
    assert "one map" in export(atlas, tmp_path / "map.png", "--outcome", "men")
    assert Image.open(tmp_path / "map.png").width == 2800
    export(atlas, tmp_path / "maps.pdf", "--outcome", "men")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "maps.pdf").read_bytes())) == 2
    export(atlas, tmp_path, "--format", "svg", "--layer", "men_smr", "--language", "ja")
    text = "".join(ElementTree.parse(tmp_path / "men_smr.svg").getroot().itertext())
    assert all(words in text for words in (TITLE, CREDIT, "シミュレーション", "秘匿", "データなし", "1 km"))


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("x", [], "does not say which format"),
        ("x", ["--format", "kml"], "geojson, shp"),
        ("x.csv", ["--format", "shp"], "End it in .shp"),
        ("x.gpkg", ["--format", "csv"], "End it in .csv"),
        ("x.csv", ["--layer", "smrr"], "Choose from: smr, tango, empirical_bayes"),
        ("x.csv", ["--outcome", "man"], "Choose from: men, 女性"),
        ("x.csv", ["--language", "fr"], "en, ja"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(atlas, tmp_path, out, options, message):
    export(atlas, tmp_path / "new" / out, *options, fails=message)
    assert files_in(tmp_path) == {}


def test_only_an_exports_own_unchanged_files_are_replaced(atlas, tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    for layer in ("smr", "smr", "tango"):
        export(atlas, tmp_path, "--format", "csv", "--layer", layer)
    dictionary = pd.read_csv(tmp_path / "dictionary.csv")
    assert {"men_smr.csv", "men_tango.csv"} <= set(dictionary.file)
    assert not dictionary.duplicated(["file", "field"]).any()
    (tmp_path / "men_smr.csv").write_text("edited")
    before = files_in(tmp_path)
    export(atlas, tmp_path, "--format", "csv", fails="men_smr.csv. Choose another --out, or add --overwrite")
    export(atlas, tmp_path / "mine.txt" / "x", "--format", "csv", fails="is a file")
    assert files_in(tmp_path) == before
    export(atlas, tmp_path, "--format", "csv", "--overwrite")
    assert len(pd.read_csv(tmp_path / "men_smr.csv")) == 9
    assert (tmp_path / "mine.txt").read_text() == "mine"


def test_files_left_from_another_build_are_named(atlas, tmp_path):
    export(Path(__file__).parents[1] / "released/format-1", tmp_path, "--format", "csv", "--layer", "smr")
    assert re.search(r"another build.* smr\.csv", export(atlas, tmp_path, "--format", "csv"))


@pytest.mark.parametrize("step", ["write_text", "replace"], ids=["a full disk", "a locked file"])
def test_a_failure_leaves_things_as_they_were(atlas, tmp_path, monkeypatch, step):
    export(atlas, tmp_path / "old", "--format", "csv", "--layer", "smr", "--language", "ja")
    before, real = files_in(tmp_path), getattr(Path, step)

    def failing(path, *arguments, **options):
        if path.name == "summaries.csvt":
            raise OSError("refused")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, step, failing)
    for out in ("old", "new/deeper"):
        export(atlas, tmp_path / out, "--format", "csv", fails="could not be written (refused)")
    assert files_in(tmp_path) == before
