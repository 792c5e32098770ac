"""From a file's features to one valid shape for each key."""

import geopandas as gpd
import numpy as np
import shapely

from riskatlas.core.errors import InputError, listing, option, plural
from riskatlas.core.notes import note
from riskatlas.geo.neighbours import region_labels

_FEW_EMPTY = 0.01


def one_shape_each(frame: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """`frame` has `region`, `name` and `geometry`."""
    keyless = frame["region"] == ""
    if keyless.any():
        names = listing(dict.fromkeys(name or "unnamed" for name in frame.loc[keyless, "name"]), 5)
        note(
            "{source}: left out {shapes} with no key: {names}.",
            source=source,
            shapes=plural(keyless.sum(), "shape"),
            names=names,
        )
        frame = frame[~keyless]
    frame = frame.assign(name=frame["name"].where(frame["name"] != "", frame["region"]))
    names_by_key = frame.groupby("region")["name"].nunique()
    if (names_by_key > 1).any():
        raise InputError(
            "one key is on shapes with different names: {names_by_key}. Correct the keys, or choose another column "
            "with {key}.",
            names_by_key=listing(names_by_key.index[names_by_key > 1]),
            key=option("key"),
        )
    frame = _repaired(_without_few_empty(frame, source), source)
    split = frame.loc[frame["region"].duplicated(), "region"].unique()
    if len(split):
        _require_same_place(frame[frame["region"].isin(split) & (frame["region"] == frame["name"])])
        note(
            "{source}: shapes that share a key and a name were joined into one region: {split}.",
            source=source,
            split=listing(split, 10),
        )
        frame = frame.dissolve("region", sort=False, as_index=False)
    return frame.reset_index(drop=True)


def _without_few_empty(frame: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """Simplifying a nation's map can leave nothing of its smallest areas."""
    shapes = np.asarray(frame.geometry.array)
    is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    # A bow tie has no area either, but it can be repaired.
    flat = np.flatnonzero((shapely.get_dimensions(shapes) == 2) & (shapely.area(shapes) == 0))
    is_empty[flat] = shapely.area(shapely.make_valid(shapes[flat])) == 0
    if not 0 < is_empty.sum() <= _FEW_EMPTY * len(frame):
        return frame
    note(
        "{source}: set aside {shapes} with nothing to draw: {labels}.",
        source=source,
        shapes=plural(is_empty.sum(), "shape"),
        labels=listing(region_labels(frame)[is_empty]),
    )
    return frame[~is_empty]


def _require_same_place(frame: gpd.GeoDataFrame) -> None:
    """With no name apart from the key, other text must say whether two shapes are one place or namesakes."""
    texts = frame.select_dtypes("str").groupby("region").nunique()
    namesakes = texts.index[(texts > 1).any(axis=1)]
    if len(namesakes):
        raise InputError(
            "one key is on shapes with different attributes: {namesakes}. Choose a column of codes with {key}, or if "
            "they are parts of one region, its names with {name}.",
            namesakes=listing(namesakes),
            key=option("key"),
            name=option("name"),
        )


def _repaired(frame: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    shapes = shapely.force_2d(np.asarray(frame.geometry.array))
    labels = region_labels(frame)
    _require_present(shapely.is_missing(shapes) | shapely.is_empty(shapes), labels)
    _require_present(~np.isfinite(shapely.bounds(shapes)).all(axis=1), labels)
    dimensions = shapely.get_dimensions(shapes)
    odd = dimensions != (2 if (dimensions == 2).any() else 0)
    if odd.any():
        raise InputError(
            "the shapes must be all polygons or all points, and these are not: {labels}. Give the areas' outlines as "
            "polygons.",
            labels=listing(labels[odd]),
        )
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    broken = ~shapely.is_valid(shapes) | is_collection
    if broken.any():
        for row in np.flatnonzero(broken):
            parts = shapely.get_parts(shapely.make_valid(shapes[row], method="structure", keep_collapsed=False))
            shapes[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == dimensions[row]])
        _require_present(shapely.is_empty(shapes), labels)
        note(
            "{source}: repaired {shapes}: {labels}.",
            source=source,
            shapes=plural(broken.sum(), "invalid shape"),
            labels=listing(labels[broken], 10),
        )
    return frame.assign(geometry=gpd.GeoSeries(shapes, frame.index, frame.crs))


def _require_present(absent: np.ndarray, labels: np.ndarray) -> None:
    if absent.any():
        raise InputError(
            "these regions have no usable shape: {labels}. Draw or remove them.", labels=listing(labels[absent])
        )
