import ast
import pickle
import re
import shutil

import pandas as pd
import pytest

import riskatlas as ra
from riskatlas.core import translation
from riskatlas.core.locales import extraction
from riskatlas.core.translation import LANGUAGES, LOCALES, message, speaking, translated
from support import ROOT, counts_for, grid, run, write_study

JAPANESE = re.compile("[ぁ-ん]")


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_every_text_is_translated_with_its_placeholders(language):
    entries = extraction.entries(extraction.read(LOCALES / f"{language}.po"))
    assert entries.keys() == extraction.texts(), "run python -m riskatlas.core.locales"
    for (_context, english), entry in entries.items():
        english = english if isinstance(english, str) else english[1]
        for form in extraction.forms(entry):
            assert form, english
            assert not entry.fuzzy, english
            assert extraction.placeholders(form) == extraction.placeholders(english), english


def test_no_message_is_formatted_before_it_can_be_looked_up():
    calls = (*extraction.PAGE_TEXTS, *extraction.MESSAGES)
    early = [
        f"{path.name}:{node.lineno}"
        for path in extraction.source_files()
        if path.suffix == ".py"
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in calls and node.args
        if isinstance(node.args[0], ast.JoinedStr)
    ]
    assert early == []


def test_the_pages_hold_no_japanese_of_their_own():
    for path in [*(ROOT / "layers" / "views").rglob("*.py"), *(ROOT / "layers" / "pages" / "assets").glob("*.html")]:
        text = re.sub(r"references = \(.*?\)\n", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        assert not JAPANESE.search(text), path.name


def test_a_message_stays_english_until_it_is_shown_and_users_text_is_never_looked_up():
    text = "Notes" + ": " + message("There is no {kind} layer.", kind="Notes {0}")
    text = pickle.loads(pickle.dumps(text))
    assert text == "Notes: There is no Notes {0} layer."
    with speaking("ja"):
        assert translated(text) == "Notes: Notes {0} のレイヤーはありません。"


def test_errors_and_notes_follow_the_environment(monkeypatch):
    monkeypatch.setenv("RISKATLAS_LANGUAGE", "ja")
    with pytest.raises(ra.InputError, match="'-1' は負の値です"):
        ra.smr(pd.DataFrame({"region": ["a"], "cases": [-1], "expected": [1.0]}))
    with pytest.warns(UserWarning, match="年齢調整されていません"):
        ra.smr(pd.DataFrame({"region": ["a"], "cases": [1], "population": [10]}))


def test_a_command_speaks_its_language_and_the_next_one_english(tmp_path):
    files = write_study(tmp_path, grid(), counts_for(grid().code[:-1]))
    japanese = run("build", *files, "--language", "ja", "--replicates", 19)
    assert "注記:" in japanese.stdout
    assert "データなしと表示します" in japanese.stdout
    assert any("データなしと表示します" in note for note in ra.open_atlas(files[-1]).notes)
    assert run("build", "--language", "ja").stderr.startswith("エラー：境界がありません")
    assert run("build").stderr.startswith("Error: there are no boundaries")


def test_a_further_language_is_one_file(tmp_path, monkeypatch):
    shutil.copytree(LOCALES, tmp_path / "locales")
    header = 'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n'
    (tmp_path / "locales" / "fr.po").write_text(header + 'msgid "Cases"\nmsgstr "Cas"\n')
    monkeypatch.setattr(translation, "LOCALES", tmp_path / "locales")
    monkeypatch.setattr(translation, "LANGUAGES", (*LANGUAGES, "fr"))
    with speaking("fr"):
        assert (translation._("Cases"), translation._("Expected")) == ("Cas", "Expected")
