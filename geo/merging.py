"""Several regions as one."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from riskatlas.geo.distances import Places, flat_shapes
from riskatlas.geo.neighbours import adjacency_from_pairs


def merge_regions(
    frame: gpd.GeoDataFrame, adjacency: sparse.csr_array, centres: Places, keys: pd.Series, names: pd.Series
) -> tuple[gpd.GeoDataFrame, sparse.csr_array, Places]:
    """`keys` and `names` are each region's new ones. Borders and centres are carried over, not found anew."""
    unit, distinct = pd.factorize(keys)
    groups = list(pd.Series(unit).groupby(unit).indices.values())
    shapes = np.asarray(frame.geometry.array)
    # Columns of objects may hold lists, which cannot be compared.
    attributes = frame[[column for column in frame if frame[column].dtype.name not in ("object", "geometry")]].groupby(
        unit
    )
    merged = attributes.first().where(attributes.nunique() == 1).dropna(axis=1, how="all")
    merged = merged.assign(region=distinct, name=names.groupby(unit).first())
    geometry = [shapes[rows[0]] if len(rows) == 1 else shapely.union_all(shapes[rows]) for rows in groups]
    result = gpd.GeoDataFrame(
        merged[["region", "name", *merged.columns.drop(["region", "name"])]], geometry=geometry, crs=frame.crs
    )
    result.attrs = frame.attrs

    # Weighted by area, the mean of centroids is the centroid.
    area = shapely.area(flat_shapes(frame.geometry))
    weights = area if area.all() else np.ones(len(frame))
    coordinates = np.array([np.average(centres.coordinates[rows], 0, weights[rows]) for rows in groups])
    if coordinates.shape[1] == 3:
        height = np.bincount(unit, weights * np.linalg.norm(centres.coordinates, axis=1)) / np.bincount(unit, weights)
        coordinates *= (height / np.linalg.norm(coordinates, axis=1))[:, None]
    first, second = adjacency.nonzero()
    return result, adjacency_from_pairs(unit[first], unit[second], len(groups)), Places(coordinates)
