"""What the benchmarks share: the data, a fresh process for each measurement, and the peers' recorded times."""

import multiprocessing
import os
import resource
import shutil
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

import riskatlas as ra

DATA = Path(__file__).parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float
    peak_mb: float

    def __str__(self):
        return f"{self.wall:.2f} s, {self.cpu:.2f} s of CPU, {self.peak_mb:,.0f} MB"


def measure(prepare, *arguments):
    """Time the function that `prepare(*arguments)` returns. The peak memory is the whole process's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, prepare, arguments).result()


def _measure(prepare, arguments):
    warnings.simplefilter("ignore", UserWarning)
    work = prepare(*arguments)
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Cost(wall, cpu, peak / (2**20 if sys.platform == "darwin" else 2**10))


def scaled(recorded_cpu, recorded_calibration):
    """A peer's CPU time from another machine, scaled by the calibration that was recorded with it."""
    values = np.random.default_rng(0).random(2_000_000)
    started = time.process_time()
    for _ in range(5):
        np.sort(values, kind="stable").cumsum()
    return recorded_cpu * (time.process_time() - started) / recorded_calibration


def record(task, ours, *, target="", peak_mb=None, peer="", theirs="", ratio=None):
    """One line of results. `ours` is a Cost or text; `ratio` is how many times faster we are."""
    if isinstance(ours, Cost):
        ours, peak_mb = f"{ours.wall:.3g} s ({ours.cpu:.3g} s of CPU)", ours.peak_mb
    parts = [
        ours,
        peak_mb and f"{peak_mb:,.0f} MB",
        target and f"target {target}",
        peer and f"{peer}: {theirs}",
        ratio and f"{ratio:.3g} times as fast",
    ]
    print(f"{task}: {'; '.join(filter(None, parts))}", flush=True)


def compare(task, cost, peer, peer_cpu, how, target=""):
    theirs = f"{peer_cpu:.3g} s of CPU"
    record(task, cost, target=target, peer=f"{peer} ({how})", theirs=theirs, ratio=peer_cpu / cost.cpu)


def chromium():
    return os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


def point_regions(keys, x_km, y_km):
    geometry = gpd.points_from_xy(np.asarray(x_km) * 1000, np.asarray(y_km) * 1000)
    return ra.read_regions(gpd.GeoDataFrame({"region": keys}, geometry=geometry, crs=32654))


def classic(folder):
    counts = pd.read_csv(DATA / folder / "areas.csv", dtype={"id": str}).rename(columns={"id": "region"})
    pairs = pd.read_csv(DATA / folder / "adjacency.csv", dtype=str)
    return counts, point_regions(counts.region, counts.x, counts.y).with_neighbours(pairs)


def simulated(size, mean=20):
    """Random points, joined by triangles, with a smooth risk and some noise."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 3 * size**0.5, (2, size))
    expected = mean * random.lognormal(-0.5, 1, size)
    risk = np.exp(0.2 * np.sin(x / 9) * np.cos(y / 13) + random.normal(0, 0.08, size))
    counts = pd.DataFrame({"region": np.arange(size).astype(str), "cases": random.poisson(expected * risk)})
    return counts.assign(expected=expected), point_regions(counts.region, x, y)
