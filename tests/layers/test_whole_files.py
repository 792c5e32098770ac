"""Builds and exports on a full disk, killed at every step, and beside a file that is in use."""

import errno
import itertools
import os
import shutil
import sqlite3
import struct
import threading
from contextlib import closing
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlsplit

import filelock
import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
from serving import client_of

import riskatlas as ra
from riskatlas.core.notes import collecting_notes
from riskatlas.layers import publish
from riskatlas.layers.exports import data, pictures, shapefile, verify
from riskatlas.layers.exports.export import FORMATS, export_atlas
from riskatlas.layers.files import drafts
from riskatlas.layers.files.failures import Incomplete
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.store import snapshot
from shortages import PAGE, files_in, killed_at, small_disk
from support import counts_for, grid, run

REGIONS = ra.read_regions(grid(5))
SMR = {title: ra.smr(counts_for(REGIONS.keys).assign(cases=cases)) for title, cases in (("Earlier", 11), ("Later", 22))}


def build(folder, title):
    about = {"title": title, "credit": "", "notes": []}
    publish.publish(folder, REGIONS, [Outcome("", title, {"smr": SMR[title]})], about)
    return folder


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(publish, "write_map", lambda atlas: f"<head>{atlas.stored.about['title']}")
    monkeypatch.setattr(publish, "write_report", lambda atlas, _: f"<head>{atlas.stored.about['title']}")
    monkeypatch.setattr(pictures, "_DOTS_PER_INCH", 30)
    monkeypatch.setattr(drafts, "_PAUSES_SECONDS", (0, 0))


@pytest.fixture
def earlier(tmp_path):
    return build(tmp_path / "earlier", "Earlier")


@pytest.fixture
def later(tmp_path):
    return build(tmp_path / "later", "Later")


@pytest.fixture
def disk(tmp_path):
    (tmp_path / "disk").mkdir()
    with small_disk(tmp_path / "disk") as mounted:
        yield mounted


def titles_in(folder):
    """Of the files that are there, read without repairing anything."""
    titles = {page.name: page.read_text().removeprefix("<head>") for page in folder.glob("*.html")}
    with closing(sqlite3.connect(folder / "atlas.gpkg")) as store:
        [(title,)] = store.execute("SELECT value FROM riskatlas_about WHERE key = 'title'")
    return titles | {"atlas.gpkg": title.strip('"')}


def assert_matching(folder, title):
    assert titles_in(folder) == dict.fromkeys(publish.FILES, title)
    assert sorted(files_in(folder)) == sorted(publish.FILES)


@pytest.mark.parametrize("format", FORMATS)
def test_an_export_on_a_full_disk_fails_and_leaves_the_earlier_files(earlier, later, disk, format):
    out = disk.folder / f"atlas.{format}"
    export_atlas(earlier, out)
    before = files_in(disk.folder)
    pages = sum(-(-len(content) // PAGE) for content in before.values())
    largest = max(map(len, before.values()))
    # Up to the very last page of the last file, or the last bytes of the largest.
    rooms = range(0, pages * PAGE, PAGE) if hasattr(disk, "_filler") else [0, largest // 2, largest - 200]
    for room in [rooms[0], rooms[1], rooms[-1]] if format in ("png", "svg", "pdf") else rooms:
        with disk.leaving(room):
            result = run("export", later, "--out", out)
        assert (result.exit_code, "Free some space" in result.stderr) == (2, True), (room, result.output)
        assert files_in(disk.folder) == before
    export_atlas(later, out)
    assert files_in(disk.folder).keys() == before.keys()
    assert out.with_suffix(".dbf" if format == "shp" else out.suffix).read_bytes() not in before.values()


def test_a_build_on_a_full_disk_fails_in_plain_words_until_there_is_room(disk):
    before = files_in(build(disk.folder, "Earlier"))
    for room in range(0, 2**20, 3 * PAGE):
        try:
            with disk.leaving(room):
                build(disk.folder, "Later")
            break
        except ra.InputError as error:
            assert any(f"({os.strerror(code)}). No earlier" in str(error) for code in (errno.ENOSPC, errno.EFBIG))
            assert files_in(disk.folder) == before
    assert room >= len(before["atlas.gpkg"])
    assert_matching(disk.folder, "Later")
    assert len(gpd.read_file(disk.folder / "atlas.gpkg", layer="regions", bbox=(0, 0, 1e6, 1e7))) == 25


@pytest.mark.parametrize(
    "part", ["a.geojson", "a.fgb", "a.parquet", "a.csv", "a.shp", "a.shx", "a.dbf", "a.prj", "a.cpg"]
)
def test_a_file_that_is_cut_anywhere_does_not_pass_for_whole(earlier, tmp_path, part):
    format = part[2:] if part[2:] in FORMATS else "shp"
    out, cut = tmp_path / f"a.{format}", tmp_path / part
    export_atlas(earlier, out)
    content = cut.read_bytes()
    for length in {0, 2, *np.random.default_rng(0).integers(len(content) - 2, size=10), len(content) - 2}:
        cut.write_bytes(content[:length])
        with pytest.raises(Incomplete):
            verify.verify_dbase(cut) if part == "a.dbf" else verify.verify_table(out, format, 25)


def test_a_build_that_is_killed_at_any_step_is_repaired_by_whatever_comes_next(earlier, tmp_path):
    def served(folder):
        with client_of(folder) as client:
            assert client.get("/map.html").text.endswith(client.get("/").json()["title"])

    commands = [ra.open_atlas, publish.require_place, lambda out: export_atlas(out, tmp_path / "a.csv"), served]
    found = []
    for step in itertools.count():
        out = shutil.copytree(earlier, tmp_path / str(step))
        if not killed_at(step, lambda out=out: build(out, "Later")):
            break
        # Even before the repair, no page stands beside another build's store.
        [title] = set(titles_in(out).values())
        was_incomplete = len(titles_in(out)) < 3
        with collecting_notes() as notes:
            commands[step % 4](out)
        assert_matching(out, title)
        if was_incomplete and step % 4 != 3:
            assert ("all in place" if title == "Later" else "as they were") in notes[0]
        found.append((title, was_incomplete))
    assert list(dict.fromkeys(found)) == [("Earlier", False), ("Earlier", True), ("Later", True), ("Later", False)]


def test_a_repair_that_is_itself_killed_is_repaired(earlier, tmp_path):
    states = {}
    for step in itertools.count():
        out = shutil.copytree(earlier, tmp_path / str(step))
        if not killed_at(step, lambda out=out: build(out, "Later")):
            break
        if len(titles_in(out)) == 1:
            states[titles_in(out)["atlas.gpkg"]] = out
    assert len(states) == 2
    for title, state in states.items():
        for step in itertools.count():
            out = shutil.copytree(state, tmp_path / f"{title}{step}")
            killed = killed_at(step, lambda out=out: drafts.restore(out))
            drafts.restore(out)
            assert_matching(out, title)
            if not killed:
                break


def test_an_export_that_is_killed_at_any_step_mixes_no_files_and_leaves_no_draft(earlier, later, tmp_path):
    wholes = []
    for atlas in (earlier, later):
        export_atlas(atlas, atlas / "gis" / "a.shp")
        wholes.append(files_in(atlas / "gis"))
    found = set()
    for step in itertools.count():
        out = shutil.copytree(earlier / "gis", tmp_path / str(step))
        if not killed_at(step, lambda out=out: export_atlas(later, out / "a.shp")):
            break
        visible = {name: content for name, content in files_in(out).items() if not name.startswith(".")}
        assert any(visible.items() <= whole.items() for whole in wholes)
        with pytest.raises(ZeroDivisionError), drafts.drafting(out, "export"):
            raise ZeroDivisionError
        found.add(wholes.index(files_in(out)))
    assert found == {0, 1}


def abandoned_export(atlas, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(data, "_write_about", lambda *_: os.kill(os.getpid(), 9))
        assert killed_at(10**6, lambda: export_atlas(atlas, out / "a.geojson"))
    [draft] = out.glob(".exporting-*")
    assert (draft / "a.geojson").exists()
    return draft


def test_a_build_removes_a_killed_exports_draft_from_deep_in_its_folder(earlier, monkeypatch):
    draft = abandoned_export(earlier, earlier / "downloads" / "gis", monkeypatch)
    with collecting_notes() as notes:
        publish.require_place(earlier)
    assert (draft.exists(), "draft was removed" in notes[0]) == (False, True)


def test_without_locks_a_recent_draft_is_named_and_an_old_one_removed(earlier, tmp_path, monkeypatch):
    draft = abandoned_export(earlier, tmp_path / "gis", monkeypatch)

    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    assert draft.name in run("export", earlier, "--out", tmp_path / "gis" / "a.csv").stdout
    os.utime(draft, (0, 0))
    assert run("export", earlier, "--out", tmp_path / "gis" / "a.csv").exit_code == 0
    assert not draft.exists()


def test_exports_side_by_side_leave_each_others_drafts_and_records(earlier, tmp_path, monkeypatch):
    out, waiting, go_on = tmp_path / "gis", threading.Event(), threading.Event()
    write = data._WITH_SHAPES["geojson"]

    def slowly(*arguments):
        write(*arguments)
        waiting.set()
        go_on.wait(30)

    monkeypatch.setitem(data._WITH_SHAPES, "geojson", slowly)
    first = threading.Thread(target=export_atlas, args=(earlier, out, "geojson"))
    first.start()
    waiting.wait(30)
    second = run("export", earlier, "--out", out, "--format", "fgb")
    go_on.set()
    first.join()
    assert (second.exit_code, "Notes" in second.stdout) == (0, False)
    assert {"smr.geojson", "smr.fgb"} <= set(pd.read_csv(out / "dictionary.csv").file)
    # Both are on record, so neither needs --overwrite.
    assert [run("export", earlier, "--out", out, "--format", own).exit_code for own in ("geojson", "fgb")] == [0, 0]


def test_opening_an_atlas_neither_waits_for_a_live_build_nor_harms_it(earlier, monkeypatch):
    seen = []

    def page(_):
        reader = threading.Thread(target=lambda: seen.append(ra.open_atlas(earlier).stored.about["title"]))
        reader.start()
        reader.join(5)
        return "<head>Later"

    monkeypatch.setattr(publish, "write_map", page)
    assert_matching(build(earlier, "Later"), "Later")
    assert seen == ["Earlier"]


def refusing(monkeypatch, is_refused):
    """As Windows refuses to rename a file that is open."""
    replace = Path.replace

    def guarded(source, target):
        if is_refused(source, target):
            error = PermissionError(errno.EACCES, "It is being used by another process", str(source))
            error.winerror = 32
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("name", [*publish.FILES, "atlas.gpkg-wal"])
def test_a_file_that_is_in_use_is_named_and_nothing_changes(earlier, monkeypatch, name):
    (earlier / "atlas.gpkg-wal").write_bytes(b"edits that a GIS has not yet merged")
    before = files_in(earlier)
    with monkeypatch.context() as patch:
        refusing(patch, lambda *paths: earlier / name in paths)
        with pytest.raises(ra.InputError, match=f"{name} is open in another program.*No earlier file was changed"):
            build(earlier, "Later")
    assert files_in(earlier) == before
    assert_matching(build(earlier, "Later"), "Later")


def test_a_file_that_is_held_for_a_moment_is_waited_for(earlier, monkeypatch):
    refusals = iter([True, True])
    refusing(monkeypatch, lambda *_: next(refusals, False))
    assert_matching(build(earlier, "Later"), "Later")


@pytest.mark.parametrize("renames", range(1, 5))
def test_when_nothing_can_be_put_back_the_message_says_so_and_the_next_command_does(earlier, monkeypatch, renames):
    with monkeypatch.context() as patch:
        allowed = iter([False] * renames)
        refusing(patch, lambda *_: next(allowed, True))
        with pytest.raises(ra.InputError, match="some are missing"):
            build(earlier, "Later")
        with collecting_notes() as notes:
            ra.open_atlas(earlier)
        assert "could not be restored" in notes[0]
    assert_matching(earlier, ra.open_atlas(earlier).stored.about["title"])


def test_a_draft_has_the_permissions_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with drafts.drafting(tmp_path, "build") as draft:
        assert draft.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("path", [r"\\server\share\がん 登録\atlas.gpkg", r"\\?\C:\a#b%20\atlas.gpkg"])
def test_sqlite_is_given_a_network_path_whole(path):
    uri = urlsplit(snapshot.read_only_uri(PureWindowsPath(path)))
    assert (uri.netloc, unquote(uri.path), uri.query) == ("", path, "mode=ro")


@pytest.mark.parametrize("format", ["geojson", "shp", "fgb", "parquet"])
def test_folders_with_awkward_names(tmp_path, format):
    folder = build(tmp_path / "がん 100%25 & co", "Earlier")
    assert export_atlas(folder, folder / f"a.{format}")[0].parent == folder


def test_a_store_that_is_being_edited_is_not_called_broken(earlier, monkeypatch):
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda *arguments, **options: connect(*arguments, **options, timeout=0))
    with closing(connect(earlier / "atlas.gpkg")) as gis:
        gis.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ra.InputError, match="another program is writing to it"):
            ra.open_atlas(earlier)


def wide(columns):
    shapes = grid(2)
    return gpd.GeoDataFrame(pd.DataFrame({"region": shapes.code} | columns), geometry=shapes.geometry)


def test_a_shapefiles_long_records_lose_their_padding_and_nothing_else(tmp_path):
    reals = {f"r{n}": [n / 8, np.nan, -1e-20, 0.1 + 0.2 if n % 2 else 12.0] for n in range(200)}
    others = {"whole": [0, -7, 12, 3], "flag": [True, False] * 2, "text": ["高知 市", None, "a", "b"]}
    frame = wide(reals | others | {"blank": np.nan, "small": [1.0, 2.0, 0.5, np.nan]})
    shapefile.write_shapefile(tmp_path / "a.shp", frame, {})
    assert struct.unpack_from("<H", (tmp_path / "a.dbf").read_bytes(), 10)[0] <= 4000
    read = pyogrio.read_dataframe(tmp_path / "a.shp").drop(columns="geometry")
    pd.testing.assert_frame_equal(read.astype({"whole": int}), frame.drop(columns="geometry"), check_exact=True)


def test_a_shapefile_past_the_formats_limits_is_refused(tmp_path, monkeypatch):
    with pytest.raises(ra.InputError, match="holds 4,000 bytes, and these layers need 4,752"):
        shapefile.write_shapefile(tmp_path / "a.shp", wide({f"r{n}": 0.1 + 0.2 for n in range(250)}), {})
    for most, part in ((300, "b.shp"), (600, "b.shp"), (1000, "b.dbf")):
        monkeypatch.setattr(shapefile, "_FILE_BYTES", most)
        with pytest.raises(ra.InputError, match=f"{part} would be over 2 GB"):
            shapefile.write_shapefile(tmp_path / "b.shp", wide({f"r{n}": 1.0 for n in range(9)}), {})
