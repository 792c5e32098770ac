"""The pages: how long they take to write, how large they are, and how quickly the map responds in Chromium."""

import shutil
import statistics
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
from measure import DATA, record
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.pages.map import write_map
from riskatlas.layers.pages.report import write_report
from riskatlas.layers.store.write import write_store

# Two frames, so that the time includes painting.
PAINTED = "await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));"
OPENED = f"async () => {{ {PAINTED} return performance.now(); }}"
TIMED = f"async (node) => {{ const started = performance.now(); ACT; {PAINTED} return performance.now() - started; }}"
CLICK = TIMED.replace("ACT", "node.click()")
NEXT = TIMED.replace("ACT", "node.selectedIndex++; node.dispatchEvent(new Event('change'))")
ABOUT = {"title": "Japan", "credit": "", "notes": [], "settings": {}, "inputs": [], "riskatlas_version": ra.__version__}


def wavy_squares():
    x, y = np.divmod(np.arange(8000), 80)
    squares = shapely.segmentize(shapely.box(x * 1e3, y * 1e3, (x + 1) * 1e3, (y + 1) * 1e3), 8)
    shapes = shapely.transform(squares, lambda xy: xy + 25 * np.sin(xy[:, ::-1] / 47) + (4e5, 39e5))
    return gpd.GeoDataFrame({"code": np.arange(8000)}, geometry=shapes, crs=32654)


def japan():
    regions = ra.read_regions(DATA / "japan/municipalities_2021.geojson")
    counts = ra.read_table(DATA / "japan/municipal_cancer_deaths_2018_2022.csv")
    spatial = [ra.bym(counts, regions), *(test(counts, regions) for test in (ra.scan, ra.tango, ra.moran))]
    return regions, [ra.smr(counts), ra.empirical_bayes(counts), *spatial]


def shuffled(result, seed):
    """The same figures on other regions. The page keeps equal columns once, so copies would flatter it."""
    keys = np.random.default_rng(seed).permutation(result.table["region"])
    return type(result)(summary=result.summary, **result.parts() | {"table": result.table.assign(region=keys)})


def stored(folder, regions, outcomes):
    path = folder / f"{len(outcomes)}.gpkg"
    listed = [
        Outcome(f"o{number}", f"Outcome {number}", {result.kind: result for result in results})
        for number, results in enumerate(outcomes)
    ]
    write_store(path, regions.frame, listed, ABOUT)
    return ra.open_atlas(path)


def written(task, file, write, target=""):
    started = time.process_time()
    file.write_text(write(), encoding="utf-8")
    size = file.stat().st_size / 1e6
    record(f"{task}: written", f"{size:.2f} MB, in {time.process_time() - started:.2g} s of CPU", target=target)
    return file


def browse(task, file, browser, opens="", switches=""):
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    page.goto(file.as_uri())
    record(f"{task}: usable", f"{page.evaluate(OPENED) / 1000:.2f} s", target=opens)
    times = [choice.evaluate(CLICK) for choice in page.locator(".atlas-layers input").all()[1:]]
    record(f"{task}: another layer", f"{statistics.median(times):.0f} ms (slowest {max(times):.0f})", target=switches)
    if (outcome := page.locator(".atlas-outcome select")).is_visible():
        record(f"{task}: another outcome", f"{statistics.median(outcome.evaluate(NEXT) for _ in range(5)):.0f} ms")
    page.close()


def main(folder, browser):
    page, (regions, results) = folder / "page.html", japan()
    atlas, task = stored(folder, regions, [results]), "National map"
    browse(task, written(task, page, lambda: write_map(atlas), "4 MB"), browser, "2 s", "200 ms")
    written("National report", page, lambda: write_report(atlas))

    atlas = stored(folder, regions, [[shuffled(result, seed) for result in results] for seed in range(40)])
    task = "National map of 40 outcomes"
    browse(task, written(task, page, lambda: write_map(atlas)), browser, "3 s")
    written("National report of 40 outcomes", page, lambda: write_report(atlas))

    regions, random = ra.read_regions(wavy_squares()), np.random.default_rng(0)
    counts = pd.DataFrame({"region": regions.keys, "expected": 20})
    results = [ra.smr(counts.assign(cases=random.poisson(20, 8000))) for _ in range(10)]
    task = "Map of 8,000 polygons of 500 vertices, 10 layers"
    browse(
        task, written(task, page, lambda: ra.map(regions, *results).get_root().render()), browser, "opens", "responds"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        main(Path(scratch), playwright.chromium.launch(executable_path=shutil.which("chromium")))
