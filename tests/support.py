"""Small maps, the shared data, and other things that many tests need."""

import json
import os
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.sparse.csgraph import connected_components, laplacian
from typer.testing import CliRunner

import riskatlas as ra
from riskatlas.cli.main import app

ROOT = Path(__file__).parents[1]
UTM = "EPSG:32654"
REFERENCE_SETS = ["scotland", "new_york", "north_carolina", "pennsylvania", "tokyo"]


def unavailable(reason):
    (pytest.fail if os.environ.get("RISKATLAS_GATE") else pytest.skip)(reason)


def shared(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        unavailable(f"../shared/data/{name} is not here")
    return path


def reference(folder, name="reference"):
    return json.loads(shared(f"{folder}/{name}.json").read_text())


def points(keys, x_km, y_km):
    geometry = gpd.points_from_xy(np.asarray(x_km) * 1000.0, np.asarray(y_km) * 1000.0)
    return gpd.GeoDataFrame({"region": list(keys)}, geometry=geometry, crs=UTM)


@cache
def classic(folder):
    """A shared data set's counts, and its regions with the centres and neighbours that the peers used."""
    counts = pd.read_csv(shared(f"{folder}/areas.csv"), dtype={"id": str}).rename(columns={"id": "region"})
    pairs = pd.read_csv(shared(f"{folder}/adjacency.csv"), dtype=str)
    return counts, ra.read_regions(points(counts.region, counts.x, counts.y)).with_neighbours(pairs)


def grid(across=3, down=None, first=1, east_km=0):
    """Squares of 1 km, keyed row by row."""
    cells = [(column + east_km, row) for row in range(down or across) for column in range(across)]
    keys = [str(first + number) for number in range(len(cells))]
    squares = [shapely.box(4e5 + x * 1e3, 39e5 + y * 1e3, 4e5 + (x + 1) * 1e3, 39e5 + (y + 1) * 1e3) for x, y in cells]
    return gpd.GeoDataFrame({"code": keys, "name": [f"Town {key}" for key in keys]}, geometry=squares, crs=UTM)


def joined(*grids):
    return pd.concat(grids, ignore_index=True)


def counts_for(keys, seed=0, mean=20.0, spread=0.3):
    random = np.random.default_rng(seed)
    expected = mean * random.uniform(0.3, 1.7, len(keys))
    cases = random.poisson(expected * random.lognormal(0, spread, len(keys)))
    return pd.DataFrame({"region": list(keys), "cases": cases, "expected": expected})


def neighbours_of(regions):
    return {key: set(others) for key, others in regions.graph.neighbors.items()}


def by_region(result):
    return result.table.set_index("region").sort_index()


def assert_share(hits, trials, nominal, side="both"):
    """The count of hits is within the central 99.8% of its binomial distribution."""
    low, high = stats.binom.ppf([0.001, 0.999], trials, nominal)
    assert side == "at most" or hits >= low, f"{hits} of {trials}, where {nominal:.0%} is nominal"
    assert side == "at least" or hits <= high, f"{hits} of {trials}, where {nominal:.0%} is nominal"


def run(*arguments):
    """The command line, in this process. A traceback fails the test."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def write_study(folder, shapes, counts):
    """The files, and the arguments that build them into `folder/atlas`."""
    shapes.to_file(folder / "map.gpkg")
    counts.to_csv(folder / "counts.csv", index=False)
    return ["--regions", folder / "map.gpkg", "--counts", folder / "counts.csv", "--out", folder / "atlas"]


def long_table(keys, sites=("lung", "liver"), years=("2020",), rate=0.02, seed=0):
    """Cases by site, sex, year and age, with each site's rows repeating the population."""
    levels = {"site": sites, "region": keys, "sex": ["male", "female"], "year": years, "age": ["0-64", "65+"]}
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    table["population"] = 500 + 100 * table.region.astype(int)
    return table.assign(cases=np.random.default_rng(seed).poisson(rate * table.population))


def study_file(folder, text, shapes=None, **tables):
    """A study on a grid, with each table saved under its name."""
    (grid() if shapes is None else shapes).to_file(folder / "map.gpkg")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(f'regions = "map.gpkg"\n{text}', encoding="utf-8")
    return folder / "study.toml"


def assert_same_atlas(first, second):
    first, second = ra.open_atlas(first), ra.open_atlas(second)
    assert (first.summaries, first.notes) == (second.summaries, second.notes)
    for name in first:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True)


def icar_covariance(adjacency):
    """The scaled intrinsic CAR field's covariance, by dense pseudo-inverses."""
    covariance, pieces = np.eye(adjacency.shape[0]), connected_components(adjacency)[1]
    for members in (np.flatnonzero(pieces == piece) for piece in np.unique(pieces)):
        if len(members) > 1:
            block = np.linalg.pinv(laplacian(adjacency.toarray()[np.ix_(members, members)]), 1e-10)
            covariance[np.ix_(members, members)] = block / stats.gmean(np.diag(block))
    return covariance


def assert_same_p(ours, our_replicates, theirs, their_replicates):
    """Two Monte Carlo p-values are within four standard errors, and the floor, of each other."""
    spread = 1 / (our_replicates + 1) + 1 / (their_replicates + 1)
    pooled = (ours + theirs) / 2
    assert ours == pytest.approx(theirs, abs=4 * np.sqrt(pooled * (1 - pooled) * spread) + spread)


def worker_that_dies_on_liver(job, regions):
    """Here because a new process must be able to import it."""
    return os._exit(1) if job.request.title == "liver" else len(regions)
