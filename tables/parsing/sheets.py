"""Any table file, as sheets of text cells. The kind of file is judged by its content, not its name."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from pathlib import Path

import pandas as pd
import pyarrow.csv
import pyarrow.parquet
from python_calamine import CalamineError, CalamineWorkbook

from riskatlas.core.errors import InputError, option
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.parsing import archives, limits, statistical
from riskatlas.tables.parsing.encoding import choose_encoding
from riskatlas.tables.parsing.text import as_text

FORMATS = message("CSV, TSV, xls, xlsx, ods, Parquet, PC-Axis, Stata, SAS or SPSS")
_SEPARATORS = ("\t", ";", ",", "|", "，")
_SAMPLE_LINES = 1000
# A file of keywords, as PC-Axis writes, is no grid, and each of its lines stays one cell.
KEYWORD = re.compile(r"\s*(?:CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGES?|CREATION-DATE|MATRIX|DECIMALS|SUBJECT-\w+) ?=")


# zipfile raises RuntimeError for a password, and for a kind of compression that it lacks.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    csv.Error,
    pyarrow.ArrowException,
)


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    # Stripped text, indexed by the row number that the user sees.
    cells: pd.DataFrame
    # None where the file has typed cells, whose numbers are written here with a decimal point.
    separator: str | None = None


def read_sheets(
    path: Path, encoding: str | None, wanted: Collection[str] = (), widths: Mapping[str, int] | None = None
) -> list[Sheet]:
    """Each table in an archive is a sheet too, and only those `wanted` are read."""
    limits.require_file(path)
    try:
        start = _start(path)
        if not archives.is_archive(path, start):
            return _sheets(path, encoding, widths)
        with archives.unpacked(path, start, wanted) as files:
            return [
                replace(
                    sheet, name="/".join(filter(None, (name, sheet.name))) if len(files) > 1 else sheet.name or name
                )
                for name, file in files.items()
                for sheet in _sheets(file, encoding, widths)
            ]
    except _DAMAGE as error:
        raise InputError(
            "the file cannot be read ({error}). Give a whole {formats} file, with no password.",
            error=error,
            formats=FORMATS,
        ) from None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(32)


def _sheets(path: Path, encoding: str | None, widths: Mapping[str, int] | None) -> list[Sheet]:
    start = _start(path)
    if start.startswith(b"PAR1"):
        return [_parquet(path)]
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, zipped=start.startswith(b"PK"))
    if reader := statistical.reader_of(start):
        return [Sheet("", statistical.read_cells(path, reader, encoding))]
    return [_delimited(path, encoding, widths)]


def cut_at(lines: pd.Series, widths: Mapping[str, int]) -> pd.DataFrame:
    """Lines of fixed widths, under their headers as row 0."""
    ends = list(accumulate(widths.values()))
    if (is_long := lines.str.rstrip().str.len() > ends[-1]).any():
        raise InputError(
            "row {row} is longer than the {total} characters that widths adds up to. Give every column its width.",
            row=is_long.idxmax(),
            total=ends[-1],
        )
    cells = pd.DataFrame(
        {
            place: lines.str[start:end].str.strip()
            for place, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
        }
    )
    return pd.concat([pd.DataFrame([list(widths)], dtype="str"), cells])


def _cut_text(lines: pd.Series, widths: Mapping[str, int], encoding: str) -> pd.DataFrame:
    """Where a character takes several bytes, the widths are of bytes if that is what makes the lines equally long."""
    filled = lines[lines != ""].head(_SAMPLE_LINES)
    encoding = encoding.removesuffix("-sig")
    total = sum(widths.values())
    if (filled.str.len() == total).all() or any(len(line.encode(encoding)) != total for line in filled):
        return cut_at(lines, widths)
    padded = lines.str.replace(
        r"[^ -~]", lambda found: found[0].ljust(len(found[0].encode(encoding)), "\0"), regex=True
    )
    return cut_at(padded, widths).apply(lambda cells: cells.str.replace("\0", "").str.strip())


def _numbered(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def _parquet(path: Path) -> Sheet:
    limits.require_parquet(path)
    columns = []
    with pyarrow.parquet.ParquetFile(path) as file:
        for name in file.schema_arrow.names:
            try:
                text = file.read([name]).column(0).cast(pyarrow.large_string()).fill_null("")
            except (pyarrow.ArrowNotImplementedError, pyarrow.ArrowInvalid):
                note(
                    "{file}: the column '{name}' is neither text, numbers nor dates, and was left out.",
                    file=path.name,
                    name=name,
                )
                continue
            header = pyarrow.array([name], pyarrow.large_string())
            columns.append(pd.Series(pyarrow.chunked_array([header, *text.chunks]), dtype="str").str.strip())
    # The header is row 0, so that the first record is row 1.
    return Sheet("", pd.DataFrame(dict(enumerate(columns))))


def _workbook(path: Path, zipped: bool) -> list[Sheet]:
    if zipped:
        with zipfile.ZipFile(path) as archive:
            limits.require_archive(archive)
            for member in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                    _require_extent(archive, member)
    sheets = []
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            limits.require_within(
                (last_row + 1) * (last_column + 1), limits.MOST_SHEET_CELLS, message("cells in a sheet")
            )
            limits.require_table(last_row + 1, last_column + 1)
            rows = [[_cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
            sheets.append(Sheet(name, _numbered(pd.DataFrame(rows, dtype="str"))))
    return sheets


def _require_extent(archive: zipfile.ZipFile, member: str) -> None:
    """The reader allocates the whole rectangle, so one stray cell far away could exhaust the memory."""
    rows = columns = 0
    with archive.open(member) as file:
        tail = b""
        while chunk := file.read(1 << 22):
            # Cells that are only formatted close themselves, and do not count.
            found = re.findall(rb"""\br=["']([A-Za-z]{1,3})(\d{1,9})["'][^>/]*>""", tail + chunk)
            tail = chunk[-200:]
            for letters in {letters.upper() for letters, _ in found}:
                columns = max(columns, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])))
            rows = max([rows, *(int(number) for _, number in found)])
            limits.require_within(
                rows * columns,
                limits.MOST_SHEET_CELLS,
                message("cells in a sheet"),
                message("Delete stray cells, or save as CSV"),
            )


def _cell_text(cell: object) -> str:
    return cell.isoformat() if isinstance(cell, datetime.date) else as_text(cell)


def _delimited(path: Path, encoding: str | None, widths: Mapping[str, int] | None) -> Sheet:
    data = path.read_bytes()
    lines = max(data.count(b"\n"), data.count(b"\r")) + (not data.endswith((b"\n", b"\r")))
    limits.require_within(lines, limits.MOST_ROWS, "rows")
    chosen = choose_encoding(data, path.name, encoding)
    del data
    with path.open(encoding=chosen) as file:
        sample = list(islice(iter(lambda: file.readline(1 << 20), ""), _SAMPLE_LINES))
    if any("\0" in line for line in sample) or "".join(sample[:3]).lstrip().startswith(
        ("<!", "<?", "<html", "{", "[{", "%PDF")
    ):
        raise InputError(
            "this is not a table. Give a {formats} file, or for unusual text, {encoding}.",
            formats=FORMATS,
            encoding=option("encoding"),
        )
    if widths or (sample and KEYWORD.match(sample[0])):
        whole = _numbered(pd.DataFrame(path.read_text(chosen).split("\n"), dtype="str"))
        return Sheet("", _cut_text(whole[0], widths, chosen) if widths else whole, " ")
    separator, width = _separator(sample)
    limits.require_table(lines, width)
    is_regular = separator in "\t;,|" and not any(f'{separator} "' in line for line in sample)
    cells = _parse_regular(path, chosen, separator, width, lines) if is_regular else None
    if cells is None:
        with path.open(encoding=chosen) as file:
            cells = _parse(io.StringIO(file.read().replace("，", ",")) if separator == "，" else file, separator, width)
    return Sheet("", _numbered(cells), separator)


def _separator(sample: list[str]) -> tuple[str, int]:
    """The one that cuts most lines into the same number of cells, and the widest row that it gives."""

    def widths(separator: str) -> list[int]:
        lines = [line.strip() for line in sample] if separator == " " else sample
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if row] or [1]

    def agreement(separator: str) -> int:
        return max((count for width, count in Counter(widths(separator)).items() if width > 1), default=0)

    declared = re.match(r'"?sep=(.)"?\s*$', sample[0]) if sample else None
    # On a tie the earlier wins: commas inside cells are common, and tabs are not.
    best = declared[1] if declared else max(_SEPARATORS, key=agreement)
    if not declared and agreement(" ") > 2 * agreement(best) and len(set(widths(" ")[-20:])) == 1:
        best = " "
    return best, max(widths(best))


def _parse_regular(path: Path, encoding: str, separator: str, width: int, lines: int) -> pd.DataFrame | None:
    """Several times quicker, but only for a file in which every line is one row of the same width."""
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, encoding=encoding, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    columns = {}
    for place, name in enumerate(names):
        columns[place] = pd.Series(table[name], dtype="str").str.strip()
        table = table.drop_columns(name)
    return pd.DataFrame(columns)


def _parse(file: io.TextIOBase, separator: str, width: int) -> pd.DataFrame:
    chunks = pd.read_csv(
        file,
        sep={" ": r"\s+", "，": ","}.get(separator, separator),
        header=None,
        # One to spare, since pandas can cut a row that is too long without a word.
        names=range(width + 1),
        dtype="str",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        chunksize=200_000,
    )
    try:
        with chunks:
            parts = [chunk.apply(lambda column: column.str.strip()) for chunk in chunks]
    except pd.errors.ParserError as error:
        cause = str(error).strip().rpartition("error: ")[2]
        raise InputError(
            "the rows do not line up ({cause}). Look for a stray quote or separator there.", cause=cause
        ) from None
    return pd.concat(parts)
