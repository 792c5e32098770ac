"""Which columns of a boundary file are its key and name, and which region a table's key means."""

from collections.abc import Iterable

import geopandas as gpd
import pandas as pd

from riskatlas.tables.errors import InputError, listing, option, plural
from riskatlas.tables.notes import note
from riskatlas.tables.text import as_text, fold, loose_key
from riskatlas.tables.vocabulary import header_role


def attribute_texts(frame: gpd.GeoDataFrame) -> dict[str, pd.Series]:
    """Every attribute that is not wholly empty, as text."""
    attributes = (column for column in frame.columns if frame[column].dtype.name != "geometry")
    texts = {column: frame[column].astype(object).map(as_text) for column in attributes}
    return {column: cells for column, cells in texts.items() if (cells != "").any()}


def require_attribute(texts: dict[str, pd.Series], column: str, role: str) -> str:
    if column not in texts:
        raise InputError(f"there is no column '{column}'. Give {option(role)} as one of: {listing(texts)}.")
    return column


def find_key(texts: dict[str, pd.Series], counts: pd.DataFrame | None) -> str:
    """The column that holds most of the counts' keys or, with no counts, the one that looks like a key."""
    if counts is None:
        distinct = [column for column, cells in texts.items() if cells[cells != ""].is_unique]
        candidates = _best_headers(texts, "region") or distinct
    else:
        keys = counts["region"].drop_duplicates().map(as_text)
        wanted = set(keys.map(loose_key))
        found = {column: len(wanted.intersection(cells.map(loose_key))) for column, cells in texts.items()}
        if not any(found.values()):
            raise InputError(
                f"no column holds the counts' keys ({listing(keys, 5)}); the columns are {listing(texts)}. "
                f"Check that the files belong together, and name the columns with {option('key')} and "
                "--column region=HEADER."
            )
        candidates = [column for column in texts if found[column] == max(found.values())]
    # Columns that say the same thing leave nothing to choose.
    if len({tuple(texts[column].map(loose_key)) for column in candidates}) == 1:
        return max(candidates, key=lambda column: texts[column].str.len().sum())
    raise InputError(
        f"it is not clear which column is the key: {listing(candidates or texts) or 'it has none'}. "
        f"Choose with {option('key')}."
    )


def find_name(texts: dict[str, pd.Series], key: str, counts: pd.DataFrame | None) -> str:
    """The column that agrees with the counts' names, else one headed like a name, else the key."""
    others = {column: cells for column, cells in texts.items() if column != key}
    if counts is not None and "name" in counts and others:
        wanted = set(counts["name"].drop_duplicates().map(as_text).map(fold)) - {""}
        found = {column: len(wanted.intersection(cells.map(fold))) for column, cells in others.items()}
        if max(found.values()) > len(wanted) / 2:
            return max(found, key=found.__getitem__)
    named = _best_headers(others, "name") or [column for column in others if "name" in fold(str(column))]
    return max(named, key=lambda column: others[column].nunique(), default=key)


def _best_headers(columns: Iterable[str], role: str) -> list[str]:
    ranks = {column: found[1] for column in columns if (found := header_role(str(column))) and found[0] == role}
    return [column for column, rank in ranks.items() if rank == min(ranks.values())]


def match_keys(keys: pd.Series, known: pd.Index, source: str) -> pd.Series:
    """`keys` as the map spells them. Any that match no region are an error."""
    distinct = pd.Index(keys.unique())
    strangers = distinct[~distinct.isin(known)]
    if strangers.empty:
        return keys
    loose = pd.Series(known, index=known.map(loose_key))
    loose = loose[~loose.index.duplicated(keep=False)]
    found = pd.Series(strangers.map(loose_key).map(loose), index=strangers)
    if found.isna().any():
        unmatched = strangers[found.isna()]
        raise InputError(
            f"no region of the map has these keys: {listing(unmatched, 50)}. The map's keys look like "
            f"{listing(known[:3])}. Correct or remove those rows, or choose the map's key with {option('key')}."
        )
    note(
        f"{source}: {plural(len(found), 'key')} matched the map only apart from leading zeros, decimals or "
        f"letter case, such as {found.index[0]} for {found.iloc[0]}."
    )
    return keys.map(found).fillna(keys)
