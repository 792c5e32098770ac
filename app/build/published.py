"""`--published-before`: earlier atlases' tables, matched to this build's inputs."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from riskatlas.build.margins import definition_of, sourced
from riskatlas.build.withholding import Surveyed
from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import collecting_notes
from riskatlas.core.translation import message
from riskatlas.layers.disclosure.earlier import ByYear, matched, tables_of, yearly_tables_of
from riskatlas.layers.disclosure.margin import Margin
from riskatlas.layers.queries.atlas import open_atlas
from riskatlas.study.files import Tables
from riskatlas.study.inputs import prepare
from riskatlas.study.job import Job, Loaded
from riskatlas.study.loading import load
from riskatlas.study.request import Request, Study
from riskatlas.study.selection import column_of

Margins = dict[tuple[str, str], Margin]


class Published:
    """The atlases are opened at once, so that a wrong folder is told before any work is done."""

    def __init__(self, study: Study, loaded: Loaded) -> None:
        self._study = study
        self._loaded = loaded
        folders = [study.published_before] if isinstance(study.published_before, Path) else study.published_before
        self._atlases = {}
        for folder in folders or ():
            with blaming(message("--published-before {folder}", folder=folder)):
                self._atlases[folder] = open_atlas(folder)

    def tables(self, surveyed: Mapping[str, Surveyed], margins: Margins) -> tuple[Margins, list[str]]:
        """Their tables, with the withheld counts filled in where the inputs have them, and warnings where not."""
        if not self._atlases:
            return {}, []
        below = self._study.suppress_below or 0
        by_outcome = {name: dict(_by_year(self._loaded.jobs[name], own.inputs)) for name, own in surveyed.items()}
        used = [table for own in by_outcome.values() for table in own.values()]
        used += [
            ByYear(own.cases.to_frame(), own.definition) for (_, table), own in margins.items() if table == "rates"
        ]
        yearly = {name: own["yearly"] for name, own in by_outcome.items() if "yearly" in own}
        found: Margins = {}
        warnings = []
        for folder, atlas in self._atlases.items():
            if atlas.stored.shapes["region"].isin(self._loaded.regions.keys).mean() < 1:
                warnings.append(
                    message(
                        "{folder} has regions that this map lacks. Regions are compared by their keys, so differences "
                        "between areas that were merged or split were not checked.",
                        folder=folder,
                    )
                )
            lacking = []
            for layer, shown in tables_of(atlas, below).items():
                true = matched(shown, used) or matched(shown, self._other_years)
                found[f"{folder}/", layer] = true or shown
                lacking += [layer] * (true is None and shown.cases.hasnans)
            found |= {(f"{folder}/", layer): own for layer, own in yearly_tables_of(atlas, yearly, below).items()}
            if lacking:
                warnings.append(
                    message(
                        "{folder}: the earlier counts behind {lacking} are not among the inputs, or have been revised. "
                        "What it shows was allowed for, but the counts that it withholds could not all be checked. To "
                        "check them, keep the earlier years in the file of counts and choose this atlas's with where.",
                        folder=folder,
                        lacking=listing(lacking, 5),
                    )
                )
        return found, warnings

    @cached_property
    def _other_years(self) -> list[ByYear]:
        """The outcomes' tables with the years that `where` left out."""
        periods = {
            name
            for job in self._loaded.jobs.values()
            for name in job.request.where
            if any(column_of(table, name) == "year" for table in job.tables.values())
        }
        if not periods:
            return []

        def for_all_years(request: Request) -> Request:
            return replace(request, where={name: own for name, own in request.where.items() if name not in periods})

        outcomes = {name: for_all_years(request) for name, request in self._study.outcomes.items()}
        found: list[ByYear] = []
        # Years that cannot be read are only years that are not among the inputs.
        with collecting_notes(), suppress(InputError):
            loaded = load(replace(self._study, common=for_all_years(self._study.common), outcomes=outcomes))
            for job in loaded.jobs.values():
                with suppress(InputError):
                    found += dict(_by_year(job, prepare(job, loaded.regions)[0])).values()
        return found


def _by_year(job: Job, inputs: Tables) -> Iterator[tuple[str, ByYear]]:
    for role in ("counts", "yearly"):
        rows = inputs.get(role, pd.DataFrame())
        if {"region", "cases"} <= set(rows.columns):
            periods = rows["year"] if "year" in rows else pd.Series("", rows.index)
            cases = rows["cases"].astype(float).groupby([rows["region"], periods]).sum().unstack(fill_value=0)
            yield role, ByYear(cases, sourced(definition_of(job, role, rows), job.request, role))
