"""The words of every language in `words/`, gathered. They are written as `text.fold` leaves them."""

import tomllib
from importlib.resources import files
from typing import Any

_FILES = sorted(files("riskatlas.tables.labels.words").iterdir(), key=lambda file: (file.name != "en.toml", file.name))
_LANGUAGES = [tomllib.loads(file.read_text("utf-8")) for file in _FILES if file.name.endswith(".toml")]


def _words(key: str, tables: list[dict[str, Any]] = _LANGUAGES) -> tuple[str, ...]:
    return tuple(dict.fromkeys(word for table in tables for word in table.get(key, "").split()))


def _table(name: str) -> dict[str, tuple[str, ...]]:
    tables = [language.get(name, {}) for language in _LANGUAGES]
    return {key: _words(key, tables) for table in tables for key in table}


def _headers() -> dict[str, dict[str, int]]:
    headers: dict[str, dict[str, int]] = {}
    for language in _LANGUAGES:
        for role, ranks in language["headers"].items():
            for rank, words in enumerate(ranks, language.get("first_rank", 0)):
                for word in words.split():
                    headers.setdefault(role, {}).setdefault(word, rank)
    return headers


# For each column of a tidy table, its headers with their ranks. A higher rank counts only where no lower one is found.
HEADERS = _headers()
MEASURE_ROLES = ("cases", "expected", "population", "rate")
LABEL_ROLES = ("age", "sex", "year")
DATE_ROLES = ("birth_date", "diagnosis_date", "exit_date")
REPORT_ROLES = ("report_year", "report_date")
# Headers that say that a column holds figures, and not of what.
VALUES = _words("values")
# Beside a column of reports, and only there, these say when the cases arose.
EVENT_PERIODS = _words("event_periods")
# What a trend takes as a published rate, and its standard error.
GIVEN_RATES = _table("given_rates")
# In a list of patients these headers are the patient's, not a region's, or are not counts.
PERSONAL = _words("personal")

# A table of code changes, or a crosswalk.
CHANGE_HEADERS = _table("changes")
# A change after which the old area carries on, smaller.
SEPARATION = _words("separation")

TOTAL = _words("total")
WHOLE_AREA = (*TOTAL, *_words("whole_area"))
# A country is the whole of its own office's tables, and one area among others in anyone else's.
COUNTRIES = _words("countries")
UNKNOWN = _words("unknown")
UNKNOWN_AREA = _words("unknown_area")
ALL_AGES = (*TOTAL, *_words("all_ages"))
ALL_YEARS = (*TOTAL, *_words("all_years"))
UNKNOWN_AGE = (*UNKNOWN, *_words("unknown_age"))
AGE_WORDS = _table("ages")
SEXES = _table("sexes")
SEXES |= {"both": (*TOTAL, *SEXES["both"]), "unknown": (*UNKNOWN, *SEXES["unknown"])}
SEX_CODES = {"0": "both", "1": "male", "2": "female", "9": "unknown"}
# What may stand before or after the number of a year.
YEAR_WORDS = _words("year_words")
# Each era with the year before its first.
ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
ERA_INITIALS = dict(zip("mtshr", ERAS, strict=True))
MONTHS = {name: number for table in _LANGUAGES for number, name in enumerate(_words("months", [table]), 1)}

UNITS = _words("units")
THOUSANDS = _words("thousands")
# What a title says that a wide table holds, once the phrases that mislead are taken out.
TITLE_WORDS = _table("titles")
MISLEADING_IN_TITLES = _words("misleading_in_titles")
# Parts of words that say whether the cases are deaths.
DEATHS = _words("deaths")
NOT_DEATHS = _words("not_deaths")
# Rows that repeat others, or are percentages.
REPEATS = _words("repeats")
NOTE_STARTS = _words("note_starts")
DASHES = ("-", "‐", "–", "—", "―", "−", "ー")
NOT_AVAILABLE = _words("not_available")
