"""The columns of a registry's list of patients: their usual headers, and the codes in their cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, require_choice
from riskatlas.tables.labels import ages, vocabulary
from riskatlas.tables.labels.sexes_and_years import sex_label
from riskatlas.tables.parsing.text import as_text, fold, narrow

SEXES = ("male", "female")
ALIVE, DEAD, LOST = 0, 1, 2
# What a cell's parser gives for a code that it does not know.
UNREADABLE = -1

_HEADERS = {
    "id": "patientid personid 患者id 患者番号 個人識別番号",
    "death_date": "dateofdeath dod datedied deathdt 死亡日 死亡年月日 死亡年月 死亡日付",
    "last_contact": (
        "lastcontactdate dateoflastcontact lastseen datelastseen lastseendate lastknownalive lastalivedate "
        "lastfollowup lastfollow-up lastfollowupdate dateoflastfollowup dateoflastfollow-up "
        "最終生存確認日 最終生存確認年月日 生存最終確認日 生存確認日 最終確認日 最終観察日"
    ),
    "exit_date": "enddate endoffollowup endoffollow-up followupend followupenddate 観察終了日 追跡終了日",
    "lost_date": "datelost emigrationdate dateofemigration 転出日 転出年月日 国外転出日 追跡不能日",
    "closing_date": (
        "studyend studyenddate endofstudy cutoffdate censordate censoringdate 打ち切り日 打切日 観察打ち切り日 締切日"
    ),
    "status": "vitalstatus event dead died 生死 生死区分 生存状況 転帰",
    "dco": "deathcertificateonly dco区分 死亡票のみ 死亡情報のみ",
    "basis": "basisofdiagnosis 診断根拠",
    "in_situ": "in-situ 上皮内 上皮内がん",
    "behaviour": "behavior behaviourcode behaviorcode 性状 性状コード",
    "stage": "進展度 病期",
    "mucosal": "mucosalcolorectal intramucosal 粘膜がん 粘膜内がん 大腸粘膜がん",
    "sequence": "sequencenumber tumournumber tumornumber 多重がん番号",
    "later_cancer": "secondcancer secondprimary subsequentcancer 第2がん以降",
    "follow_back": "follow-back traceback 遡り調査",
    "screen_detected": "screen-detected screening screened 検診由来 検診発見",
    "lost": "losttofollowup losttofollow-up 追跡不能 消息不明",
    "site": "部位",
    "life_table_region": "",
}
_SHARED = ("region", "sex", "age", "icd", "birth_date", "diagnosis_date", "exit_date")
ROLES = tuple(dict.fromkeys((*_SHARED, *_HEADERS)))
KNOWN_HEADERS = {word: role for role, words in _HEADERS.items() for word in (fold(role), *words.split())}

# Any of these columns tells sites apart. They keep their headers, since a list may have several.
SITE_HEADERS = (
    *("site", "icd", "cancer", "cancersite", "cancertype", "primarysite", "tumoursite", "tumorsite", "topography"),
    *("がん種", "癌種", "がんの種類", "原発部位", "部位コード", "局在", "局在コード"),
)

_STATUSES = {
    "alive": "0 alive a living censored false no 生存 生 生存中 存命 打ち切り",
    "dead": "1 dead d died death deceased true yes 死亡 死 がん死 癌死 原病死 他病死 他因死",
    "lost": "lost losttofollowup losttofollow-up emigrated 追跡不能 消息不明 転出 国外転出",
}
_YES = ("1", "true", "t", "yes", "y", "はい", "有", "あり", "該当", "○", "〇")
_NO = ("", "0", "false", "f", "no", "n", "いいえ", "無", "なし", "非該当", "×", *vocabulary.DASHES)


def decode(cells: pd.Series, parse: Callable[[str], float], dtype: type = np.int8) -> np.ndarray:
    """Each distinct cell is parsed once."""
    codes, distinct = pd.factorize(cells)
    return np.array([*(parse(as_text(cell)) for cell in distinct), parse("")], dtype)[codes]


def sex_code(text: str) -> int:
    try:
        return SEXES.index(sex_label(text))
    except ValueError:
        return UNREADABLE


def status_parser(codes: Mapping[str, Any] | None) -> Callable[[str], int]:
    """The user's `codes` stand in place of the usual ones."""
    if codes is not None and not isinstance(codes, Mapping):
        raise InputError(
            "status_codes={codes!r} cannot be used. Give, say, {{'alive': 1, 'dead': [2, 3]}}.", codes=codes
        )
    known: dict[str, int] = {}
    for status, words in (codes or {status: words.split() for status, words in _STATUSES.items()}).items():
        require_choice("status_codes", status, _STATUSES)
        for word in words if isinstance(words, Sequence) and not isinstance(words, str) else [words]:
            code = list(_STATUSES).index(status)
            if known.setdefault(_word(as_text(word)), code) != code:
                raise InputError("status_codes gives {word!r} two meanings. Keep one.", word=word)
    return lambda text: known.get(_word(text), UNREADABLE)


def _word(text: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+$", "", fold(text))


def yes_or_no(text: str) -> int:
    return 1 if _word(text) in _YES else 0 if _word(text) in _NO else UNREADABLE


def age_in_years(text: str) -> float:
    word = narrow(text).replace(",", ".")
    if re.fullmatch(r"-?\d+(\.\d*)?", word):
        return float(word)
    try:
        label = ages.age_label(text)
    except ValueError:
        return np.nan
    return float(label) if label.isdigit() else np.nan


def _is_later(text: str) -> int:
    """0 is an only cancer, 1 the first of several. SEER's 60 and up are not malignant, and 99 is unknown."""
    word = _word(text) or "1"
    return int(int(word) > 1) if word.isdecimal() and int(word) < 60 else UNREADABLE


def _says_in_situ(text: str) -> bool:
    return fold(text) in ("insitu", "in-situ", "carcinomainsitu", "上皮内", "上皮内がん", "上皮内癌")


def is_colorectal(icd: str) -> bool:
    """A blank code could be."""
    return not icd or bool(re.match(r"c(18|19|20)|d01", fold(icd)))


# Each mark on a record, with the columns that can give it.
MARKS: dict[str, dict[str, Callable[[str], float]]] = {
    "dco": {"dco": yes_or_no, "basis": lambda text: _word(text) in ("0", "dco", "deathcertificateonly")},
    "in_situ": {
        "in_situ": yes_or_no,
        "behaviour": lambda text: _word(text).lstrip("/") == "2" or _says_in_situ(text),
        "icd": lambda text: bool(re.match(r"d0\d", fold(text))),
        "stage": _says_in_situ,
    },
    "mucosal": {"mucosal": yes_or_no},
    "later_cancer": {"later_cancer": yes_or_no, "sequence": _is_later},
    "follow_back": {"follow_back": yes_or_no},
    "screen_detected": {"screen_detected": yes_or_no},
    "lost": {"lost": yes_or_no},
}
