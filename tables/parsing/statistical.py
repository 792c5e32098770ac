"""The data files of Stata, SAS and SPSS, as text."""

import re
from pathlib import Path

import pandas as pd

from riskatlas.core.errors import InputError, option
from riskatlas.tables.labels.headers import header_role
from riskatlas.tables.labels.vocabulary import MEASURE_ROLES, UNKNOWN_AREA, WHOLE_AREA
from riskatlas.tables.parsing import limits
from riskatlas.tables.parsing.text import as_text, fold, parse_cells

# How each kind of file begins, by the name of pyreadstat's reader.
_STARTS = {
    "read_dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "read_sav": rb"\$FL[23]",
    "read_sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "read_xport": rb"HEADER RECORD\*{7}LIB",
}


def reader_of(start: bytes) -> str | None:
    return next((name for name, pattern in _STARTS.items() if re.match(pattern, start)), None)


def read_cells(path: Path, reader: str, encoding: str | None) -> pd.DataFrame:
    """The variables' names, then the records. A code gives way to its label, unless it is a key or a figure."""
    import pyreadstat

    read = getattr(pyreadstat, reader)
    try:
        about = read(str(path), metadataonly=True, encoding=encoding)[1]
        limits.require_table(about.number_rows or 0, about.number_columns)
        table, about = read(str(path), encoding=encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError) as error:
        raise InputError(
            "the file cannot be read ({error}). Save it again or, if its text is not Unicode, give {encoding}.",
            error=error,
            encoding=option("encoding"),
        ) from None
    columns = []
    for name in table:
        texts = parse_cells(table[name], str).str.removesuffix(" 00:00:00")
        role = (header_role(name) or [None])[0]
        labels = {as_text(code): label for code, label in about.variable_value_labels.get(name, {}).items()}
        if role in MEASURE_ROLES:
            # A labelled figure is a code, such as 999 for "not known", which must not pass for a count.
            labels.pop("0", None)
        if role != "region" or _are_arbitrary(labels):
            texts = texts.replace(labels)
        columns.append(pd.concat([pd.Series([name], dtype="str"), texts], ignore_index=True))
    return pd.DataFrame(dict(enumerate(columns)))


def _are_arbitrary(labels: dict[str, str]) -> bool:
    """Whether codes only number their labels, as Stata's encode and a categorical do, and so are no one's keys."""
    if set(labels) == set(map(str, range(len(labels)))):
        return "0" in labels and fold(labels["0"]) not in (*WHOLE_AREA, *UNKNOWN_AREA)
    texts = [labels.get(str(number)) for number in range(1, len(labels) + 1)]
    return None not in texts and texts == sorted(texts, key=str)
