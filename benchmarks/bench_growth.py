"""How a whole build grows with the map: polygons of uneven density, with a smooth risk and some noise."""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import riskatlas as ra
from measure import measure, record


def write_inputs(folder, size):
    """Half of the areas are in 20 towns."""
    random, side = np.random.default_rng(0), 3000 * size**0.5
    xy = random.uniform(0, side, (size, 2))
    xy[::2] = (xy[random.integers(20, size=len(xy[::2]))] + random.normal(0, side / 50, xy[::2].shape)) % side
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
    shapes = shapely.transform(shapely.clip_by_rect(cells, 0, 0, side, side), lambda own: own + np.array([1e5, 35e5]))
    keys = [f"t{number}" for number in range(size)]
    gpd.GeoDataFrame({"region": keys}, geometry=shapes, crs=32654).to_file(folder / "map.gpkg")
    expected = 20 * random.lognormal(-0.125, 0.5, size)
    risk = np.exp(0.2 * np.sin(xy[:, 0] / 9e3) * np.cos(xy[:, 1] / 13e3) + random.normal(0, 0.08, size))
    counts = pd.DataFrame({"region": keys, "cases": random.poisson(expected * risk), "expected": expected})
    counts.to_csv(folder / "counts.csv", index=False)


def build(folder):
    return lambda: ra.build(
        regions=folder / "map.gpkg", counts=folder / "counts.csv", out=folder / "atlas", no_cache=True
    )


if __name__ == "__main__":
    costs = {}
    for size in list(map(int, sys.argv[1:])) or (1900, 19_000, 85_000):
        with tempfile.TemporaryDirectory() as scratch:
            write_inputs(Path(scratch), size)
            costs[size] = measure(build, Path(scratch))
        record(f"A build of {size:,} areas", costs[size], target="300 s, 4 GB" * (size == 85_000))
    if {1900, 19_000} <= set(costs):
        record("19,000 areas against 1,900", f"{costs[19_000].wall / costs[1900].wall:.1f} times", target="8 times")
