"""Which of a file's sheets to read."""

import re
from collections.abc import Collection

from riskatlas.core.errors import InputError, listing, option
from riskatlas.core.notes import note
from riskatlas.tables.labels.headers import header_label, header_role, titled
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.layout import header_words
from riskatlas.tables.parsing.sheets import Sheet

# Each sheet with the sex or year that it is of, if several are read as one table.
Chosen = list[tuple[Sheet, dict[str, str]]]


def chosen_sheets(sheets: list[Sheet], options: Options, named: Collection[str], source: str) -> Chosen:
    """The one sheet that holds a table, or several that are named by year or by sex."""
    names = listing(sheet.name for sheet in sheets)
    asked = [sheet for sheet in sheets if sheet.name in options.sheets or sheet.name.strip() in options.sheets]
    if options.sheets and options.strict and not names:
        raise InputError("this is not a workbook, so it has no sheets. Leave out {sheet}.", sheet=option("sheet"))
    if options.sheets and options.strict and not asked:
        raise InputError(
            "there is no sheet {sheets}. Give {sheet} as one of: {names}.",
            sheets=listing(options.sheets),
            sheet=option("sheet"),
            names=names,
        )
    if len(asked) > 1 and options.usual_values:
        asked = [sheet for sheet in asked if _holds(sheet.name) == options.usual_values] or asked
    if len(asked) == 1 or len(sheets) == 1:
        return [((asked or sheets)[0], {})]
    tables = asked or with_tables(sheets, named)
    if len(tables) == 1:
        note(
            "{file}: of the sheets {names}, only '{name}' holds a table, and it was read.",
            file=source,
            names=names,
            name=tables[0].name,
        )
        return [(tables[0], {})]
    labels = [sheet_label(sheet.name) or ("?", "") for sheet in tables]
    if {dimension for dimension, _ in labels} in ({"year"}, {"sex"}) and len(set(labels)) == len(labels):
        note(
            "{file}: the sheets {tables} were read as one table, by {labels}.",
            file=source,
            tables=listing(sheet.name for sheet in tables),
            labels=labels[0][0],
        )
        return [(sheet, dict([label])) for sheet, label in zip(tables, labels, strict=True)]
    raise InputError(
        "it is not clear which sheet to read: {names}. Choose one with {sheet}; in a study file, each input's recipe "
        "has its own.",
        names=listing(sheet.name for sheet in tables) or names,
        sheet=option("sheet"),
    ).offering({"sheet": own} for own in filter(None, [_by_sex(tables), *(sheet.name for sheet in tables)]))


def require_every_sheet(sheets: list[Sheet], options: Options) -> None:
    """Of several that were asked for, one that is missing would leave the table short."""
    names = {text for sheet in sheets for text in (sheet.name, sheet.name.strip())}
    missing = [name for name in options.sheets if name not in names]
    if options.strict and 0 < len(missing) < len(options.sheets):
        raise InputError(
            "there is no sheet {sheets}. Give {sheet} as one of: {names}.",
            sheets=listing(missing),
            sheet=option("sheet"),
            names=listing(sheet.name for sheet in sheets),
        )


def _by_sex(sheets: list[Sheet]) -> list[str]:
    names = [sheet.name for sheet in sheets if sheet_label(sheet.name) in (("sex", "male"), ("sex", "female"))]
    return names if len(names) == 2 else []


def with_tables(sheets: list[Sheet], named: Collection[str] = ()) -> list[Sheet]:
    scores = [header_words(sheet, named) for sheet in sheets]
    least = min(2, max(scores))
    return [sheet for sheet, score in zip(sheets, scores, strict=True) if score >= least and sheet.cells.size]


def sheet_label(name: str) -> tuple[str, str] | None:
    """The sex or year that a sheet's name is, or ends in."""
    name = re.sub(r"(?i)\.(?:csv|tsv|txt)$", "", name)
    label = header_label(name) or header_label(re.split(r"\s|(?<=\D)[-_]", name.strip())[-1])
    return label if label is None or label[0] else ("sex", "both")


def _holds(name: str) -> str | None:
    return (header_role(name) or [titled(name)])[0]


def legend(sheets: list[Sheet]) -> list[str]:
    """The lines of a workbook's sheets of notes, which may give the rule for withheld counts."""
    notes = [sheet for sheet in sheets if len(sheets) > 1 and header_words(sheet, ()) < 2]
    return [" ".join(filter(None, row)) for sheet in notes for row in sheet.cells.head(200).to_numpy().tolist()]
