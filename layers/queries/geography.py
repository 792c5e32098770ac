"""A stored atlas's centres, neighbours and spatial index. Each is made when it is first wanted."""

from functools import cached_property
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
from scipy import sparse

from riskatlas.core.notes import collecting_notes
from riskatlas.estimators.registry import IMPORTING
from riskatlas.geo.distances import Places
from riskatlas.geo.locator import Locator
from riskatlas.geo.neighbours import adjacency_from_pairs, find_neighbours
from riskatlas.layers.store.snapshot import Snapshot

if TYPE_CHECKING:
    from riskatlas.geo.regions import Regions

# As `read_regions` has it.
_TOLERANCE_M = 1.0


class Geography:
    """Where the store lacks the build's centres and neighbours, as format 1 does, they come from the shapes."""

    def __init__(self, store: Snapshot, shapes: gpd.GeoDataFrame) -> None:
        self._store, self._shapes = store, shapes
        self.keys: list[str] = shapes["region"].tolist()
        self.rows = {key: row for row, key in enumerate(self.keys)}

    @cached_property
    def locator(self) -> Locator:
        return Locator(self._shapes.geometry, self._centres)

    @cached_property
    def regions(self) -> "Regions":
        """For methods that measure distances. It has no neighbours, which can be slow to find."""
        with IMPORTING:
            from riskatlas.geo.regions import Regions
        return Regions(self._shapes, sparse.csr_array((len(self.keys), len(self.keys))), self._centres)

    def neighbours(self, row: int) -> np.ndarray:
        return self.adjacency.indices[self.adjacency.indptr[row] : self.adjacency.indptr[row + 1]]

    @cached_property
    def _centres(self) -> Places:
        if "riskatlas_centres" not in self._store.tables:
            return Places.of(self._shapes.geometry, self._shapes.crs)
        centres = self._store.frame("riskatlas_centres").set_index("region").loc[self.keys]
        return Places.of(gpd.GeoSeries.from_xy(centres["lon"], centres["lat"], crs=4326), self._shapes.crs)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        if "riskatlas_neighbours" not in self._store.tables:
            with IMPORTING, collecting_notes():
                return find_neighbours(self._shapes, _TOLERANCE_M, link_islands=True)
        pairs = self._store.rows("SELECT region, neighbour FROM riskatlas_neighbours")
        ends = np.array([self.rows[key] for pair in pairs for key in pair], int)
        return adjacency_from_pairs(ends[::2], ends[1::2], len(self.keys))
