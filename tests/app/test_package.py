import doctest
import inspect
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.data import demo
from riskatlas.estimators.registry import ESTIMATORS
from support import ROOT, run

FOLDERS = ("app", "core", "data", "tables", "geo", "estimators", "layers", "service")
SECTIONS = ["Parameters", "Returns", "Raises", "Examples"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    sources = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {f"riskatlas/{name.removeprefix('app/')}" for name in sources}


def test_help_imports_nothing_heavy():
    script = "import sys, riskatlas.cli.main; print({'numpy', 'pandas', 'libpysal', 'folium'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", ra.__all__)
def test_public_names_are_documented_and_their_examples_run(name, tmp_path, monkeypatch):
    public = getattr(ra, name)
    assert pickle.loads(pickle.dumps(public)) is public
    assert f"`{name}`" in (ROOT / "docs" / "reference-python.md").read_text(encoding="utf-8")
    text = inspect.cleandoc(public.__doc__)
    if not isinstance(public, type):
        assert re.findall(r"^(Parameters|Returns|Raises|Examples)\n---", text, re.MULTILINE) == SECTIONS
        assert name not in ESTIMATORS or "\nReferences\n---" in text
        headings = re.findall(r"^\**(\w[\w, ]*?)(?: : .*)?\n    ", text.partition("\nReturns\n")[0], re.MULTILINE)
        assert set(inspect.signature(public).parameters) <= set(", ".join(headings).split(", "))
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(text, {"ra": ra, "np": np, "pd": pd, "Path": Path}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    """Python blocks and `riskatlas` commands are run, and study files checked, on the files that the manual names."""
    text = page.read_text()
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
    monkeypatch.chdir(tmp_path)
    shapes = ra.read_regions(demo.files()[0]).frame[["region", "name", "AreaID", "geometry"]]
    shapes.drop(columns="AreaID").to_file("boundaries.gpkg")
    deaths = demo.counts(shapes)
    deaths.to_csv("deaths.csv", index=False)
    groups = [deaths.assign(site=site, sex=sex) for site in ("colon", "rectum") for sex in ("male", "female")]
    pd.concat(groups).to_csv("sites.csv", index=False)
    names = {}
    for language, block in re.findall(r"```(python|sh|toml)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        # The studies from downloads have tests of their own.
        if language == "toml" and page.name != "downloads.md":
            (tmp_path / "study.toml").write_text(block)
            assert run("check", "study.toml").exit_code == 0
        for command in re.findall(r"^ *riskatlas (.*)", block.replace("\\\n", ""), re.MULTILINE):
            assert run(*shlex.split(command, comments=True)).exit_code == 0
