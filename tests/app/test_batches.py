import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

import riskatlas as ra
from riskatlas.build.cache import Cache
from riskatlas.build.runner import Runner
from riskatlas.layers import publish
from riskatlas.study.loading import load
from riskatlas.study.settings import study_from
from support import ROOT, assert_same_atlas, grid, long_table, run, study_file, worker_that_dies_on_liver

pytestmark = pytest.mark.usefixtures("store_only")
TABLE = long_table(grid().code)
STUDY = 'counts = "all.csv"\nsplit_by = ["site", "sex"]\nreplicates = 19\nskip = ["moran", "tango", "scan"]\n'
FILES = ["atlas.gpkg", "map.html", "report.html"]


def computed(study, *options):
    result = run("build", study, "--workers", 1, "--cache", study.parent / "cache", *options)
    assert result.exit_code == 0, result.output
    return [line.split(": ")[1].split(",")[0] for line in result.stderr.splitlines() if line.endswith("computed")]


def test_only_a_changed_outcome_is_computed_again(tmp_path):
    study = study_file(tmp_path, STUDY, all=TABLE)
    assert len(computed(study)) == 4
    assert computed(study, "--out", tmp_path / "again", "--title", "Another title") == []
    assert_same_atlas(tmp_path / "atlas", tmp_path / "again")

    changed = TABLE.assign(cases=TABLE.cases + (TABLE.index == len(TABLE) - 1))
    assert computed(study_file(tmp_path, STUDY, all=changed)) == ["liver_female"]
    assert (
        ra.open_atlas(tmp_path / "atlas")["liver_female_smr"].cases.sum()
        == changed.cases[(changed.site == "liver") & (changed.sex == "female")].sum()
    )
    assert len(computed(study, "--seed", 1)) == 4


def test_a_damaged_or_unwritable_cache_costs_only_time(tmp_path):
    study = study_file(tmp_path, STUDY.replace('"scan"', '"scan", "bym"'), all=TABLE)
    computed(study)
    entry = max((tmp_path / "cache").iterdir(), key=lambda path: path.stat().st_size)
    entry.write_bytes(entry.read_bytes()[:-9])
    assert len(computed(study)) == 1
    result = run("build", study, "--workers", 1, "--cache", study / "below a file")
    assert (result.exit_code, "cache could not be written" in result.stderr) == (0, True)


def test_the_cache_may_not_be_in_the_folder_to_publish(tmp_path):
    result = run("build", study_file(tmp_path, STUDY, all=TABLE), "--cache", tmp_path / "atlas" / "cache")
    assert (result.exit_code, "inside the folder to publish" in result.stderr) == (2, True)


def test_a_worker_that_dies_loses_its_own_outcome_only(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]))
    loaded = load(study_from(study_file(tmp_path, 'counts = "all.csv"\nsplit_by = "site"', all=TABLE), {}))
    with Runner(loaded, Cache(None, tmp_path), 2, None) as runner:
        answers = list(runner.each(worker_that_dies_on_liver, dict.fromkeys(loaded.jobs, ())))
    assert answers == [("lung", 9, False)]
    assert "stopped unexpectedly" in loaded.failed["liver"]


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_processes_and_a_cluster_that_loses_a_worker_give_the_values_of_one_process(tmp_path):
    from distributed import Client

    study = study_file(tmp_path, STUDY + "suppress_below = 60", all=long_table(grid().code, sites=list("abcd")))
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, quiet = f"tcp://127.0.0.1:{port}", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["dask", "worker", address, "--nthreads", 1, "--no-nanny", *loopback]
    with (
        started("dask", "scheduler", "--port", port, *loopback, **quiet),
        started(*worker, **quiet) as doomed,
        started(*worker, **quiet),
    ):
        assert run("build", study, "--no-cache", "--workers", 1).exit_code == 0
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)

        def end_it_midway():
            while not ended.wait(0.01) and not any((tmp_path / "cache").glob("*")):
                pass
            doomed.kill()

        ended = threading.Event()
        threading.Thread(target=end_it_midway).start()
        try:
            result = run(
                "build", study, "--cache", tmp_path / "cache", "--scheduler", address, "--out", tmp_path / "dask"
            )
            assert (result.exit_code, doomed.poll()) == (0, -signal.SIGKILL), result.output
        finally:
            ended.set()
    assert_same_atlas(tmp_path / "atlas", tmp_path / "dask")
    assert run("build", study, "--no-cache", "--workers", 2, "--out", tmp_path / "pool").exit_code == 0
    assert_same_atlas(tmp_path / "atlas", tmp_path / "pool")


def test_a_build_that_is_killed_as_it_writes_leaves_the_atlas_whole_and_the_next_resumes(tmp_path):
    study, out = study_file(tmp_path, STUDY, all=TABLE), tmp_path / "atlas"
    computed(study, "--seed", 1)
    before = (out / "atlas.gpkg").read_bytes()
    with started(
        "riskatlas", "build", study, "--workers", 1, "--cache", tmp_path / "cache", stderr=subprocess.DEVNULL
    ) as build:
        while build.poll() is None and not any(out.glob(".building-*/atlas.gpkg")):
            time.sleep(0.005)
    assert (out / "atlas.gpkg").read_bytes() == before
    assert computed(study) == []
    assert sorted(path.name for path in out.iterdir()) == FILES


def test_two_builds_into_one_folder_take_turns(tmp_path, monkeypatch):
    computed(study_file(tmp_path, STUDY, all=TABLE))
    atlas, regions = ra.open_atlas(tmp_path / "atlas"), ra.read_regions(grid())
    inside, most = [], []

    def slow_page(draft):
        inside.append(draft)
        time.sleep(0.2)
        most.append(len(inside))
        return inside.pop().stored.about["title"]

    monkeypatch.setattr(publish, "write_map", slow_page)
    arguments = [
        (tmp_path / "atlas", regions, atlas.stored.outcomes, atlas.stored.about | {"title": title}) for title in "AB"
    ]
    builds = [threading.Thread(target=publish.publish, args=own) for own in arguments]
    for step in ("start", "join"):
        for build in builds:
            getattr(build, step)()
    assert most == [1, 1]
    assert ra.open_atlas(tmp_path / "atlas").stored.about["title"] == (tmp_path / "atlas" / "map.html").read_text()
