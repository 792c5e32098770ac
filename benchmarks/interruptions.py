"""Kills builds and exports, and starves them of disk, on Kochi. The files must stay whole, and the next run finish.

Name parts to run only those: moments, steps or disk. The disk is a small tmpfs where that can be mounted, and otherwise
a limit on the size of files.
"""

import itertools
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import riskatlas as ra
from measure import DATA
from riskatlas.core.notes import collecting_notes
from riskatlas.layers.exports.export import FORMATS

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from shortages import PAGE, files_in, killed_at, small_disk
from support import run

TRIALS = 9
ROOMS = 6


def building(folder, seed, out):
    options = ["--seed", seed, "--title", f"Build {seed}", "--cache", folder / "cache", "--out", out]
    return ["build", folder / "study.toml", *options]


def succeed(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.output


def whole_build(out):
    """The seed of the build that all three files are from, once the atlas has been opened."""
    with collecting_notes():
        atlas = ra.open_atlas(out)
    seed = next(summary["seed"] for name, summary in atlas.summaries.items() if name.endswith("scan"))
    assert all(len(layer) == 53 for layer in atlas.values())
    for page in ("map.html", "report.html"):
        text = (out / page).read_text(encoding="utf-8")
        assert f"Build {seed}<" in text and text.rstrip().endswith("</html>")
    assert len(list(out.iterdir())) == 3
    return seed


def write_study(folder, sites):
    random = np.random.default_rng(0)
    kochi = pd.read_csv(DATA / "published/kochi_colorectal_1987_1996.csv")[["code", "expected"]]
    tables = [kochi.assign(site=site, cases=random.poisson(kochi.expected)) for site in sites]
    pd.concat(tables).to_csv(folder / "sites.csv", index=False)
    boundaries = DATA / "japan/kochi_municipalities_1995.geojson"
    (folder / "study.toml").write_text(f"regions = '{boundaries}'\ncounts = 'sites.csv'\nsplit_by = 'site'\n")


def two_builds(folder):
    write_study(folder, "a")
    for seed in (0, 1):
        succeed(*building(folder, seed, folder / str(seed)))


def moments(folder):
    """Builds with workers, killed from outside."""

    def start(seed):
        command = [sys.executable, "-m", "riskatlas", *map(str, building(folder, seed, folder / "atlas"))]
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    write_study(folder, "abc")
    random = np.random.default_rng(0)
    started = time.perf_counter()
    assert start(0).wait() == 0
    seconds = time.perf_counter() - started
    for seed in range(1, TRIALS + 1):
        build = start(seed)
        time.sleep(seconds * random.uniform(0.1, 1))
        build.kill()
        build.wait()
        assert whole_build(folder / "atlas") in (seed - 1, seed)
        assert start(seed).wait() == 0
        assert whole_build(folder / "atlas") == seed
    print(f"{TRIALS} builds killed at random moments: each left a whole atlas, and the next finished")


def steps(folder):
    two_builds(folder)
    for step in itertools.count():
        out = shutil.copytree(folder / "0", folder / f"build-{step}")
        if not killed_at(step, lambda out=out: succeed(*building(folder, 1, out))):
            break
        assert whole_build(out) in (0, 1)
    print(f"A build killed before each of its {step} steps: the next opening found a matching set")
    for seed in (0, 1):
        succeed("export", folder / str(seed), "--out", folder / f"gis-{seed}" / "a.shp")
    wholes = [files_in(folder / f"gis-{seed}") for seed in (0, 1)]
    for step in itertools.count():
        out = shutil.copytree(folder / "gis-0", folder / f"export-{step}")
        if not killed_at(step, lambda out=out: succeed("export", folder / "1", "--out", out / "a.shp")):
            break
        succeed("export", folder / "1", "--out", out / "b.csv")
        parts = {name: content for name, content in files_in(out).items() if name.startswith("a.")}
        assert any(parts.items() <= whole.items() and len(parts) == len(whole) - 1 for whole in wholes)
        assert not any(out.glob(".exporting-*"))
    print(f"An export killed before each of its {step} steps: the next found a matching set, and left no draft")


def disk(folder):
    def command(kind, seed, out):
        if kind == "build":
            return building(folder, seed, out)
        return ["export", folder / str(seed), "--layer", "scan", "--out", out / f"a.{kind}"]

    two_builds(folder)
    (folder / "disk").mkdir()
    with small_disk(folder / "disk") as small:
        for kind in ("build", *FORMATS):
            out = small.folder / kind
            succeed(*command(kind, 1, folder / f"sized-{kind}"))
            largest = max(map(len, files_in(folder / f"sized-{kind}").values()))
            succeed(*command(kind, 0, out))
            before = files_in(out)
            for room in np.linspace(0, max(largest - PAGE, 0), ROOMS).astype(int):
                with small.leaving(int(room)):
                    result = run(*command(kind, 1, out))
                assert result.exit_code == 2 and "Free some space" in result.stderr, result.output
                assert files_in(out) == before
            print(f"{kind}, {ROOMS} times out of room ({type(small).__name__}): exit code 2, and no file changed")


if __name__ == "__main__":
    parts = {"moments": moments, "steps": steps, "disk": disk}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
