"""Smoothing in space and time: Ohio against nutpie, two large maps, and the map's slider.

With NUTPIE_PYTHON, a Python that has pymc, nutpie and arviz, the peer is run here.
"""

import json
import os
import statistics
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from bench_map import TIMED, stored, written
from playwright.sync_api import sync_playwright

import riskatlas as ra
from measure import DATA, chromium, classic, compare, measure, record, scaled
from riskatlas.layers.pages.map import write_map

FOLDER = DATA / "space-time"
STEP = TIMED.replace("ACT", "node.value--; node.dispatchEvent(new Event('input'))")


def published(name):
    counts = pd.read_csv(next((FOLDER / name).glob("counts.csv*")), dtype={"region": str})
    return counts, classic(f"space-time/{name}")[1]


def japan():
    """Its municipalities' expected deaths, with 20 years of simulated counts."""
    regions = ra.read_regions(DATA / "japan/municipalities_2021.geojson")
    sizes = ra.smr(ra.read_table(DATA / "japan/municipal_cancer_deaths_2018_2022.csv")).table.dropna(subset="smr")
    random, years = np.random.default_rng(0), np.arange(2001, 2021)
    counts = sizes[["region", "expected", "smr"]].merge(pd.DataFrame({"year": years}), how="cross")
    drift = random.normal(0, 0.01, (48, len(years))).cumsum(axis=1)[
        counts.region.str[:2].astype(int), counts.year - 2001
    ]
    expected = counts.expected / 30
    return counts.assign(expected=expected, cases=random.poisson(expected * counts.pop("smr") * np.exp(drift))), regions


def smooth(name):
    ra.spacetime(*published("new_mexico"))
    counts, regions = japan() if name == "japan" else published(name)
    return lambda: ra.spacetime(counts, regions)


def nutpie(python):
    with tempfile.TemporaryDirectory() as folder:
        files = [FOLDER / "ohio" / name for name in ("counts.csv", "adjacency.csv")]
        command = [python, DATA.parent / "spacetime_nuts.py", *files, f"{folder}/out", "2000", "2"]
        subprocess.run(command, check=True, capture_output=True)
        return json.loads(Path(folder, "out.json").read_text())["cpu_s"]


def slide(folder, browser):
    counts, regions = japan()
    results = [ra.smr(counts), ra.bym(counts, regions), ra.spacetime(counts, regions)]
    atlas, task = stored(folder, regions, [results]), "Map of Japan by 20 years"
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
    page.goto(written(task, folder / "map.html", lambda: write_map(atlas), "6 MB").as_uri() + "#layer=spacetime.rr")
    times = [page.get_by_role("slider").evaluate(STEP) for _ in range(19)]
    record(f"{task}: a step", f"{statistics.median(times):.0f} ms (slowest {max(times):.0f})", target="100 ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    python = os.environ.get("NUTPIE_PYTHON")
    peer = (nutpie(python), "run here") if python else (scaled(10.8, 1.08), "recorded time, scaled to this machine")
    compare("Space-time, Ohio", measure(smooth, "ohio"), "nutpie, 2 chains of 2,000 draws", *peer, target="10 times")
    record("Space-time, Japan by 20 years, type IV", measure(smooth, "japan"), target="30 s")
    record("Space-time, Spain's 7,907 areas by 25 years", measure(smooth, "spain_simulated"), target="600 s, 6 GB")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        slide(Path(scratch), playwright.chromium.launch(executable_path=chromium()))
