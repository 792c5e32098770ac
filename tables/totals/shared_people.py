"""Labels that divide the cases but not the people, as sites of cancer do: each repeats the whole population."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskatlas.tables.counts import add_up
from riskatlas.tables.labels.patient_columns import SITE_HEADERS
from riskatlas.tables.parsing.text import fold

_DISEASE_HEADERS = {*SITE_HEADERS, "部位", "死因", "cause", "causeofdeath", "disease", "diagnosis", "icd10", "stage"}
# A slip in a few rows does not make a repeated population a divided one.
_MOST_DIFFERING = 0.1


def names_diseases(column: str) -> bool:
    return fold(str(column)) in _DISEASE_HEADERS


def differing_people(frame: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Whether each row's population is not the same throughout its group of `keys`."""
    people = frame.groupby(list(keys) or np.zeros(len(frame)), dropna=False)["population"]
    return people.transform("max") > people.transform("min")


def repeats_people(frame: pd.DataFrame, keys: Sequence[str]) -> bool:
    """Whether the rows that have the same `keys` have the same population, with few exceptions."""
    several = frame.duplicated(list(keys), keep=False) if keys else pd.Series(len(frame) > 1, frame.index)
    return bool(several.any() and differing_people(frame, keys)[several].mean() <= _MOST_DIFFERING)


def with_people_once(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """As `add_up`, for rows that repeat their population."""
    groups = frame.groupby(list(keys) or np.zeros(len(frame)), sort=False, dropna=False)
    return add_up(frame, keys).assign(population=groups["population"].max().to_numpy())
