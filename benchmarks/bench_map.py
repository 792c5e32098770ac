"""A map of 8,000 polygons with 500 vertices each and 10 layers, opened in Chromium."""

import shutil
import tempfile
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from playwright.sync_api import sync_playwright

import riskatlas as ra

SWITCH = """async () => {
    const started = performance.now();
    document.querySelectorAll('.atlas-layers input')[3].click();
    await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
    return performance.now() - started;
}"""


def wavy_squares():
    x, y = np.divmod(np.arange(8000), 80)
    squares = shapely.segmentize(shapely.box(x * 1e3, y * 1e3, (x + 1) * 1e3, (y + 1) * 1e3), 8)
    shapes = shapely.transform(squares, lambda xy: xy + 25 * np.sin(xy[:, ::-1] / 47) + (4e5, 39e5))
    return gpd.GeoDataFrame({"code": np.arange(8000)}, geometry=shapes, crs=32654)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    shapes, started = wavy_squares(), time.perf_counter()
    regions, random = ra.read_regions(shapes), np.random.default_rng(0)
    print(f"8,000 polygons: read in {time.perf_counter() - started:.1f} s")
    tables = [
        pd.DataFrame({"region": regions.keys, "cases": random.poisson(20, 8000), "expected": 20}) for _ in range(10)
    ]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        file, started = Path(folder) / "map.html", time.perf_counter()
        ra.map(regions, *map(ra.smr, tables)).save(file)
        print(f"  written in {time.perf_counter() - started:.1f} s, {file.stat().st_size / 1e6:.1f} MB")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, started = browser.new_context(offline=True).new_page(), time.perf_counter()
        page.goto(file.as_uri())
        page.wait_for_selector(".atlas-swatch")
        print(f"  opens in {time.perf_counter() - started:.1f} s, switches layer in {page.evaluate(SWITCH):.0f} ms")
