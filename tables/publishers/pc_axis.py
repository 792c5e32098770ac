"""PC-Axis files, which Spain's INE and the Nordic offices publish: keywords, then a cube of figures."""

import math
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.tables.labels.period_spellings import spelled
from riskatlas.tables.parsing import limits
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.sheets import KEYWORD, Sheet
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers.publisher import Publisher, from_frame, role_of

# KEYWORD[language]("variable")="text","text"; where a semicolon in quotes ends nothing.
_ENTRY = re.compile(r'\s*([A-Z][A-Z\d-]*)(\[[\w-]+\])?(?:\(((?:"[^"]*"|[^)"])*)\))?\s*=((?:"[^"]*"|[^;"])*);')
_DATA = re.compile(r"(?:^|;)\s*DATA\s*=", re.MULTILINE)

Keywords = dict[tuple[str, str], list[str]]


def _has_signs(sheet: Sheet) -> bool:
    return bool(KEYWORD.match(sheet.cells.iat[0, 0]))


def _lay_out(sheet: Sheet, _named: Collection[str], _source: str) -> Layout:
    about, *data = _DATA.split("\n".join(sheet.cells[0]), maxsplit=1)
    keywords = _keywords(about + ";")
    variables = [*keywords.get(("STUB", ""), []), *keywords.get(("HEADING", ""), [])]
    if not data or not variables or any(("VALUES", name) not in keywords for name in variables):
        raise InputError("this PC-Axis file lacks its DATA, or the VALUES of a variable. Download it again.")
    shape = [len(keywords["VALUES", name]) for name in variables]
    limits.require_table(math.prod(shape), len(variables) + 1)
    is_sparse = any(keyword == "KEYS" for keyword, _ in keywords)
    figures = _filled_in(data[0], keywords, shape) if is_sparse else _figures(data[0])
    if len(figures) != math.prod(shape):
        raise InputError(
            "it has {found:,} figures, and its variables need {needed:,}. Download it again.",
            found=len(figures),
            needed=math.prod(shape),
        )
    table = pd.DataFrame(index=pd.RangeIndex(1, len(figures) + 1))
    roles: dict[str, str | None] = {"value": "value"}
    for name, positions in zip(variables, np.unravel_index(np.arange(len(figures)), shape), strict=True):
        labels = keywords["VALUES", name]
        is_area = ("MAP", name) in keywords or role_of(name) in ("region", "name", "parent")
        codes = keywords.get(("CODES", name), [])
        if is_area and "name" not in roles.values():
            roles[name] = "name"
            if len(codes) == len(labels) and codes != labels:
                codes = [_code(code, label) for code, label in zip(codes, labels, strict=True)]
                labels = [
                    label.removeprefix(code).strip(" -.") or label for code, label in zip(codes, labels, strict=True)
                ]
                table["code"] = pd.array(codes, "str").take(positions)
        elif ("TIMEVAL", name) in keywords or (fold(name) == "time" and all(map(spelled, labels))):
            roles[name] = "year"
        table[name] = pd.array(labels, "str").take(positions)
    table["value"] = pd.array(figures, "str")
    contents = keywords.get(("CONTVARIABLE", ""), [None])[0]
    # One to six dots are no figure, each for its own reason, and a dash is nil.
    marks = dict.fromkeys("." * dots for dots in range(1, 7))
    units = {kind: f"{kind} ({unit[0]})" for (keyword, kind), unit in keywords.items() if keyword == "UNITS" and unit}
    conventions = Conventions(
        roles=roles, contents=contents, content_words=units, decimal=".", dash="zero", marks=marks
    )
    title = keywords.get(("CONTENTS", "")) or keywords.get(("TITLE", ""), [])
    return from_frame(sheet, table, [*title, *(f"({unit})" for unit in keywords.get(("UNITS", ""), []))], conventions)


def _figures(text: str) -> list[str]:
    return text.replace('"', " ").replace(";", " ").replace(",", " ").split()


def _filled_in(text: str, keywords: Keywords, shape: list[int]) -> list[str]:
    """With KEYS, each line begins with its values or codes of the stub, and a line of zeros is not printed."""
    stub = keywords["STUB", ""]
    known = [{key: place for place, key in enumerate(keywords[keywords["KEYS", name][0], name])} for name in stub]
    cube = np.full((*shape[: len(stub)], math.prod(shape[len(stub) :])), "0", object)
    for line in filter(_figures, text.splitlines()):
        parts = line.split('"', 2 * len(stub))
        keys = [key.strip() for key in parts[1:-1:2]]
        figures = _figures(parts[-1])
        if len(keys) != len(stub) or len(figures) != cube.shape[-1] or not all(map(dict.__contains__, known, keys)):
            raise InputError(
                "the line '{line}' does not fit the variables of this PC-Axis file. Download it again.", line=line[:60]
            )
        cube[tuple(map(dict.__getitem__, known, keys))] = figures
    return cube.ravel().tolist()


def _keywords(text: str) -> Keywords:
    """Those of the file's first language, by keyword and variable. Texts with no comma between them are one."""
    found = {}
    for keyword, language, variable, value in _ENTRY.findall(text):
        if not language:
            texts = re.findall(r'(?:"[^"]*"\s*)+', value)
            quoted = ["".join(re.findall(r'"([^"]*)"', one)).strip() for one in texts]
            found[keyword, variable.strip('" ')] = [value.strip()] if keyword == "KEYS" else quoted
    return found


def _code(code: str, label: str) -> str:
    """The code that leads a label is the official one. That of CODES may be the database's own."""
    leading = re.match(r"(\d{2,})[\s-]", label)
    return leading[1] if leading else code


PUBLISHER = Publisher("PC-Axis", _has_signs, _lay_out)
