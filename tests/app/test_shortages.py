"""Too little memory, a full or damaged cache, and what Windows does differently."""

import errno
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pyarrow.csv
import pytest
from serving import assert_problem, client_of, store

import riskatlas as ra
from riskatlas.build import cache, workers
from riskatlas.build.cache import Cache
from riskatlas.build.runner import Runner
from riskatlas.core.errors import InputError
from riskatlas.examples.files import write_registry
from riskatlas.layers import publish
from riskatlas.study.loading import load
from riskatlas.study.settings import study_from
from shortages import TooLargeToLoad, files_in, short_of_memory, small_disk
from support import ROOT, counts_for, grid, long_table, run, study_file

pytestmark = pytest.mark.usefixtures("store_only")
QUICK = 'counts = "all.csv"\nskip = ["bym", "moran", "tango", "scan"]\n'
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]


def python(*arguments, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | environment)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("libgdal.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_too_little_memory_is_said_plainly_and_the_atlas_stays(tmp_path, monkeypatch, error):
    study = study_file(tmp_path, QUICK, all=counts_for(grid().code))
    assert run("build", study).exit_code == 0
    before = files_in(tmp_path / "atlas")

    def failing(*_):
        raise error

    monkeypatch.setattr(publish, "write_report", failing)
    result = run("build", study, "--title", "Another")
    assert (result.exit_code, "too little memory" in result.stderr) == (2, True)
    assert files_in(tmp_path / "atlas") == before


def test_a_sound_file_is_not_blamed_for_too_little_memory(tmp_path, monkeypatch):
    def failing(*_, **__):
        raise pyarrow.ArrowMemoryError("malloc of size 1048576 failed")

    study = study_file(tmp_path, QUICK, all=counts_for(grid().code))
    monkeypatch.setattr(pyarrow.csv, "read_csv", failing)
    result = run("check", study)
    assert (result.exit_code, "too little memory" in result.stderr) == (2, True), result.output


def test_the_service_outlives_too_little_memory(tmp_path, monkeypatch, caplog):
    with client_of(store(tmp_path, ra.read_regions(grid()))) as client:
        monkeypatch.setattr("riskatlas.service.pages._draw", lambda *_: bytes(2**60))
        assert_problem(client.get("/map.html"), 503, "too little memory")
        assert client.get("/health").json()["status"] == "ok"
    assert "Traceback" not in caplog.text


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]))
    return load(study_from(study_file(tmp_path, QUICK + 'split_by = "site"', all=long_table(grid().code)), {}))


def test_an_outcome_that_is_short_of_memory_is_tried_again_alone(loaded, tmp_path):
    arguments = {"lung": (tmp_path / "tried",), "liver": (None,)}
    with Runner(loaded, Cache(None, tmp_path), 2, None) as running:
        assert list(running.each(short_of_memory, arguments)) == [("lung", 9, False)]
    assert loaded.failed["liver"].startswith("there was too little memory")


def test_a_worker_with_no_memory_for_its_libraries_prints_nothing(loaded, capfd):
    with workers.local(1) as pool:
        assert isinstance(pool.submit(len, TooLargeToLoad()).exception(), MemoryError)
        assert pool.submit(len, "still alive").result() == 11
    assert capfd.readouterr().err == ""


def test_a_build_carries_on_where_no_worker_can_start(loaded, tmp_path, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(workers, "_Pool", no_room)
    with Runner(loaded, Cache(None, tmp_path), 2, None) as running:
        assert running.map(abs, [-1, -2]) == [1, 2]
        answers = running.each(lambda job, _: job.request.title, dict.fromkeys(loaded.jobs, ()))
        assert {name: answer for name, answer, _ in answers} == {"lung": "lung", "liver": "liver"}


def test_windows_is_asked_for_no_more_workers_than_it_allows(monkeypatch):
    pool = workers._Pool
    asked = []
    monkeypatch.setattr(workers, "_Pool", lambda count, *_: asked.append(count) or pool(1))
    monkeypatch.setattr(workers, "sys", type("Windows", (), {"platform": "win32"}))
    with workers.local(200):
        assert asked == [61]


KERNEL = """
import resource, sys
from riskatlas.estimators.numerics.compiled import kernel

@kernel
def shifted(x):
    return x + {}

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
print(shifted(0.0), len(shifted.stats.cache_hits))
"""


def test_a_full_or_damaged_kernel_cache_costs_only_time(tmp_path):
    pytest.importorskip("resource")
    script = tmp_path / "script.py"

    def answer_and_hits(*full):
        done = python("-B", script, *full, NUMBA_CACHE_DIR=str(tmp_path))
        assert done.stderr == b""
        return done.stdout.split()

    script.write_text(KERNEL.format(1))
    assert answer_and_hits() == [b"1.0", b"0"]
    # The new index fits on the disk, but the new code does not. The old code must not answer for it.
    script.write_text(KERNEL.format(20))
    assert answer_and_hits("full") == [b"20.0", b"0"]
    assert answer_and_hits() == [b"20.0", b"0"]
    for file in tmp_path.rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:100])
    assert answer_and_hits() == [b"20.0", b"0"]
    assert answer_and_hits() == [b"20.0", b"1"]


def test_a_full_disk_under_the_cache_costs_only_time(tmp_path):
    study = study_file(tmp_path, QUICK, all=counts_for(grid().code))
    (tmp_path / "disk").mkdir()
    with small_disk(tmp_path / "disk") as disk:
        kept = Cache(disk.folder, study.parent / "atlas")
        with disk.leaving(0):
            kept.put("key", "value")
        assert ("could not be written" in kept.trouble, files_in(disk.folder)) == (True, {})


def test_the_simulated_inputs_are_whole_or_absent(tmp_path):
    with small_disk(tmp_path) as disk:
        with disk.leaving(2**16), pytest.raises(InputError, match="Free some space"):
            write_registry(disk.folder / "inputs", 0)
        assert files_in(disk.folder) == {}


PRINTING = """
from riskatlas.cli.console import prepare_streams, say, session
import typer
prepare_streams()
try:
    with session():
        say("Read", ["データ"])
except typer.Exit as end:
    raise SystemExit(end.exit_code)
"""


@pytest.mark.parametrize(("code_page", "written"), [("cp1252", "utf-8"), ("ascii", "utf-8"), ("cp932", "cp932")])
def test_redirected_japanese_stays_japanese(code_page, written):
    assert "- データ" in python("-c", PRINTING, PYTHONIOENCODING=code_page).stdout.decode(written)
    refused = python("-m", "riskatlas", "データ", PYTHONIOENCODING=code_page)
    assert "データ" in refused.stderr.decode(written)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
def test_output_redirected_to_a_full_disk_ends_plainly():
    with Path("/dev/full").open("w") as full:
        done = python("-c", PRINTING, stdout=full)
    [line] = done.stderr.decode().splitlines()
    assert (done.returncode, "redirected output could not be written (No space" in line) == (2, True)


def test_an_edit_to_any_package_changes_the_release_in_an_editable_install(tmp_path, monkeypatch):
    installed = cache.release()
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    # As pip install -e leaves them: side by side, with no package inside another.
    for package in cache.PACKAGES:
        monkeypatch.setattr(sys.modules[package], "__path__", [str(tmp_path / FOLDERS[package])])
    releases = [cache.release.__wrapped__()]
    assert releases == [installed]
    for folder in FOLDERS.values():
        with max((tmp_path / folder).rglob("*.py")).open("a") as module:
            module.write("# Edited.\n")
        releases.append(cache.release.__wrapped__())
    assert len(set(releases)) == len(FOLDERS) + 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has its own folder")
def test_the_cache_stays_where_it_was(tmp_path, monkeypatch):
    for name in ("RISKATLAS_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache.usual_folder() == tmp_path / ".cache" / "riskatlas"
    for name, below in (("LOCALAPPDATA", "riskatlas"), ("XDG_CACHE_HOME", "riskatlas"), ("RISKATLAS_CACHE", "")):
        monkeypatch.setenv(name, str(tmp_path / name))
        assert cache.usual_folder() == tmp_path / name / below
