"""Numbers as people write them: decimal commas, grouped thousands, and marks in place of a figure."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.labels import vocabulary
from riskatlas.tables.labels.withheld import Range, given_range, printed_range
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.footnotes import could_be_mark, stated_ranges
from riskatlas.tables.parsing.layout import Layout
from riskatlas.tables.parsing.text import UnreadCell

_OTHER = {".": ",", ",": "."}
_LONG = 100_000
_EITHER = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_PLAIN = r"[-+]?[0-9.]*[0-9]"


def _pattern(decimal: str) -> str:
    point, group = re.escape(decimal), f"[{_OTHER[decimal]} '’]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}"
    return rf"[-+]?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True, eq=False)
class _Cells:
    """A column's distinct cells, cleaned, and which of them each reading can parse."""

    codes: np.ndarray
    texts: pd.Series
    fits: dict[str, pd.Series]
    blank: pd.Series
    dash: pd.Series

    @classmethod
    def of(cls, cells: pd.Series) -> "_Cells":
        codes, distinct = pd.factorize(cells)
        texts = pd.Series(distinct, dtype="str")
        odd = ~texts.str.fullmatch(_PLAIN)
        if odd.any():
            cleaned = texts[odd].str.normalize("NFKC").str.strip().str.casefold()
            cleaned = cleaned.str.replace(r"^[△▲−]\s*(\d)", r"-\1", regex=True)
            texts = texts.mask(odd, cleaned.str.replace(r"(\d)(?:\s*[*※†人]+|\s+\d\))$", r"\1", regex=True))
        blank = (texts == "") | texts.isin(vocabulary.NOT_AVAILABLE) | texts.str.fullmatch(r"[<≤] ?\d+")
        fits = {decimal: texts.str.fullmatch(_pattern(decimal)) for decimal in _OTHER}
        return cls(codes, texts, fits, blank, texts.isin(vocabulary.DASHES))

    @property
    def unreadable(self) -> pd.Series:
        return ~(self.fits["."] | self.fits[","] | self.blank | self.dash)

    @property
    def marks(self) -> set[str]:
        """The cells that are not numbers."""
        return set(self.texts[~(self.fits["."] | self.fits[","])])

    def hiding(self, marks: Collection[str]) -> "_Cells":
        """With these marks read as no figure."""
        hidden = self.texts.isin(marks)
        return replace(self, blank=self.blank | hidden, dash=self.dash & ~hidden)

    def proof(self) -> set[str]:
        """The decimal marks that some cell can only be read with."""
        return {decimal for decimal, other in _OTHER.items() if (self.fits[decimal] & ~self.fits[other]).any()}

    def doubtful(self) -> pd.Series:
        return self.texts[self.texts.str.fullmatch(_EITHER)]


@dataclass(frozen=True, eq=False)
class Numbers:
    # By place.
    values: dict[int, pd.Series]
    # The marks that were read as not available.
    marks: set[str]
    # What the text of a withheld count stands for, and the cleaned text of each column of counts, if any is withheld.
    ranges: dict[str, Range]
    count_texts: dict[int, pd.Series]


def parse_numbers(layout: Layout, roles: dict[int, str | None], options: Options, source: str) -> Numbers:
    """The numeric columns among `roles`.

    A column with a role must be numeric. One without stays text unless all of it is clearly numbers.
    """
    columns, numbers = {}, {}
    counts = {place: _Cells.of(layout.body[place]) for place, role in roles.items() if role == "cases"}
    conventions = layout.conventions
    dash = options.dash or conventions.dash or ("zero" if layout.japanese else None)
    ranges = _ranges(counts.values(), layout, options)
    for place, role in roles.items():
        sample = layout.body[place].head(1000)
        # Leading zeros mark a code, and so does a number too long to hold exactly.
        is_text = role is None and (
            _Cells.of(sample).unreadable.any() or layout.body[place].str.fullmatch(r"0\d+|\d{16,}").any()
        )
        if not is_text and _is_long_and_plain(layout, place, role, options):
            numbers[place] = _floats(layout.body[place].where(layout.body[place] != ""))
        elif not is_text:
            cells = counts.get(place) or _Cells.of(layout.body[place])
            if role is not None:
                cells = cells.hiding({*ranges, *conventions.marks})
                advice = message(
                    " If it marks a withheld count, give its range with {withheld}.", withheld=option("withheld")
                )
                cause = message(
                    "is not a number. Correct it, or leave the cell blank.{advice}",
                    advice=advice if role == "cases" else "",
                )
                _refuse(layout, place, cells, cells.unreadable, cause, UnreadCell)
            if not cells.unreadable.any():
                columns[place] = cells
    proven = set().union(*(cells.proof() for cells in columns.values()))
    marks, dashes = set(), False
    # Counts first: they are whole, which can settle the mark for the other columns.
    for place in sorted(columns, key=lambda place: roles[place] != "cases"):
        cells, role = columns[place], roles[place]
        decimal = options.decimal or _usual_decimal(cells, layout) or _decimal(cells, role, proven, layout)
        if role is None and (decimal is None or (cells.dash.any() and not dash) or cells.proof() - {decimal}):
            continue
        if decimal is None:
            doubt = message(
                "could be a decimal or thousands. Say which mark is the decimal one with {decimal}.",
                decimal=option("decimal"),
            )
            _refuse(layout, place, cells, cells.texts.str.fullmatch(_EITHER), doubt)
        assert decimal
        mixed = message(
            "is not a number with '{decimal}' as its decimal mark. Use one mark, or give {option}.",
            decimal=decimal,
            option=option("decimal"),
        )
        _refuse(layout, place, cells, cells.fits[_OTHER[decimal]] & ~cells.fits[decimal], mixed)
        if not dash:
            _refuse(
                layout,
                place,
                cells,
                cells.dash,
                message(
                    "could mean zero or not available. Say which with {dash}: zero or missing.", dash=option("dash")
                ),
            )
        if role == "cases" and len(cells.doubtful()):
            proven = proven or {decimal}
        if (
            decimal == ","
            and role
            and not (options.decimal or conventions.decimal)
            and cells.texts.str.contains(r"\d[.,]\d").any()
        ):
            note("{source}: ',' was read as the decimal mark, and '.' as grouping thousands.", source=source)
        plain = cells.texts.where(cells.fits[decimal]).str.replace(f"[{_OTHER[decimal]} '’]", "", regex=True)
        values = _floats(plain.str.replace(",", ".")).to_numpy()
        numbers[place] = pd.Series(np.where(cells.dash & (dash == "zero"), 0, values)[cells.codes], layout.body.index)
        if role or not any(roles.values()):
            marks |= set(cells.texts[cells.blank]) - {"", *ranges}
            dashes |= bool(cells.dash.any())
    counts_marked = any((marks - set(conventions.marks)) & cells.marks for cells in counts.values())
    _note_marks(marks, counts_marked, source)
    if dashes and dash:
        _note_dashes(dash, options, conventions.publisher if conventions.dash else "", source)
    texts = {place: cells.texts.take(cells.codes) for place, cells in counts.items() if ranges}
    return Numbers(numbers, marks, ranges, texts)


def _ranges(counts: Collection[_Cells], layout: Layout, options: Options) -> dict[str, Range]:
    """The range that each withheld count's text stands for: its own, the user's, or that of the file's rule."""
    texts = set().union(*(cells.marks for cells in counts))
    printed = {text: found for text in texts if (found := printed_range(text))}
    marks = {text for text in texts if not text or text in vocabulary.NOT_AVAILABLE or could_be_mark(text)}
    dashes = texts.intersection(vocabulary.DASHES)
    # A dash is withheld only if the user or a footnote says that of the dash itself.
    marks = marks | dashes if options.dash == "missing" else marks - dashes
    usual = {text: found for text, found in layout.conventions.marks.items() if text in texts}
    stated = {text: found for text, found in usual.items() if found}
    if layout.remarks and (marks or dashes) and not stated:
        whole = pd.concat([cells.texts[cells.texts.str.fullmatch("0*[1-9][0-9]*")] for cells in counts])
        least = _floats(whole).min() if len(whole) else np.inf
        stated = stated_ranges(layout.remarks, marks, least, () if options.dash else dashes)
    if given := given_range(options.withheld):
        if given.low is not None:
            low = min(given.low, 1)
            printed |= {text: Range(low, high) for text, (own, high) in printed.items() if own is None and low <= high}
        # Where the publisher's own mark for a withheld count is there, its other marks mean something else.
        stated = dict.fromkeys(stated if any(usual.values()) else [*marks, *usual, *stated], given)
    return stated | printed


def _is_long_and_plain(layout: Layout, place: int, role: str | None, options: Options) -> bool:
    """Millions of coordinates or serial numbers, all distinct, need no search for marks."""
    is_long = len(layout.body) > _LONG and role not in vocabulary.MEASURE_ROLES
    has_points = layout.separator != ";" and options.decimal != ","
    return is_long and has_points and bool(layout.body[place].str.fullmatch(r"(-?[0-9]+(\.[0-9]+)?)?").all())


def _floats(texts: pd.Series) -> pd.Series:
    return pd.Series(texts.astype("double[pyarrow]").to_numpy(float, na_value=np.nan), texts.index)


def _usual_decimal(cells: _Cells, layout: Layout) -> str | None:
    """The publisher's, unless its cells or its separator show that the file has been saved again with the other."""
    usual = layout.conventions.decimal
    is_saved_again = cells.proof() - {usual} or (usual, layout.separator) in ((".", ";"), (",", ","))
    return None if is_saved_again else usual


def _decimal(cells: _Cells, role: str | None, proven: set[str], layout: Layout) -> str | None:
    """The column's decimal mark, or None if 1,234 could be read either way."""
    if own := cells.proof():
        return "." if "." in own else ","
    doubtful = cells.doubtful()
    if doubtful.empty:
        return "."
    if len(proven) == 1:
        return next(iter(proven))
    mark = "," if doubtful.str.contains(",").any() else "."
    if layout.japanese or (mark == "." and layout.separator is None):
        return "."
    # Whole numbers with no grouping show that the mark is not one of thousands.
    if cells.texts.str.fullmatch(r"\d{4,}").any():
        return mark
    if role in ("cases", "population") and mark == "," and layout.separator != ";":
        return "."
    if role == "cases" and layout.separator != "," and not doubtful.str.endswith("000").all():
        return _OTHER[mark]
    return "." if mark == "." and layout.separator != ";" and role not in ("cases", "population") else None


def _refuse(
    layout: Layout, place: int, cells: _Cells, bad: pd.Series, cause: str, kind: type[InputError] = InputError
) -> None:
    if bad.any():
        row = layout.body.index[np.argmax(bad.to_numpy()[cells.codes])]
        raise kind(
            "row {row}, column '{heading}': '{body}' {cause}",
            row=row,
            heading=layout.heading(place),
            body=layout.body.at[row, place][:60],
            cause=cause,
        )


def _note_marks(marks: Collection[str], in_counts: bool, source: str) -> None:
    if marks:
        advice = (
            message(" If small counts are withheld, give their range with {withheld}.", withheld=option("withheld"))
            if in_counts
            else ""
        )
        note(
            "{source}: {marks} in a cell was read as not available or withheld, not as zero.{advice}",
            source=source,
            marks=listing(map(repr, sorted(marks))),
            advice=advice,
        )


def _note_dashes(dash: str, options: Options, publisher: str, source: str) -> None:
    if options.dash:
        reason = message("as asked")
    elif publisher:
        reason = message("as {publisher} means it", publisher=publisher)
    else:
        reason = message("as in Japanese official statistics. If not, give {dash}", dash=option("dash"))
    note("{source}: '-' in a cell was read as {dash}, {reason}.", source=source, dash=dash, reason=reason)
