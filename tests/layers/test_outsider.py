"""Random studies, read back by a checker that shares no code with the protection. More: benchmarks/disclosure.py."""

import pytest

from outsider.check import examine, leaks
from outsider.studies import publish, random_study
from riskatlas.layers.pages import report


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    """They take most of the time, and are drawn from the store, which the checker reads."""
    monkeypatch.setattr(report, "draw_pictures", lambda job: {})


@pytest.mark.parametrize("seed", [0, 5, 10, 20])
def test_no_withheld_count_can_be_worked_out(seed, tmp_path):
    study = random_study(seed)
    assert publish(study, tmp_path).exit_code == 0
    verdict = leaks(study, tmp_path)
    assert verdict.checked > 0
    assert (verdict.pinned, verdict.stated) == ({}, [])


def test_the_checker_finds_the_counts_of_an_atlas_with_no_protection(tmp_path):
    study = random_study(14)
    assert publish(study, tmp_path, protected=False).exit_code == 0
    assert examine(study, tmp_path, ["store"]).pinned
