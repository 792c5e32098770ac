"""The tables of an export, each with its data dictionary."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from riskatlas.layers.exports.selection import Chosen
from riskatlas.layers.queries.atlas import Atlas
from riskatlas.layers.store.write import to_json
from riskatlas.layers.views.glossary import COMMON
from riskatlas.layers.views.view import view_of

_SUMMARY_COLUMNS = {
    "layer": "The layer that the figure or setting belongs to",
    "key": "Its name",
    "number": "Its value, if that is a number",
    "text": "Its value otherwise; a list is JSON",
    "meaning": "What it means",
}
DICTIONARY_COLUMNS = ["file", "field", "outcome", "layer", "column", "type", "label", "unit", "meaning"]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    frame: pd.DataFrame
    # One for each column, in order.
    entries: list[dict[str, str]]
    # A layer has a row for each of the atlas's shapes, in their order.
    is_layer: bool = False

    def dictionary(self, file: str, fields: Sequence[str] | None = None) -> pd.DataFrame:
        """`fields` are the columns' names in the file, where those differ."""
        types = {"b": "boolean", "i": "integer", "u": "integer", "f": "real"}
        return pd.DataFrame(self.entries, columns=DICTIONARY_COLUMNS).assign(
            file=file,
            field=list(fields or self.frame),
            type=[types.get(dtype.kind, "text") for dtype in self.frame.dtypes],
        )


def layer(atlas: Atlas, chosen: Chosen) -> Table:
    values = view_of(chosen.result).by_region()
    # Whole numbers and flags stay so where some region has no row.
    nullable = {"i": "Int64", "u": "Int64", "b": "boolean"}
    values = values.astype(
        {name: nullable[dtype.kind] for name, dtype in values.dtypes.items() if dtype.kind in nullable}
    )
    frame = pd.DataFrame(atlas.stored.shapes[["region", "name"]]).merge(values, on="region", how="left")
    if "withheld" in frame:
        frame["withheld"] = frame["withheld"].astype("boolean").fillna(False)
    return Table(chosen.name, _flat(frame), _entries(chosen, "table", frame), is_layer=True)


def side_by_side(layers: Sequence[Table]) -> Table:
    """Several layers as one, each column with its layer's name in front."""
    first, *others = layers
    if not others:
        return first
    frames = [table.frame.iloc[:, 2:].add_prefix(f"{table.name}_") for table in layers]
    keys = [{"column": name, "meaning": COMMON[name].meaning} for name in ("region", "name")]
    entries = [entry for table in layers for entry in table.entries[2:]]
    return Table("atlas", pd.concat([first.frame.iloc[:, :2], *frames], axis=1), [*keys, *entries], is_layer=True)


def long_tables(atlas: Atlas, chosen: Chosen) -> list[Table]:
    """Every frame of the result that its layer does not already hold, under its name in the store."""
    result, tables = chosen.result, []
    for part, frame in result.parts().items():
        if part == "table" and chosen.is_by_region and frame.equals(view_of(result).by_region()):
            continue
        if "region" in frame and "name" not in frame:
            frame = frame.copy()
            frame.insert(list(frame).index("region") + 1, "name", frame["region"].map(atlas.stored.names).astype("str"))
        tables.append(Table(f"{chosen.name}_{part}", _flat(frame), _entries(chosen, part, frame)))
    return tables


def summaries(chosen: Sequence[Chosen]) -> Table:
    """The figures of the whole map, such as a test's p-value, and the settings."""
    rows = []
    for one in chosen:
        for key, value in one.result.summary.items():
            # A seed can have more digits than a real number holds.
            is_number = type(value) is float or (type(value) is int and abs(value) < 10**15)
            text = None if is_number or value is None else value if isinstance(value, str) else to_json(value)
            rows.append((one.name, key, value if is_number else None, text, _meaning(one, "summary", key)))
    types = dict.fromkeys(_SUMMARY_COLUMNS, "str") | {"number": "float"}
    entries = [{"column": column, "meaning": meaning} for column, meaning in _SUMMARY_COLUMNS.items()]
    return Table("summaries", pd.DataFrame(rows, columns=list(types)).astype(types), entries)


def _meaning(chosen: Chosen, part: str, name: str) -> str | None:
    term = view_of(chosen.result).term(part, name)
    return term.meaning if term else None


def _entries(chosen: Chosen, part: str, frame: pd.DataFrame) -> list[dict]:
    shown: dict[str, dict] = {}
    for mapped in reversed(view_of(chosen.result).layers() if part == "table" else []):
        unit = {"unit": str(mapped.unit) or None}
        shown |= dict.fromkeys(("lower", "upper") if mapped.limits else (), unit)
        shown[mapped.column] = unit | {"label": str(mapped.label)}
    source = {"outcome": chosen.outcome_title, "layer": chosen.name}
    return [source | {"column": name, "meaning": _meaning(chosen, part, name)} | shown.get(name, {}) for name in frame]


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Lists become JSON, as they are in the store."""
    texts = {
        name: values.map(lambda cell: to_json(cell) if isinstance(cell, list) else cell).astype("str")
        for name, values in frame.items()
        if values.dtype == object
    }
    return frame.assign(**texts)
