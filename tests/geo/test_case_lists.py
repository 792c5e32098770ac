import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.tables.labels.icd import icd_filter
from riskatlas.tables.parsing import numbers
from support import UTM, grid, run, write_study

PATIENTS = """ID,Name,市区町村コード,性別,生年月日,診断日,ICD10
p1,A,1,1,昭和25年6月2日,2020/06/01,C18.7
p2,B,1,1,1950-06-01,2020/06/01,C20
p3,C,1,1,1951-01-01,2020/12/31,C187
p4,D,2,2,,2018/01/01,C19
p5,E,2,2,1920-01-01,2018/01/01,C21.0
p6,F,,2,1920-01-01,2018/01/01,C18
"""


def test_a_list_by_hand(tmp_path):
    (tmp_path / "patients.csv").write_text(PATIENTS)
    with pytest.warns(UserWarning) as notes:
        counts = ra.count_cases(tmp_path / "patients.csv", ra.read_regions(grid()), "C18-C20")
    assert counts[counts.cases > 0].to_numpy().tolist() == [
        ["1", "65-69", "male", 2020, 2],
        ["1", "70-74", "male", 2020, 1],
        ["2", "unknown", "female", 2018, 1],
    ]
    assert (set(counts.region), set(counts.year)) == (set(grid().code), {2018, 2019, 2020})
    said = " ".join(str(note.message) for note in notes)
    assert "1 patient outside ICD-10 C18-C20" in said
    assert "1 patient with no place" in said


@pytest.mark.parametrize("form", ["lon and lat", "x and y", "points"])
def test_points_are_placed_as_a_spatial_join_places_them(form):
    x, y = np.random.default_rng(0).uniform((399_800, 3_899_800), (403_200, 3_903_200), (2000, 2)).T
    located = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=UTM)
    degrees = located.to_crs(4326).geometry
    patients = {
        "lon and lat": pd.DataFrame({"経度": degrees.x, "緯度": degrees.y}),
        "x and y": pd.DataFrame({"x": x, "y": y}),
        "points": located.to_crs(3857),
    }
    theirs = located.sjoin(grid()).code.value_counts()
    with pytest.warns(UserWarning) as notes:
        counts = ra.count_cases(patients[form], ra.read_regions(grid()))
    assert dict(zip(counts.region, counts.cases, strict=True)) == theirs.to_dict()
    assert f"{2000 - theirs.sum()} patients outside every region" in str(notes[0].message)


def test_a_point_on_a_border_counts_once():
    assert ra.count_cases(pd.DataFrame({"x": [401_000], "y": [3_901_000]}), ra.read_regions(grid())).cases.sum() == 1


@pytest.mark.parametrize(
    ("patients", "cause"),
    [
        ({"lon": [35.25], "lat": [139.9]}, "swapped"),
        ({"region": ["1"], "age": [23741]}, "implausible"),
        ({"region": ["1"], "birth_date": ["2021-01-01"], "diagnosis_date": ["2020-01-01"]}, "birth is after"),
        ({"region": ["1", "1"], "year": [2020, None]}, "no year or date in row 1"),
        ({"region": ["1", "1"], "sex": [0, 1]}, "coded 0 and 1"),
        ({"region": ["77"]}, "these keys: 77"),
        ({"age": [50]}, "no column for region"),
    ],
)
def test_bad_lists(patients, cause):
    with pytest.raises(ra.InputError, match=cause):
        ra.count_cases(pd.DataFrame(patients), ra.read_regions(grid()))


def test_icd_ranges_at_their_edges():
    wanted = icd_filter("C18-20, C22.0, D05")
    codes = {
        "C17.9": False,
        "C18": True,
        "c209": True,
        "C21": False,
        "C22.0": True,
        "C22.1": False,
        "D05.1": True,
        "": None,
    }
    assert {code: wanted(code) for code in codes} == codes
    with pytest.raises(ValueError, match="too short"):
        wanted("C22")
    with pytest.raises(ra.InputError, match="not an ICD-10"):
        icd_filter("C20-C18")


def test_a_build_from_a_list_keeps_no_patient(tmp_path):
    arguments = write_study(tmp_path, grid(), pd.DataFrame())
    (tmp_path / "counts.csv").write_text(PATIENTS.replace(",A,", ",Private Name,"))
    people = "".join(f"{key},{sex},900,100\n" for key in [*grid().code, "77"] for sex in "MF")
    (tmp_path / "people.csv").write_text(f"code,sex,0-64,65+\n{people}")
    result = run("build", *arguments, "--population", tmp_path / "people.csv", "--icd", "C18-C20")
    assert "1 area not on the map: 77" in result.stdout
    atlas = ra.open_atlas(tmp_path / "atlas")
    assert atlas["smr"].cases.tolist() == [3, 1] + [0] * 7
    assert atlas["rates"].population.tolist() == [6000] * 9
    assert not any(b"Private Name" in path.read_bytes() for path in (tmp_path / "atlas").iterdir())


def test_a_long_list_reads_as_a_short_one_does(tmp_path, monkeypatch):
    (tmp_path / "patients.csv").write_text("id,lon,lat,diagnosis_date\n1,139.901,-35.25,2020-01-01\n2,,3,2020-01-02")
    short = ra.read_table(tmp_path / "patients.csv")
    monkeypatch.setattr(numbers, "_LONG", 1)
    pd.testing.assert_frame_equal(ra.read_table(tmp_path / "patients.csv"), short)


def test_a_list_with_old_codes_leaves_no_region_without_data(tmp_path):
    arguments = write_study(tmp_path, grid(), pd.DataFrame({"code": ["old", "old", "3"], "sex": ["M", "F", "F"]}))
    (tmp_path / "changes.csv").write_text("old_code,new_code\nold,1\n")
    (tmp_path / "people.csv").write_text("code,population\n" + "".join(f"{key},100\n" for key in grid().code))
    others = ["--population", tmp_path / "people.csv", "--crosswalk", tmp_path / "changes.csv", "--case-list"]
    assert run("build", *arguments, *others).exit_code == 0
    assert ra.open_atlas(tmp_path / "atlas")["smr"].cases.tolist() == [2, 0, 1] + [0] * 6


@pytest.mark.parametrize(
    ("ranges", "kept"),
    [
        ("C00-C97", "C43.9 C4A.0 C44.1 C49 C75.9 C7A.1 C7B C76 C84.0 C84.A0 C61X"),
        ("C43-C44", "C43.9 C4A.0 C44.1"),
        ("C43,C45-C49,C61", "C43.9 C49 C61X"),
        ("C73-C75,C76-C80", "C75.9 C76"),
        ("C7A-C7B, D3A", "C7A.1 C7B D3A.0"),
        ("C84.A", "C84.A0"),
    ],
)
def test_codes_with_a_letter_stand_where_icd_10_cm_lists_them(ranges, kept):
    codes = "C43.9 C4A.0 C44.1 C49 C75.9 C7A.1 C7B C76 C84.0 C84.A0 C61X D3A.0"
    assert list(filter(icd_filter(ranges), codes.split())) == kept.split()


def counted(**columns):
    with collecting_notes() as notes:
        return ra.count_cases(pd.DataFrame(columns)), " ".join(notes)


def test_no_blank_is_passed_over():
    counts, notes = counted(
        region=["a", "a", "a", None, "a"],
        age=[None, 50, 50, None, 50],
        sex=["m", None, "m", "m", "m"],
        year=2020,
        cases=[2, 1, 1, 3, None],
    )
    assert counts.cases.sum() == 4
    for said in ("age of 2 patients", "sex of 1 patient ", "3 patients with no place", "cases is blank in 1 row"):
        assert said in notes


def test_dates_fill_in_a_blank_age_or_year():
    counts, notes = counted(region="a", age=[50, None], year=[None, 2020], dob="1950-06-01", 診断日="2020-05-31")
    assert counts.to_numpy().tolist() == [["a", "50-54", 2020, 1], ["a", "65-69", 2020, 1]] and "not known" not in notes


def test_a_frames_usual_headers_are_read_as_a_files_are(tmp_path):
    (tmp_path / "patients.csv").write_text(PATIENTS)
    frame = pd.read_csv(tmp_path / "patients.csv")
    pd.testing.assert_frame_equal(
        ra.count_cases(frame, icd="C18"), ra.count_cases(tmp_path / "patients.csv", icd="C18")
    )


def test_dates_that_cannot_be():
    for columns in ({"year": [2020, 2190]}, {"diagnosis_date": ["2020-01-01", "2190-01-01"]}):
        with pytest.raises(ra.InputError, match=r"in the future,? in row 1"):
            counted(region="a", **columns)
    with pytest.raises(ra.InputError, match="no year or date in row 1"):
        counted(region="a", diagnosis_date=["2020-01-01", "1900-01-01"])
    assert "year in row 99 is over 5 years" in counted(region="a", year=[2020] * 99 + [2002])[1]
    counts, _ = counted(region="a", birth_date=["1900-01-01"], diagnosis_date="2010-01-01", exit_date="9999-12-31")
    assert counts.age.tolist() == ["unknown"]
