"""The scan of survival times (Huang, Kulldorff and Gregorio 2007)."""

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, blaming, listing
from riskatlas.core.notes import note
from riskatlas.estimators.clusters.scan.models import Question, Scanned, drawing
from riskatlas.estimators.clusters.scan.periods import WHOLE
from riskatlas.estimators.clusters.scan.statistics import Deaths
from riskatlas.estimators.inputs.account import Account
from riskatlas.estimators.inputs.areas import Areas
from riskatlas.estimators.inputs.cells import nothing_to_estimate
from riskatlas.estimators.inputs.ranges import group_numbers
from riskatlas.tables.amounts import as_numbers
from riskatlas.tables.counts import present, require_columns, source_of
from riskatlas.tables.parsing.text import parse_cells
from riskatlas.tables.patients import checked_records


def exponential(question: Question) -> Scanned:
    """In each stratum, the pairs of time and outcome are shuffled among the patients."""
    source = source_of(question.counts, "patients")
    patients, time, died = _followed(question.counts, source)
    with blaming(source):
        require_columns(patients, "region", *question.strata)
        places = question.regions.match(parse_cells(patients["region"], str), source)
    if not died.any() or not time.any():
        raise nothing_to_estimate(source)
    if not question.strata and present(patients, ("age", "birth_date")):
        note(
            "{source}: the scan of survival times does not allow for age, so an area with older patients will look "
            "worse. Add a column of age groups, and name it in strata=.",
            source=source,
        )
    region, keys = pd.factorize(places, sort=True)
    stratum = group_numbers(patients, question.strata)
    # In a fixed order, so that the order of the rows decides nothing.
    order = np.lexsort((died, time, region, stratum))
    region, stratum, time, died = (own[order] for own in (region, stratum, time, died))
    due = time * (np.bincount(stratum, died) / np.maximum(np.bincount(stratum, time), 1e-300))[stratum]
    strata = np.split(region, np.flatnonzero(np.diff(stratum)) + 1)

    def by_region(region: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(region, values, len(keys)) for values in (died, due)])

    maps = drawing(lambda random: by_region(np.concatenate(list(map(random.permutation, strata)))), 4 * len(keys))
    sums = by_region(region)
    cases, expected = sums[:, :1], sums[:, 1:]
    totals = pd.DataFrame(sums, keys, ["cases", "expected"]).reindex(question.regions.keys)
    areas = Areas(source, patients, question.strata, totals, False, Account.opened(died.sum()).frame())
    statistic = Deaths(cases, expected, WHOLE, question.sign)
    return Scanned(areas, keys, cases, expected, expected, np.bincount(region).astype(float), statistic, maps)


def _followed(patients: pd.DataFrame, source: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Each patient's time and outcome: as given, or from the records that `survival` takes."""
    with blaming(source):
        require_columns(patients, ("time", "diagnosis_date"))
    if "time" not in patients:
        records = checked_records(patients)
        if records.faulty().any():
            raise records.fault_error(records.faulty(), can_exclude=False)
        return records.frame, (records.exit - records.diagnosis).astype(float), records.dead.astype(float)
    with blaming(source):
        require_columns(patients, ("died", "status"))
        outcome = patients[present(patients, ("died", "status"))[0]]
        time = as_numbers(patients["time"])[0]
        died = outcome.astype(float) if outcome.dtype == bool else as_numbers(outcome)[0]
        if (faulty := ~(time.between(0, np.inf, "left") & died.isin([0, 1]))).any():
            raise InputError(
                "each patient needs a time of 0 or more, and 1 for a death or 0 for none. Correct the rows {rows}.",
                rows=listing(patients.index[faulty], 10),
            )
    return patients, time.to_numpy(float), died.to_numpy(float)
