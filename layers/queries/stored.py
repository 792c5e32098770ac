"""All that an atlas holds, as the queries, pages, exports and service read it."""

from collections.abc import Collection
from functools import cached_property
from reprlib import repr as brief

import geopandas as gpd

from riskatlas.core.errors import listing
from riskatlas.layers.outcome import Outcome
from riskatlas.layers.queries.geography import Geography
from riskatlas.layers.queries.places import NotFound
from riskatlas.layers.store.snapshot import Snapshot, StoredResults


class FullNames(dict[str, str]):
    """Each region's name with its parent. `parents` has the parents alone, if there are several."""

    parents: dict[str, str]


class Stored:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.about = snapshot.about
        self.shapes = snapshot.shapes()
        self.results = StoredResults(snapshot)
        self.geography = Geography(snapshot, self.shapes)
        # A result for one population is in the report, but is no layer.
        self.mapped = [name for name in snapshot.entries if snapshot.tables.get(name) == "view"]

    @cached_property
    def names(self) -> dict[str, str]:
        return dict(zip(self.shapes["region"].tolist(), self.shapes["name"].tolist(), strict=True))

    @cached_property
    def named_shapes(self) -> gpd.GeoDataFrame:
        """With `parent` and `full_name`, which formats before 4 do not have."""
        if "riskatlas_parents" not in self.snapshot.tables:
            return self.shapes.assign(parent="", full_name=self.shapes["name"])
        named = self.shapes.merge(self.snapshot.frame("riskatlas_parents"), how="left", on="region")
        return named.fillna({"parent": "", "full_name": named["name"]})

    @cached_property
    def full_names(self) -> FullNames:
        named = self.named_shapes.set_index("region")
        names = FullNames(named["full_name"].to_dict())
        names.parents = named["parent"].to_dict() if named["parent"].nunique() > 1 else {}
        return names

    @cached_property
    def outcomes(self) -> list[Outcome]:
        outcomes = {name: Outcome(name, title, {}) for name, title in self.about["outcomes"].items()}
        for name, entry in self.snapshot.entries.items():
            outcomes[entry.outcome].results[entry.kind] = self.results[name]
        return list(outcomes.values())

    def part(self, layer: str, part: str) -> tuple[str, list[str]]:
        """The table's name in the store, and its columns of lists."""
        require_name("layer", layer, self.snapshot.entries)
        require_name("table", part, self.snapshot.entries[layer].parts)
        return f"{layer}_{part}", self.snapshot.entries[layer].parts[part]

    def row(self, key: str) -> int:
        if not isinstance(key, str) or key not in self.names:
            raise NotFound(
                "there is no region {given}. Give a key as text, such as {keys!r}.",
                given=brief(key),
                keys=self.geography.keys[0],
            )
        return self.geography.rows[key]


def require_name(what: str, name: object, known: Collection[str]) -> str:
    if not isinstance(name, str) or name not in known:
        raise NotFound(
            "there is no {what} {given}. Choose one of: {known}.", what=what, given=brief(name), known=listing(known)
        )
    return name
