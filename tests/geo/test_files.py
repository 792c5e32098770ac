import json
import zipfile

import pandas as pd
import pytest

import riskatlas as ra
from support import UTM, grid, neighbours_of, shared

ACCENTED = ["Évora", "São João", "Besançon", "Münster", "L’Haÿ", "Cádiz", "Nîmes", "Porto", "Braga"]


@pytest.mark.parametrize("name", ["map.gpkg", "map.shp", "map.geojson", "map.parquet", "map.zip"])
def test_every_format_gives_the_same_regions(tmp_path, name):
    shapes = grid().assign(code=[f"0{number}" for number in range(9)])
    if name == "map.zip":
        shapes.to_file(tmp_path / "inner.shp")
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in tmp_path.glob("inner.*"):
                archive.write(part, f"folder/{part.name}")
    else:
        (shapes.to_parquet if name == "map.parquet" else shapes.to_file)(tmp_path / name)
    regions = ra.read_regions(tmp_path / name)
    assert regions.keys == shapes.code.tolist()
    assert regions.frame.name.tolist() == shapes.name.tolist()
    assert neighbours_of(regions)["00"] == {"01", "03", "04"}


def test_topojson_is_longitude_and_latitude(tmp_path):
    arcs = [[[1, 0], [1, 1]], [[1, 1], [0, 1], [0, 0], [1, 0]], [[1, 0], [2, 0], [2, 1], [1, 1]]]
    shapes = [
        {"type": "Polygon", "arcs": [ring], "properties": {"code": key}}
        for key, ring in (("a", [0, 1]), ("b", [2, -1]))
    ]
    topology = {
        "type": "Topology",
        "arcs": arcs,
        "objects": {"m": {"type": "GeometryCollection", "geometries": shapes}},
    }
    (tmp_path / "map.topojson").write_text(json.dumps(topology))
    with pytest.warns(UserWarning, match="longitude and latitude"):
        assert neighbours_of(ra.read_regions(tmp_path / "map.topojson")) == {"a": {"b"}, "b": {"a"}}


def test_the_published_topojson_is_matched_by_its_values():
    counts = ra.read_table(shared("japan/municipal_all_deaths_2020.csv"))
    with pytest.warns(UserWarning) as notes:
        regions = ra.read_regions(shared("as-published/N03-21_210101.json"), counts=counts)
    assert set(regions.keys) == set(counts.region)
    assert regions.frame.set_index("region").name["39201"] == "高知市"
    assert any("4 shapes with no key" in str(note.message) for note in notes)


def test_a_shapefile_without_its_prj(tmp_path):
    grid().to_file(tmp_path / "map.shp")
    (tmp_path / "map.prj").unlink()
    with pytest.raises(ra.InputError, match=r"map\.shp.*--crs"):
        ra.read_regions(tmp_path / "map.shp")
    assert ra.read_regions(tmp_path / "map.shp", crs=UTM).frame.crs == UTM
    with pytest.raises(ra.InputError, match="not longitudes and latitudes"):
        ra.read_regions(tmp_path / "map.shp", crs=4326)


@pytest.mark.parametrize("declared", [None, "UTF-8", "932", "1251", "1252"])
@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ACCENTED),
        ("utf-8", ACCENTED),
        ("cp932", ["高知市", "室戸市", "安芸市", "南国市", "檮原町", "いの町", "芸西村", "十和村", "土佐町"]),
    ],
)
def test_names_survive_a_missing_or_wrong_code_page(tmp_path, encoding, names, declared):
    grid().assign(name=names).to_file(tmp_path / "map.shp", encoding=encoding)
    (tmp_path / "map.cpg").unlink()
    if declared:
        (tmp_path / "map.cpg").write_text(declared)
    assert ra.read_regions(tmp_path / "map.shp").frame.name.tolist() == names


def test_the_encoding_option_overrides_the_guess(tmp_path):
    grid().assign(name="Łódź").to_file(tmp_path / "map.shp", encoding="cp1250")
    (tmp_path / "map.cpg").unlink()
    assert set(ra.read_regions(tmp_path / "map.shp", encoding="cp1250").frame.name) == {"Łódź"}


def test_several_layers_need_a_choice(tmp_path):
    grid(2).to_file(tmp_path / "map.gpkg", layer="old")
    grid(3).to_file(tmp_path / "map.gpkg", layer="new")
    with pytest.raises(ra.InputError, match=r"old, new.*--layer"):
        ra.read_regions(tmp_path / "map.gpkg")
    assert len(ra.read_regions(tmp_path / "map.gpkg", layer="new")) == 9


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.zip", "a.parquet", "a.docx"])
@pytest.mark.parametrize("content", [None, b"", b'{"type": "Feat', b"<OGRVRTDataSource/>"])
def test_broken_files_are_named(tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(ra.InputError, match=name):
        ra.read_regions(tmp_path / name)


def test_a_table_is_not_a_map():
    with pytest.raises(ra.InputError, match="GeoDataFrame"):
        ra.read_regions(pd.DataFrame({"code": ["a"]}))


def test_a_malformed_feature_is_not_passed_over(tmp_path):
    (tmp_path / "map.geojson").write_text(grid().to_crs(4326).to_json().replace('"Feature"', '"feature"', 1))
    with pytest.raises(ra.InputError, match="only 8 of its 9 features"):
        ra.read_regions(tmp_path / "map.geojson")
