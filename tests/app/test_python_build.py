"""`ra.build`, and the walk through adding an estimator."""

import re
import subprocess
import sys

import pandas as pd
import pytest

import riskatlas as ra
from support import ROOT, assert_same_atlas, counts_for, grid, long_table, run, study_file

pytestmark = pytest.mark.usefixtures("store_only")
QUICK = ["scan", "tango", "moran", "bym"]


def test_a_file_a_dict_and_keywords_build_what_the_command_does(tmp_path, monkeypatch):
    study = study_file(tmp_path, f'counts = "counts.csv"\nskip = {QUICK}', counts=counts_for(grid().code))
    assert run("build", study, "--out", tmp_path / "command").exit_code == 0
    monkeypatch.chdir(tmp_path)
    keys = {"regions": tmp_path / "map.gpkg", "counts": "counts.csv", "skip": tuple(QUICK)}
    for name, arguments, keywords in [("file", [study], {}), ("dict", [keys], {}), ("keywords", [], keys)]:
        assert "smr" in ra.build(*arguments, out=name, **keywords)
        assert_same_atlas(tmp_path / "command", tmp_path / name)


def test_notes_and_failed_outcomes_are_warnings(tmp_path):
    study = study_file(tmp_path, f'counts = "all.csv"\nskip = {QUICK}', all=long_table(grid().code[:-1]))
    outcomes = {"lung": {"where": {"site": "lung"}}, "bone": {"where": {"site": "bone"}}}
    with pytest.warns(UserWarning) as caught:
        atlas = ra.build(study, outcomes=outcomes)
    said = " ".join(str(warning.message) for warning in caught)
    assert "lung_smr" in atlas
    assert "no row for 1 region" in said
    assert "the outcome bone failed" in said


@pytest.mark.parametrize(
    ("keys", "told"),
    [({"count": "a.csv"}, "Did you mean counts"), ({"counts": pd.DataFrame()}, "give its path"), ({}, "no cases")],
)
def test_bad_keys_are_named(keys, told, tmp_path):
    with pytest.raises(ra.InputError, match=told):
        ra.build(regions="map.gpkg", out=tmp_path, **keys)


def test_the_function_keeps_its_name_when_the_package_of_that_name_is_imported():
    code = "import riskatlas as ra, riskatlas.build.cache; print(callable(ra.build))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "True\n"


WALK = """
import re, sys, pathlib, importlib
import riskatlas.estimators.registry as registry

blocks = re.findall(r"```py\\n# (\\S+)\\n(.*?)```", pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"), re.S)
for path, code in blocks:
    module = "riskatlas." + path.removesuffix(".py").replace("/", ".")
    if module.endswith(".excess"):
        folder = pathlib.Path(path).parent
        folder.mkdir(parents=True)
        pathlib.Path(path).write_text(code)
        importlib.import_module(module.rpartition(".")[0]).__path__.append(str(folder.absolute()))
    else:
        names = vars(importlib.import_module(module))
        names["RULES" if "rules" in module else "ESTIMATORS"].update(eval("{" + code + "}", names))
registry.VIEWS["excess"] = ("riskatlas.layers.views.rates.excess", "ExcessView")

import riskatlas as ra
atlas = ra.build("study.toml", no_cache=True)
print(atlas.table("excess").to_json())
"""


def test_the_walk_through_adding_an_estimator_gives_a_protected_layer(tmp_path):
    counts = counts_for(grid().code).assign(cases=[2, 3, 30, 20, 20, 20, 20, 20, 20], expected=10.0)
    study_file(tmp_path, f'counts = "counts.csv"\nsuppress_below = 5\nskip = {QUICK}', counts=counts)
    command = [sys.executable, "-c", WALK, ROOT / "docs" / "architecture.md"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert re.search(r'"excess":\{"0":null,"1":null,"2":20.0,', done.stdout), done.stderr
    assert "cases more than expected" in (tmp_path / "atlas" / "report.html").read_text(encoding="utf-8")
