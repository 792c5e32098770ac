"""Regions rolled up to larger areas, such as prefectures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.estimators.inputs import completeness
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.numerics.field.posterior import Estimates
from riskatlas.estimators.numerics.limits import poisson_limits
from riskatlas.geo.parents import texts_of
from riskatlas.geo.regions import Regions
from riskatlas.tables.counts import column_names

Groups: TypeAlias = str | Sequence[str] | Mapping[str, str] | pd.Series | None
COLUMNS = [
    *("grouping", "group", "areas", "cases", "expected", "smr", "smr_lower", "smr_upper"),
    *("rr", "sd", "lower", "upper", "exceedance"),
]


@dataclass(frozen=True, eq=False)
class Grouping:
    # `grouping` and `group`.
    names: pd.DataFrame
    # Groups by the regions with data.
    members: sparse.csr_array
    areas: Areas

    @classmethod
    def of(cls, groups: Groups, counts: pd.DataFrame, regions: Regions, areas: Areas) -> "Grouping | None":
        with blaming("groups"):
            if isinstance(groups, Mapping | pd.Series):
                given = {"group": pd.Series(groups).rename_axis("region").reset_index(name="group")}
            else:
                given = {name: counts if name in counts else regions.frame for name in column_names(groups)}
            labels = [_labels(table, name, regions, areas) for name, table in given.items()]
        if not labels:
            return None
        pairs = pd.concat(labels)
        group, names = pd.MultiIndex.from_frame(pairs[["grouping", "group"]]).factorize()
        members = sparse.csr_array(
            (np.ones(len(group)), (group, areas.keys.get_indexer(pairs["region"]))), (len(names), len(areas.keys))
        )
        return cls(names.to_frame(index=False, name=["grouping", "group"]), members, areas)

    @property
    def shares(self) -> sparse.csr_array:
        """A group's ratio is the mean of its regions', weighted by their expected cases."""
        expected = self.areas.expected
        return sparse.csr_array(self.members * expected / (self.members @ expected)[:, None])

    def table(self, smoothed: Estimates) -> pd.DataFrame:
        least, most = (self.members @ ends for ends in self.areas.bounds)
        cases, expected = np.where(least == most, least, np.nan), self.members @ self.areas.expected
        raw = {"areas": np.diff(self.members.indptr), "cases": cases, "expected": expected, "smr": cases / expected}
        raw |= {"smr_lower": poisson_limits(least)[0] / expected, "smr_upper": poisson_limits(most)[1] / expected}
        ratios = {"rr" if name == "mean" else name: values for name, values in vars(smoothed).items()}
        return self.names.assign(**raw, **completeness.widened_ratios(ratios, self.shares @ self.areas.error("shared")))


def _labels(table: pd.DataFrame, name: str, regions: Regions, areas: Areas) -> pd.DataFrame:
    pairs = pd.DataFrame({"region": texts_of(table, "region"), "group": texts_of(table, name)}).drop_duplicates()
    pairs = pairs[pairs["group"] != ""]
    pairs = pairs.assign(region=regions.match(pairs["region"], "groups")).drop_duplicates()
    pairs = pairs[pairs["region"].isin(areas.keys)].sort_values("region")
    if len(twice := pairs["region"][pairs["region"].duplicated()]):
        raise InputError(
            "a region can join only one larger area, and these join several: {twice}. Keep one row each.",
            twice=listing(twice.unique()),
        )
    if len(outside := areas.keys.difference(pairs["region"])):
        note("These regions are in no group of '{name}': {regions}.", name=name, regions=listing(outside, 10))
    return pairs.assign(grouping=name)
