"""An outcome's tables, read from files that many outcomes may share."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from riskatlas.core.errors import InputError
from riskatlas.study.recipes import following
from riskatlas.study.request import Request
from riskatlas.tables.counts import present, source_of
from riskatlas.tables.options import Options
from riskatlas.tables.parsing.text import fold
from riskatlas.tables.publishers import satscan
from riskatlas.tables.read import read_file

# By the study's key.
Tables = dict[str, pd.DataFrame]
_USUAL_VALUES = {"counts": "cases", "yearly": "cases", "population": "population", "future_population": "population"}
_PLAIN = (*_USUAL_VALUES, "reports", "reference", "standard")


class Files:
    """Reads each file once."""

    def __init__(self, map_keys: Collection[str]) -> None:
        self._map_keys = map_keys
        self._read: dict[tuple, pd.DataFrame | InputError] = {}

    def tables(self, request: Request) -> Tables:
        if request.counts and request.counts.suffix.lower() == ".cas":
            return self._from_satscan(request, request.counts)
        paths = {role: path for role in _PLAIN if isinstance(path := getattr(request, role), Path)}
        tables = {role: self._table(role, path, request) for role, path in paths.items()}
        if request.patients:
            from riskatlas.tables.patients import read_patients

            tables["patients"] = self._once(read_patients, request.patients, request.reading("patients"))
        if request.life_table:
            from riskatlas.tables.life_tables import read_life_table

            tables["life_table"] = self._once(
                read_life_table, request.life_table, **request.recipes.get("life_table", {})
            )
        _require_two_tables(tables)
        for role, header in request.columns.items():
            read_as = (" ".join(table.attrs.get("headers", {}).get(role, ())) for table in tables.values())
            if not any(fold(header) in fold(headers) for headers in read_as):
                raise InputError(
                    "no table has a column '{header}' to read as {role}. Check --column.", header=header, role=role
                )
        return tables

    def _from_satscan(self, request: Request, cases: Path) -> Tables:
        if not request.population:
            raise InputError(
                "{name}: a SaTScan case file has no people. Give its .pop file as --population.", name=cases.name
            )
        others = self.tables(replace(request, counts=None, population=None, columns={}))
        return {"counts": self._once(satscan.read_counts, cases, request.population, None), **others}

    def _table(self, role: str, path: Path, request: Request) -> pd.DataFrame:
        options = _options(role, path, request, self._map_keys)
        table = self._filtered_if_need_be(path, options, request)
        if options.records and not request.case_list and present(table, ("population", "expected")):
            # With its own people it is a table of counts by ICD code.
            return self._filtered_if_need_be(path, replace(options, records=False), request)
        return table

    def _filtered_if_need_be(self, path: Path, options: Options, request: Request) -> pd.DataFrame:
        """One reading serves every outcome, unless it fails on rows that this outcome does not want."""
        try:
            return self._once(read_file, path, options)
        except InputError:
            own = {name: wanted for name, wanted in request.where.items() if name != "year"}
            if not own:
                raise
        return self._once(read_file, path, replace(options, outcome=own))

    def _once(self, read: Callable[..., pd.DataFrame], *arguments: object, **keys: object) -> pd.DataFrame:
        key = (read, *map(repr, (*arguments, keys)))
        if key not in self._read:
            try:
                self._read[key] = read(*arguments, **keys)
            except InputError as error:
                self._read[key] = error
        if isinstance(found := self._read[key], InputError):
            raise found
        return found


def _options(role: str, path: Path, request: Request, map_keys: Collection[str]) -> Options:
    options = replace(request, recipes={}).reading()
    if role not in ("reference", "standard"):
        options = replace(options, map_keys=map_keys, usual_values=_USUAL_VALUES.get(role))
    if role not in ("counts", "yearly", "reports"):
        options = replace(options, withheld=None)
    if path == request.counts and role in ("counts", "yearly"):
        alone = not any((request.population, request.yearly, request.reports, request.patients))
        records = request.case_list or request.icd is not None
        options = replace(options, strict=alone, values=request.values, records=records)
    return following(options, request.recipes.get(role, {}))


def _require_two_tables(tables: Tables) -> None:
    counts, people = (tables.get(role, pd.DataFrame()) for role in ("counts", "population"))
    if "cases" in counts and "population" in people and counts["cases"].equals(people["population"]):
        raise InputError(
            "{source}: the same cells were read as the cases and as the people. Give each its own recipe, as "
            'population = {{ file = "FILE", sheet = "SHEET" }}.',
            source=source_of(counts),
        )
