import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from support import UTM, classic, run, shared

FILES = {
    "a.cas": 'North 2 2000/03/05 young\nNorth 1 07/04/2000 young\n\n"Far South"\t4 2002 old\n',
    "a.pop": "".join(
        f"{place} {year} {people} {age}\n"
        for place in ("North", '"Far South"')
        for year, people in ((2000, 100), (2002, 300))
        for age in ("young", "old")
    ),
    "a.geo": 'North 36 139\n"Far South" 35 139\n',
}


def write(folder, **changes):
    for name, text in FILES.items():
        (folder / name).write_text(changes.get(name[2:], text))
    return [folder / name for name in FILES]


def test_a_small_study_by_hand(tmp_path):
    counts, regions = ra.read_satscan(*write(tmp_path))
    north = counts.query("region == 'North' and stratum == 'young'")
    assert (north.year.tolist(), north.cases.tolist()) == ([2000, 2001, 2002], [3, 0, 0])
    np.testing.assert_allclose(north.population, [112.5, 200, 287.5], atol=0.5)
    assert regions.frame.geometry.y.tolist() == [36, 35]
    assert ra.smr(counts).table.expected.tolist() == pytest.approx([3.5, 3.5])


def test_cases_without_dates_and_projected_coordinates(tmp_path):
    files = write(tmp_path, cas="North 2 young\n", geo='North 400000 3900000\n"Far South" 400000 3800000\n')
    with pytest.raises(ra.InputError, match=r"a\.geo.*--crs"):
        ra.read_satscan(*files)
    counts, regions = ra.read_satscan(*files, crs=UTM)
    assert ("year" in counts, counts.cases.sum(), regions.centres.diameter()) == (False, 2, 100)


@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        ("North 1 2000 old\nNorth 1 old\n", "row 2 has 3 fields"),
        ("North x 2000 old\n", "row 1.*not a number"),
        ("North 1 2000/13 old\n", "not a date"),
        ("West 1 2000 old\n", "no line for some cases of West"),
    ],
)
def test_bad_case_files(tmp_path, cases, cause):
    with pytest.raises(ra.InputError, match=rf"a\.cas.*{cause}"):
        ra.read_satscan(*write(tmp_path, cas=cases))


def test_the_command_line_takes_the_three_files(tmp_path):
    cases, population, coordinates = write(tmp_path)
    assert (
        run(
            "build", "--regions", coordinates, "--counts", cases, "--population", population, "--out", tmp_path
        ).exit_code
        == 0
    )
    assert ra.open_atlas(tmp_path)["smr"].cases.tolist() == [3, 4]


def test_new_mexico_from_satscans_own_layout(tmp_path):
    layouts = {
        "cases": ["id", "cases", "year", "age_group", "sex"],
        "population": ["id", "year", "population", "age_group", "sex"],
        "areas": ["id", "lat", "lon"],
    }
    for name, columns in layouts.items():
        pd.read_csv(shared(f"new_mexico/{name}.csv"))[columns].to_csv(
            tmp_path / name, sep=" ", header=False, index=False
        )
    counts, regions = ra.read_satscan(*(tmp_path / name for name in layouts))
    theirs = classic("new_mexico")[0].set_index("region").expected
    np.testing.assert_allclose(ra.smr(counts).table.set_index("region").expected[theirs.index], theirs, rtol=0.002)
    top = ra.scan(counts, regions, time=True).clusters.iloc[0]
    assert (len(top.regions), top.first_year, top.last_year, top.cases) == (9, 1985, 1989, 236)


@pytest.mark.parametrize(
    ("model", "cases", "controls", "rows"),
    [
        ("bernoulli", "a 2\na 1", "a 4\nb 5", [["a", 3, 4], ["b", 0, 5]]),
        (
            "permutation",
            "a 1 2001/11/8\na 1 2001/11/8\nb 1 11/9/2001",
            None,
            [["a", "2001-11-08", 2], ["b", "2001-11-09", 1]],
        ),
        ("exponential", "a 2 2001 26 0\nb 1 2002 40 1", None, [["a", 26, 1], ["a", 26, 1], ["b", 40, 0]]),
    ],
)
def test_the_other_models_files(tmp_path, model, cases, controls, rows):
    for name, text in {"cas": cases, "ctl": controls or "", "geo": "a 35 139\nb 36 139"}.items():
        (tmp_path / name).write_text(text)
    counts, regions = ra.read_satscan(tmp_path / "cas", controls and tmp_path / "ctl", tmp_path / "geo", model=model)
    assert counts.to_numpy().tolist() == rows
    assert ra.scan(counts, regions, max_share=0.9, model=model, replicates=9).summary["model"] == model
