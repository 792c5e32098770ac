"""`read_satscan`: SaTScan's coordinate file as regions, beside its counts."""

from os import PathLike
from pathlib import Path

import geopandas as gpd
import pandas as pd

from riskatlas.core.errors import InputError, blaming, option, require_choice
from riskatlas.core.notes import note
from riskatlas.geo.files import with_crs
from riskatlas.geo.read import read_regions
from riskatlas.geo.regions import Regions
from riskatlas.tables.publishers import satscan, satscan_models


def read_satscan(
    cases: str | PathLike[str],
    population: str | PathLike[str] | None,
    coordinates: str | PathLike[str],
    *,
    crs: object = None,
    years: tuple[int, int] | None = None,
    model: str = "poisson",
) -> tuple[pd.DataFrame, Regions]:
    """SaTScan's case, population and coordinate files, as counts and regions for `scan`.

    Poisson counts are by year, with person-years interpolated between the censuses as SaTScan does. The files'
    covariates become one `stratum` column, which every estimator adjusts for. `years` is the first and last year
    of the study, by default those of the cases. Coordinates are latitude then longitude, or with `crs`, x then y.

    Parameters
    ----------
    cases, population, coordinates : path
        The .cas, .pop and .geo files.
    crs : str, optional
        The system of x and y coordinates.
    years : tuple of int, optional
        The study's first and last year.
    model
        As in `scan`. For "bernoulli", `population` is the .ctl file; for "permutation" and "exponential", None.

    Returns
    -------
    tuple of DataFrame and Regions
        The counts, with `region`, `year`, `cases` and `population`; and the points.

    Raises
    ------
    InputError
        If the file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples
    --------
    >>> lines = {"cas": "a 3 2020\\nb 1 2020", "pop": "a 2020 900\\nb 2020 800", "geo": "a 35 139\\nb 36 139"}
    >>> for suffix, text in lines.items():
    ...     _ = Path(f"study.{suffix}").write_text(text)
    >>> counts, regions = ra.read_satscan("study.cas", "study.pop", "study.geo")
    >>> int(counts["cases"].sum())
    4
    """
    require_choice("model", model, ("poisson", "trend", "bernoulli", "permutation", "exponential"))
    if (population is None) != (model in ("permutation", "exponential")) or (
        years and model not in ("poisson", "trend")
    ):
        raise InputError(
            "the Poisson and trend models take a population file and years=, the Bernoulli model a control file, and "
            "the others None in its place. Check model=."
        )
    if population is None:
        read = satscan_models.read_dated_cases if model == "permutation" else satscan_models.read_survival_times
        counts = read(Path(cases))
    elif model == "bernoulli":
        counts = satscan_models.read_cases_and_controls(Path(cases), Path(population))
    else:
        counts = satscan.read_counts(Path(cases), Path(population), years)
    return counts, read_regions(read_coordinates(Path(coordinates), crs), "region")


def read_coordinates(path: Path, crs: object) -> gpd.GeoDataFrame:
    with blaming(path.name):
        cells = satscan.read_fields(path)
        if cells.shape[1] != 3:
            raise InputError(
                "each line has {number} fields. Give a location and two coordinates.", number=cells.shape[1]
            )
        first, second = (satscan.numbers(cells[column]) for column in (1, 2))
        if crs is None and (first.abs().max() > 90 or second.abs().max() > 180):
            raise InputError(
                "the coordinates are not latitude then longitude. If they are x and y, give {crs}.", crs=option("crs")
            )
    if crs is None:
        note(
            "{file}: the coordinates were read as latitude then longitude. For x and y, give {crs}.",
            file=path.name,
            crs=option("crs"),
        )
    geometry = gpd.points_from_xy(second, first) if crs is None else gpd.points_from_xy(first, second)
    points = gpd.GeoDataFrame({"region": cells[0]}, geometry=geometry).reset_index(drop=True)
    with blaming(path.name):
        points = with_crs(points, 4326 if crs is None else crs, path.name)
    points.attrs["source"] = path.name
    return points
