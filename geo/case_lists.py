"""`count_cases`: one row a patient, to counts by region, age, sex and year."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from riskatlas.core.errors import InputError, blaming, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.geo.points import coordinate_columns
from riskatlas.geo.regions import Regions, require_regions
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.counts import normalise, present, require_columns, source_of
from riskatlas.tables.follow_up import rows_named
from riskatlas.tables.labels import ages
from riskatlas.tables.labels.age_columns import check_patients_ages
from riskatlas.tables.labels.headers import with_roles
from riskatlas.tables.labels.icd import icd_filter
from riskatlas.tables.labels.sexes_and_years import years_of
from riskatlas.tables.labels.vocabulary import DATE_ROLES, PERSONAL
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.dates import as_dates, patient_days, today, year_of
from riskatlas.tables.parsing.text import fold, parse_cells
from riskatlas.tables.read import read_file

FIVE_YEARS = tuple(range(0, 90, 5))
_LONGEST_GAP = 5
_AGES_LOOKED_AT = 100_000
_MOST_STRAYS = 0.02


def count_cases(
    cases: str | PathLike[str] | pd.DataFrame,
    regions: Regions | None = None,
    icd: str | Sequence[str] | None = None,
    *,
    age_groups: Sequence[int] = FIVE_YEARS,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Count a list of patients, from a file or DataFrame, by `region`, `age`, `sex` and `year`.

    A patient's place is a `region` key, or else `lon` and `lat`, `x` and `y` or a point, which need `regions`.
    The year is `year`, or that of `diagnosis_date` or else `exit_date`; the age is `age`, or is worked out from
    `birth_date`. `age_groups` are lower bounds. `icd` keeps the codes in ranges such as "C18-C20,C21.0".

    Patients with no place, or outside every region, are left out and counted in a warning. So that none is lost,
    a blank age or sex is counted as "unknown", with a warning, and a blank or future year is an error. With
    `regions`, a region with no patient gets a row of 0 cases. The other arguments are those of `read_table`.

    Parameters
    ----------
    cases : path or DataFrame
        One row a patient.
    regions : Regions, optional
        The map, which coordinates need.
    icd : str, optional
        The ICD-10 ranges to keep.
    age_groups : list of int
        Lower bounds, from 0.
    columns : dict, optional
        Headers by role, such as `{"cases": "死亡数"}`.
    sheet : str, optional
        The sheet of a workbook to read.
    encoding : str, optional
        The encoding of a file that is not Unicode, such as "cp932".
    date_order : {"dmy", "mdy"}, optional
        How a date such as 01/02/2020 is read.

    Returns
    -------
    DataFrame
        `region`, any of `age`, `sex` and `year`, and `cases`.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    Examples
    --------
    >>> patients = pd.DataFrame({"region": ["a", "a", "b"], "age": [61, 63, 70]})
    >>> ra.count_cases(patients)["cases"].astype(int).tolist()
    [2, 1]
    """
    if icd is not None:
        icd_filter(icd)
    if isinstance(cases, str | PathLike):
        sheets = () if sheet is None else (sheet,)
        cases = read_file(Path(cases), Options(columns or {}, sheets, encoding, date_order=date_order, records=True))
        columns = None
    if regions is not None:
        require_regions(regions)
    source = source_of(cases, "cases")
    with blaming(source):
        require_columns(cases)
        given, cases = cases.columns, _with_usual_headers(cases, columns or {})
        if "age" in cases:
            [header, *_] = cases.attrs.get("headers", {}).get("age") or [given[cases.columns.get_loc("age")]]
            years = as_numbers(cases["age"].head(_AGES_LOOKED_AT))[0].dropna()
            check_patients_ages(years[years <= ages.OLDEST].to_numpy(), str(header), source)
        listed, patients = len(cases), within_icd(cases, icd, source)
        # A file's rows need not be held twice.
        del cases
        rows = _ages_and_years(patients, date_order, _require_groups(age_groups), source)
        rows["region"] = _places(patients, rows["cases"].to_numpy(), regions, source)
    unplaced = rows["region"] == ""
    for name in present(rows, ("age", "sex")):
        if unknown := rows["cases"].to_numpy().sum(where=((rows[name] == ages.UNKNOWN) & ~unplaced).to_numpy()):
            note(
                "{source}: the {name} of {patients} is not known, and is 'unknown' in the counts.",
                source=source,
                name=name,
                patients=plural(unknown, "patient"),
            )
    counts = rows[~unplaced].groupby(present(rows, ("region", "age", "sex", "year")), as_index=False)["cases"].sum()
    note(
        "{source}: read as one row a patient; {cases:,.0f} of its {rows} were counted.",
        source=source,
        cases=counts["cases"].sum(),
        rows=plural(listed, "row"),
    )
    if counts.empty:
        raise InputError(
            "{source}: no patient is left to count. Check the ICD range, and that the places are on the map.",
            source=source,
        )
    counts = with_zeros(counts, regions).astype({"cases": int})
    if "year" in counts and counts["year"].str.isdigit().all():
        counts["year"] = counts["year"].astype(int)
    counts.attrs |= {"source": source, "records": True}
    return counts


def _with_usual_headers(patients: pd.DataFrame, chosen: Mapping[str, str]) -> pd.DataFrame:
    """A `code` or `period` may be anything in a list of patients, so these are guessed only for want of better."""
    roles = ["age", "sex", "icd", "birth_date", "diagnosis_date", *chosen]
    patients = with_roles(patients, roles, chosen=chosen)
    wanted = {
        "region": not isinstance(patients, gpd.GeoDataFrame) and coordinate_columns(patients) is None,
        "year": "diagnosis_date" not in patients,
        "exit_date": "diagnosis_date" not in patients and "year" not in patients,
    }
    own = patients.head(0).drop(columns=[header for header in patients if fold(str(header)) in PERSONAL])
    named = with_roles(own, [role for role, is_wanted in wanted.items() if is_wanted], chosen={})
    return patients.rename(columns=dict(zip(own.columns, named.columns, strict=True)))


def _require_groups(age_groups: Sequence[int]) -> np.ndarray:
    starts = np.unique(age_groups)
    if starts.dtype.kind not in "iu" or starts[0] != 0 or starts[-1] > ages.OLDEST:
        raise InputError(
            "age_groups={age_groups!r} cannot be used. Give whole lower bounds, starting from 0.", age_groups=age_groups
        )
    return starts


def within_icd(
    cases: pd.DataFrame, icd: str | Sequence[str] | None, source: str, each: str = "patient"
) -> pd.DataFrame:
    if icd is None:
        return cases
    require_columns(cases, "icd")
    wanted = parse_cells(cases["icd"], icd_filter(icd), "boolean")
    blank = message(", and {count:,} with no code", count=wanted.isna().sum()) if wanted.isna().any() else ""
    note(
        "{source}: left out {patients} outside ICD-10 {icd}{blank}.",
        source=source,
        patients=plural((~wanted).sum(), each),
        icd=icd,
        blank=blank,
    )
    return cases[wanted.fillna(False).to_numpy(bool)]


def _ages_and_years(patients: pd.DataFrame, date_order: str | None, starts: np.ndarray, source: str) -> pd.DataFrame:
    rows = normalise(patients[present(patients, ("age", "sex", "year", "cases"))], keyed=False, partial=True)
    rows.attrs = patients.attrs
    if "cases" in rows and rows["cases"].isna().any():
        blank = rows["cases"].isna().to_numpy()
        note(
            "{source}: cases is blank in {rows}, which counted as 0: {rows_named}.",
            source=source,
            rows=plural(blank.sum(), "row"),
            rows_named=rows_named(rows, blank),
        )
    rows["cases"] = rows["cases"].fillna(0) if "cases" in rows else 1
    if "sex" in rows and (rows["sex"] == "both").any():
        raise InputError("a patient's sex reads as 'both', as when the sexes are coded 0 and 1. Write male and female.")
    dates = patient_days(patients[present(patients, DATE_ROLES)], date_order, source, strict=True)
    event = next((name for name in ("diagnosis_date", "exit_date") if name in dates), None)
    if event and (future := dates[event].in_future()).any():
        raise InputError(
            "the {event} is in the future in {rows}. Correct it.",
            event=event,
            rows=rows_named(patients, future),
        )
    if event:
        rows = _with_dates(rows, dates[event].numbers, dates["birth_date"].numbers if "birth_date" in dates else None)
    if "year" in rows:
        _require_years(rows, source)
    if "age" in rows:
        labels = {
            start: ages.span_label(span)
            for start, span in zip(starts, ages.spans(map(str, starts)).values(), strict=True)
        }
        rows["age"] = parse_cells(
            rows["age"], lambda age: labels[starts[starts <= int(age)][-1]] if age.isdigit() else age
        )
    return rows.reset_index(drop=True)


def _with_dates(rows: pd.DataFrame, event: np.ndarray, birth: np.ndarray | None) -> pd.DataFrame:
    """The year and the age from the dates, in each row that does not state them."""
    if birth is None and "year" in rows and (rows["year"] != "").all():
        return rows
    day = pd.Series(as_dates(event).astype("M8[s]"), rows.index).dt
    if "year" not in rows or (rows["year"] == "").any():
        years = parse_cells(day.year, str).array
        rows["year"] = rows["year"].where(rows["year"] != "", years) if "year" in rows else years
    unstated = (rows["age"] == ages.UNKNOWN).to_numpy() if "age" in rows else np.ones(len(rows), bool)
    if birth is not None and unstated.any():
        born = pd.Series(as_dates(birth).astype("M8[s]"), rows.index).dt
        before_birthday = day.month * 100 + day.day < born.month * 100 + born.day
        completed = (day.year - born.year - before_birthday).where(unstated).rename("age from the dates")
        worked_out = parse_cells(completed, _age_from_dates).array
        rows["age"] = rows["age"].where(~unstated, worked_out) if "age" in rows else worked_out
    return rows


def _require_years(rows: pd.DataFrame, source: str) -> None:
    if (undated := (rows["year"] == "").to_numpy()).any():
        raise InputError(
            "there is no year or date in {rows}. Fill it in, or remove the row.",
            rows=rows_named(rows, undated),
        )
    labels = sorted(rows["year"].unique())
    starts = np.array([years_of(label).start for label in labels])
    if future := [label for label, start in zip(labels, starts, strict=True) if start > year_of(np.array(today()))]:
        where = rows_named(rows, rows["year"].isin(future).to_numpy())
        raise InputError(
            "the year {future} is in the future, in {where}. Correct it.", future=listing(future, 5), where=where
        )
    runs = np.split(np.array(labels), np.flatnonzero(np.diff(starts) > _LONGEST_GAP) + 1)
    for run in runs if len(runs) > 1 else ():
        if (stray := rows["year"].isin(run).to_numpy()).mean() <= _MOST_STRAYS:
            note(
                "{source}: the year in {rows} is over {longest_gap} years from the others, and the years between "
                "count as having no cases. Correct it if it is mistyped.",
                source=source,
                rows=rows_named(rows, stray),
                longest_gap=_LONGEST_GAP,
            )


def _age_from_dates(text: str) -> str:
    if text.startswith("-"):
        raise ValueError(message("is negative: the birth is after the diagnosis. Correct the dates."))
    return ages.age_label(text)


def _places(patients: pd.DataFrame, cases: np.ndarray, regions: Regions | None, source: str) -> pd.Series:
    """Each patient's key, from the table or else from the point; empty where there is none."""
    is_located = isinstance(patients, gpd.GeoDataFrame) or coordinate_columns(patients) is not None
    # Only the reader can vouch that `name` is a place's, and not the patient's.
    by_name = patients.attrs.get("records") and not is_located
    keyed = present(patients, ("region", "name") if by_name else ("region",))
    if not keyed and not is_located:
        require_columns(patients, ("region", message("lon and lat")))
    keys = parse_cells(patients[keyed[0]], str) if keyed else pd.Series("", patients.index, dtype="str")
    keys = keys.reset_index(drop=True)
    blank = (keys == "").to_numpy()
    if regions is not None and not blank.all():
        keys[~blank] = regions.match(keys[~blank], source)
    outside = np.zeros(len(keys), bool)
    if is_located and blank.any():
        if regions is None:
            raise InputError("the patients have coordinates, which need a map. Pass regions.")
        x, y = _coordinates(patients if blank.all() else patients[blank], regions)
        found = _containing(x, y, regions)
        keys[blank] = pd.array([*regions.keys, ""], dtype="str").take(found)
        outside[blank] = (found < 0) & ~np.isnan(x + y)
        if outside.sum() > len(x) / 2:
            raise InputError("most points lie outside every region. Check that longitude and latitude are not swapped.")
    for lost, why in (
        (outside, message("outside every region")),
        ((keys == "").to_numpy() & ~outside, message("with no place")),
    ):
        if lost.any():
            note(
                "{source}: left out {patients} {why}.",
                source=source,
                patients=plural(cases[lost].sum(), "patient"),
                why=why,
            )
    return keys


def _coordinates(patients: pd.DataFrame, regions: Regions) -> tuple[np.ndarray, np.ndarray]:
    """In the map's system: NaN where blank, and infinite where impossible."""
    if isinstance(patients, gpd.GeoDataFrame):
        if patients.crs is None:
            raise InputError("the points' coordinate system is not known. State it with set_crs().")
        centres, crs = shapely.centroid(np.asarray(patients.geometry.array)), patients.crs
        x, y = shapely.bounds(centres)[:, :2].T
    else:
        across, up, is_global = coordinate_columns(patients) or ("", "", False)
        x, y = (as_numbers(patients[name])[0].to_numpy() for name in (across, up))
        crs = 4326 if is_global else regions._frame.crs
    moved = Transformer.from_crs(crs, regions._frame.crs, always_xy=True).transform(x, y)
    return np.where(np.isnan(x + y), np.nan, moved[0]), np.where(np.isnan(x + y), np.nan, moved[1])


def _containing(x: np.ndarray, y: np.ndarray, regions: Regions) -> np.ndarray:
    """The row of the region that holds each point, or -1. On a border, the first key wins."""
    shapes = np.asarray(regions._frame.geometry.array)
    if shapely.get_dimensions(shapes[0]) == 0:
        raise InputError("the map has points, not polygons, so patients cannot be placed in it. Give them region keys.")
    order = regions.index.argsort()
    parts, owners = shapely.get_parts(shapes[order], return_index=True)
    shapely.prepare(parts)
    # Sorted by x, a polygon's candidates are one slice, and no point need become a geometry.
    by_x = np.argsort(x)
    x, y, found = x[by_x], y[by_x], np.full(len(x), -1)
    for part, owner, (west, south, east, north) in zip(parts, owners, shapely.bounds(parts), strict=True):
        strip = slice(np.searchsorted(x, west), np.searchsorted(x, east, "right"))
        rows = strip.start + np.flatnonzero((south <= y[strip]) & (y[strip] <= north) & (found[strip] < 0))
        found[rows[shapely.intersects_xy(part, x[rows], y[rows])]] = order[owner]
    placed = np.empty_like(found)
    placed[by_x] = found
    return placed


def with_zeros(counts: pd.DataFrame, regions: Regions | None) -> pd.DataFrame:
    """In a list of patients, a region or year that is absent had no cases; it is not missing."""
    first = counts.iloc[0].to_dict() | {"cases": 0}
    rows = [] if regions is None else [first | {"region": key} for key in regions.index.difference(counts["region"])]
    if "year" in counts and counts["year"].str.isdigit().all():
        years = counts["year"].astype(int)
        rows += [first | {"year": str(year)} for year in np.setdiff1d(range(years.min(), years.max()), years)]
    filled = pd.concat([counts, pd.DataFrame(rows)], ignore_index=True)
    filled.attrs = counts.attrs
    return filled
