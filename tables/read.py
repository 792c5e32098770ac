"""`read_table`: a file as a tidy frame."""

import io
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from riskatlas.tables.counts import MEASURES, normalise, present
from riskatlas.tables.encoding import choose_encoding
from riskatlas.tables.errors import InputError, blaming, listing
from riskatlas.tables.text import as_text, loose_key
from riskatlas.tables.vocabulary import header_role


def read_table(
    path: str | PathLike[str], columns: Mapping[str, str] | None = None, *, encoding: str | None = None
) -> pd.DataFrame:
    """Read a CSV or Excel file whose first row holds the headers."""
    return read_keyed(Path(path), columns or {}, encoding=encoding)


def read_keyed(
    path: Path, columns: Mapping[str, str], *, encoding: str | None = None, keys: Collection[str] = ()
) -> pd.DataFrame:
    """As `read_table`; where no header names the key, take the column that holds the map's `keys`."""
    with blaming(path.name):
        cells = _cells(path, encoding)
        frame = cells.iloc[1:].set_axis(list(cells.iloc[0]), axis=1)
        frame.index += 1
        frame = frame.rename(columns=_roles(frame, columns, keys))
        frame = normalise(frame)
    for column in present(frame, MEASURES):
        if (frame[column] % 1 == 0).all():
            frame[column] = frame[column].astype(int)
    frame.attrs["source"] = path.name
    return frame


def _cells(path: Path, encoding: str | None) -> pd.DataFrame:
    try:
        if path.suffix.lower() in (".xls", ".xlsx"):
            return pd.DataFrame(CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()).map(as_text)
        data = path.read_bytes()
        text = data.decode(choose_encoding(data, path.name, encoding))
        return pd.read_csv(io.StringIO(text, newline=None), header=None, dtype=str, keep_default_na=False)
    except (OSError, CalamineError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"the file cannot be read ({error}). Give a CSV or Excel file.") from None


def _roles(frame: pd.DataFrame, columns: Mapping[str, str], keys: Collection[str]) -> dict[str, str]:
    chosen = dict(columns)
    found = sorted((place, header) for header in frame.columns if (place := header_role(header)))
    for (role, rank), header in found:
        rivals = [other for place, other in found if place == (role, rank)]
        if role not in chosen and len(rivals) > 1:
            raise InputError(f"{listing(rivals)} could each be {role}. Choose with --column {role}=HEADER.")
        chosen.setdefault(role, header)
    if "region" not in chosen and keys:
        free = [header for header in frame.columns if header not in chosen.values()]
        holders = [header for header in free if frame[header].map(loose_key).isin(keys).all()]
        if len(holders) == 1:
            chosen["region"] = holders[0]
    return {header: role for role, header in chosen.items()}
