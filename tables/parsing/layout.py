"""Where in a sheet the titles, the header, the data and the footnotes are."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.headers import header_label, header_role, is_unit
from riskatlas.tables.labels.withheld import printed_range
from riskatlas.tables.parsing.conventions import Conventions
from riskatlas.tables.parsing.footnotes import is_legend
from riskatlas.tables.parsing.sheets import Sheet
from riskatlas.tables.parsing.text import fold, is_japanese, looks_numeric

_SEARCHED_ROWS = 100
_STUB_ROLES = ("region", "name", "parent", *vocabulary.LABEL_ROLES)

Rows = list[list[str]]


@dataclass(frozen=True, eq=False)
class Layout:
    title: str
    # Header rows by the body's columns, with spanning cells filled in.
    header: pd.DataFrame
    body: pd.DataFrame
    separator: str | None
    japanese: bool
    # The lines of the title and of the footnotes.
    remarks: tuple[str, ...] = ()
    conventions: Conventions = field(default_factory=Conventions)
    # The headers as the file has them, where a publisher's module has taken them apart.
    headings: Mapping[int, str] = field(default_factory=dict)

    def heading(self, column: int) -> str:
        """A column's header as one text."""
        if column in self.headings:
            return self.headings[column]
        levels = [text for text in self.header[column] if text]
        return " ".join(dict.fromkeys([text for text in levels if not is_unit(text)] or levels))


def header_words(sheet: Sheet, named: Collection[str]) -> int:
    """How many known headers a sheet's best row has."""
    return max((_score(row, named) for row in sheet.cells.head(_SEARCHED_ROWS).to_numpy().tolist()), default=0)


def find_layout(sheet: Sheet, named: Collection[str], source: str) -> Layout:
    """`named` are headers that the user or the caller knows of, folded."""
    filled = sheet.cells != ""
    cells = sheet.cells.loc[:, filled.any()]
    counts = filled.sum(axis=1).to_numpy()
    if not counts.any():
        raise InputError("there is nothing in it. Save or download it again.")
    start = int(np.argmax(counts > 0))
    top: Rows = cells.iloc[start : start + _SEARCHED_ROWS].to_numpy().tolist()
    anchor = _anchor(top, named)
    stub = [
        place for place, text in enumerate(top[anchor]) if (role := header_role(text)) and role[0] in _STUB_ROLES
    ] or [0]
    first = last = anchor
    while first and _continues_up(top[first - 1], top[anchor], stub):
        first -= 1
    while last + 1 < len(top) and _continues_down(top[last + 1], top[anchor], stub):
        last += 1

    # e-Stat puts a row of codes above each row of labels.
    rows = [row for row in top[first : last + 1] if not any(re.fullmatch("/.*コード", text) for text in row)]
    header = pd.DataFrame(spread(rows or [top[anchor]], stub), columns=cells.columns)
    below = start + last + 1
    body, footnotes = _data_rows(cells.iloc[below:], counts[below:], top[first : last + 1], stub, source)
    if body.empty:
        raise InputError("there are no rows under the header. Check the file.")
    used = (body != "").any() | (header != "").any()
    header, body = header.loc[:, used], body.loc[:, used]
    if sheet.separator:
        _require_aligned(header, body, sheet.separator)
    title = [" ".join(filter(None, row)) for row in top[:first] if any(row)]
    japanese = any(is_japanese(text) for row in top for text in row)
    return Layout(" ".join(title), header, body, sheet.separator, japanese, (*title, *footnotes))


def stated_layout(sheet: Sheet, header_rows: Sequence[int], source: str) -> Layout:
    """With the header in these rows, or with none if that is 0."""
    cells = sheet.cells
    rows = sorted(set(header_rows) - {0})
    if beyond := [row for row in rows if row not in cells.index]:
        raise InputError("there is no row {row} to read as the header. Check header_rows.", row=beyond[0])
    header = cells.loc[rows].to_numpy().tolist() or [[f"column {place + 1}" for place in cells]]
    below = cells[cells.index > max(header_rows)] if rows else cells
    body, footnotes = _data_rows(below, (below != "").sum(axis=1).to_numpy(), header, [0], source)
    if body.empty:
        raise InputError("there are no rows under the header. Check the file.")
    title = lines_of(cells[cells.index < min(header_rows)])
    if sheet.separator and any(map(any, header)):
        _require_aligned(pd.DataFrame(header, columns=cells.columns), body, sheet.separator, is_stated=True)
    return laid_out(sheet, spread(header, []), body, title, footnotes)


def laid_out(sheet: Sheet, header: Rows, body: pd.DataFrame, title: Sequence[str], footnotes: Sequence[str]) -> Layout:
    """A layout whose parts are known. `header` has a cell for each column of `body`."""
    if body.empty:
        raise InputError("there are no rows under the header. Check the file.")
    body = body.set_axis(range(body.shape[1]), axis=1)
    top = pd.DataFrame(header, dtype="str")
    used = (body != "").any()
    japanese = any(is_japanese(text) for row in header for text in row)
    return Layout(" ".join(title), top.loc[:, used], body.loc[:, used], sheet.separator, japanese, (*title, *footnotes))


def lines_of(cells: pd.DataFrame) -> list[str]:
    return [" ".join(filter(None, row)) for row in cells.to_numpy().tolist() if any(row)]


def _score(row: list[str], named: Collection[str]) -> int:
    short = [text for text in row if 0 < len(text) < 80]
    roles = {role[0] for text in short if (role := header_role(text))}
    return len(roles) + len({fold(text) for text in short if not header_role(text)}.intersection(named))


def _anchor(top: Rows, named: Collection[str]) -> int:
    """The row with the most known headers or, with none, the first that is as wide as the data."""
    widths = [sum(map(bool, row)) for row in top]
    # A line such as "Year, 2020" above a wider table is a title.
    eligible = [
        width > 2 or width >= max(widths) - 1 or not any(map(looks_numeric, row))
        for row, width in zip(top, widths, strict=True)
    ]
    scores = [
        (_score(row, named) + any((role := header_role(text)) and role[0] in _STUB_ROLES for text in row) / 2) * fit
        if width > 1 or max(widths) == 1
        else 0
        for row, width, fit in zip(top, widths, eligible, strict=True)
    ]
    if max(scores):
        return scores.index(max(scores))
    return next(place for place, width in enumerate(widths) if width >= 0.6 * max(widths))


def _continues_up(row: list[str], anchor: list[str], stub: list[int]) -> bool:
    texts = [text for text in row if text]
    if not texts or any(row[place] not in ("", anchor[place]) for place in (0, *stub)):
        return False
    return len(texts) > 1 or bool(header_label(texts[0]) or header_role(texts[0]))


def _continues_down(row: list[str], anchor: list[str], stub: list[int]) -> bool:
    if not any(row) or any(row[place] not in ("", anchor[place]) and not header_role(row[place]) for place in stub):
        return False
    numbers = [fold(text) for text in row if looks_numeric(text)]
    if not numbers:
        return True
    if not all(number.isdecimal() for number in numbers) or len(numbers) < 2:
        return False
    # Numbers in a header are years, or ages that count up.
    values = list(map(int, numbers))
    rising = all(0 < later - earlier <= 20 or later == values[0] for earlier, later in pairwise(values))
    return all(1800 < value < 2200 for value in values) or (values[0] == 0 and rising and len(set(values)) > 2)


def spread(rows: Rows, stub: list[int]) -> Rows:
    """Carry a heading to the right over the columns that it spans, as merged cells do."""
    filled = [row.copy() for row in rows]
    for level, row in enumerate(filled[:-1]):
        for place in range(1, len(row)):
            has_lower = any(lower[place] for lower in rows[level + 1 :])
            same_group = all(upper[place] == upper[place - 1] for upper in filled[:level])
            is_mark = bool(re.fullmatch(r"(\s*\d\))+", row[place]))
            if (not row[place] or is_mark) and has_lower and same_group and not {place, place - 1}.intersection(stub):
                row[place] = row[place - 1]
    return filled


def _data_rows(
    body: pd.DataFrame, counts: np.ndarray, header: Rows, stub: list[int], source: str
) -> tuple[pd.DataFrame, list[str]]:
    """The data and the footnotes, without empty rows, repeats of the header, or a closing section of regrouped rows."""
    keep = counts > 0
    for row in header:
        if row[stub[0]]:
            again = np.flatnonzero(body.iloc[:, stub[0]] == row[stub[0]])
            keep[again[(body.iloc[again] == row).all(axis=1).to_numpy()]] = False
    width = counts.max(initial=0)
    sparse = np.flatnonzero(keep & (counts <= max(1, min(3, width - 1))))[-2000:]
    fuller = np.flatnonzero(keep & ~np.isin(np.arange(len(keep)), sparse))
    last_full = fuller[-1] if len(fuller) else -1
    remarks = {}
    in_footer = False
    for place, row in zip(sparse, body.iloc[sparse].to_numpy().tolist(), strict=True):
        texts = [text for text in row if text]
        if _has_figure(texts):
            in_footer = False
            continue
        if any(re.fullmatch(rf"\(?{word}%?\)?:?", fold(texts[0])) for word in vocabulary.REPEATS):
            note(
                "{source}: the rows from {body} on, under '{texts}', regroup the others and were left out.",
                source=source,
                body=body.index[place],
                texts=texts[0],
            )
            keep[place:] = False
            break
        after_gap = place > last_full >= 0 and not counts[place - 1] and not looks_numeric(texts[0])
        if in_footer or after_gap or _is_remark(texts):
            keep[place], in_footer = False, place > last_full
            remarks[body.index[place]] = " ".join(texts)
    if remarks:
        note(
            "{source}: {rows} of remarks left out: {remarks}.",
            source=source,
            rows=plural(len(remarks), "row"),
            remarks=listing(remarks, 5),
        )
    return (body if keep.all() else body[keep]), list(remarks.values())


def _has_figure(texts: list[str]) -> bool:
    """Beside a mark such as `*`, a range explains the mark. Beside anything else it is a withheld count."""
    is_key = len(texts[0]) > 1 and bool(re.match(r"\w", texts[0])) and not _is_remark(texts[:1])
    return any(looks_numeric(text) or (is_key and printed_range(text)) for text in texts[1:])


def _is_remark(texts: list[str]) -> bool:
    word = fold(texts[0])
    marked = word.startswith(vocabulary.NOTE_STARTS) or bool(re.match(r"\(?\d\)", word))
    is_prose = word.endswith("。") or len(texts[0].split()) > 5
    return marked or not re.search(r"\w", word) or is_prose or is_legend(texts[0])


def _require_aligned(header: pd.DataFrame, body: pd.DataFrame, separator: str, is_stated: bool = False) -> None:
    """Cells beyond the last header mean that a separator inside a cell has shifted its row."""
    headed = header.columns[(header != "").any()]
    spilled = (body.loc[:, body.columns > headed[-1]] != "").any(axis=1)
    # Under a header that the user has pointed out, a column that most rows fill just lacks its own.
    if spilled.any() and not (is_stated and spilled.mean() > 0.5):
        raise InputError(
            "row {row} has more cells than the header. If a name or number holds {separator!r}, put it in double "
            "quotes; otherwise give the column a header.",
            row=spilled.idxmax(),
            separator=separator,
        )
