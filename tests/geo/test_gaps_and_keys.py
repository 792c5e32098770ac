"""Boundaries that do not quite touch, and keys that do not quite match."""

import re

import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from support import counts_for, grid, joined, neighbours_of, run, study_file


def shrunk(shapes, metres, rows=slice(None)):
    shapes = shapes.copy()
    shapes.loc[rows, "geometry"] = shapes.geometry.buffer(-metres, join_style="mitre")
    return shapes


def advice(shapes):
    with collecting_notes() as notes:
        ra.read_regions(shapes)
    found = re.search(r"--tolerance (\d+)", " ".join(notes))
    return found and int(found[1])


@pytest.mark.parametrize(
    "shapes",
    [
        shrunk(grid(4), 1.5),
        shrunk(grid(4), 40),
        shrunk(grid(4), 5).to_crs(4326),
        shrunk(grid(4), 8, [5]),
        joined(grid(2, 4), grid(2, 4, first=9, east_km=2.01)),
    ],
)
def test_the_advised_tolerance_restores_the_neighbours(shapes):
    regions = ra.read_regions(shapes, tolerance_m=advice(shapes), link_islands=False)
    assert sorted(map(len, neighbours_of(regions).values())) == [3] * 4 + [5] * 8 + [8] * 4


def test_a_real_island_draws_no_advice():
    assert advice(joined(grid(4), grid(1, first=20, east_km=4.3))) is None


def test_the_study_key_and_the_flag(tmp_path):
    study = study_file(
        tmp_path, 'counts = "counts.csv"\ntolerance = 20', shrunk(grid(), 5), counts=counts_for("123456789")
    )
    assert "island" not in run("check", study).output
    assert "--tolerance 20" in run("check", study, "--tolerance", 2).output


SHORT = [f"4300{number}5" for number in range(9)]
LONG = [f"{key}{7 * place % 10}" for place, key in enumerate(SHORT)]


@pytest.mark.parametrize(
    ("on_map", "in_table"), [(LONG, SHORT), (SHORT, LONG), (SHORT, [f"{k[:-1]}-{k[-1]}" for k in LONG])]
)
def test_keys_match_without_their_check_digit(on_map, in_table):
    counts = counts_for(in_table)[::-1][:7]
    regions = ra.read_regions(grid().assign(ibge=on_map), counts=counts)
    with pytest.warns(UserWarning, match="7 keys matched the map .*check digits"):
        matched = regions.match(counts.region, "counts")
    assert matched.tolist() == on_map[::-1][:7]


@pytest.mark.parametrize(
    ("on_map", "in_table"),
    [
        ([f"{key}{digit}" for key in SHORT[:3] for digit in "123"], SHORT[:3]),
        (SHORT, [f"{key}{digit}" for key in SHORT for digit in "12"]),
        (LONG, [*LONG[:6], *SHORT[6:]]),
    ],
)
def test_larger_or_smaller_areas_and_slips_do_not_match(on_map, in_table):
    with pytest.raises(ra.InputError, match="by a last digit, but not one to one"):
        ra.read_regions(grid().assign(code=on_map)).match(pd.Series(in_table), "counts")
