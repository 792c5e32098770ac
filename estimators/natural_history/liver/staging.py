"""The stage of a liver cancer, and the Child-Pugh class of the liver, from their findings."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from riskatlas.core.errors import InputError, listing, plural
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.tables.amounts import amounts
from riskatlas.tables.labels.answers import YES_OR_NO, coded

STAGES = ("I", "II", "III", "IVA", "IVB")
CLASSES = ("A", "B", "C")
# Numbers are refused: some registries code these from 0, and others from 1.
_ENCEPHALOPATHY = {1.0: "none no absent ない なし 無", 2.0: "mild 軽度", 3.0: "coma severe ときどき昏睡 時々昏睡 昏睡"}
_ASCITES = {1.0: "none no absent ない なし 無", 2.0: "mild slight small 少量", 3.0: "moderate severe 中等量 大量"}

# One patient's, or a column of them.
Finding: TypeAlias = str | float | Sequence | np.ndarray | pd.Series | None
Answer: TypeAlias = str | int | pd.Series | None


def liver_stage(
    tumours: Finding, diameter_cm: Finding, vascular_invasion: Finding, nodes: Finding, metastasis: Finding
) -> Answer:
    """The stage of a primary liver cancer: "I", "II", "III", "IVA" or "IVB".

    Three findings are favourable: a single tumour, a largest diameter of 2 cm or less, and no vascular invasion.
    All three make stage I, two II, one III, and none IVA. Involved `nodes` make it IVA, and distant `metastasis`
    IVB. Give single values for one patient, or columns for a Series. The stage is blank where a missing finding
    could change it.

    Parameters
    ----------
    tumours : int or column
        Their number.
    diameter_cm : float or column
        Of the largest.
    vascular_invasion, nodes, metastasis : bool or column
        Whether each is present.

    Returns
    -------
    str or Series
        The stage.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Liver Cancer Study Group of Japan. General rules for the clinical and pathological study of primary liver cancer.

    Examples
    --------
    >>> ra.liver_stage(1, 2.0, False, False, False), ra.liver_stage(2, 2.1, False, False, False)
    ('I', 'III')
    """
    found, single = _findings(
        tumours=tumours,
        diameter_cm=diameter_cm,
        vascular_invasion=vascular_invasion,
        nodes=nodes,
        metastasis=metastasis,
    )
    count = amounts(found["tumours"], 1, 1000, message("the number of tumours"))
    if (count % 1 > 0).any():
        raise InputError(
            "tumours {count:g} is not a whole number. Give the number of tumours.", count=count[count % 1 > 0].iloc[0]
        )
    diameter = amounts(found["diameter_cm"], 0.01, 40, message("the largest diameter in cm (not mm)"))
    invaded, node, distant = (coded(found[name], YES_OR_NO) for name in ("vascular_invasion", "nodes", "metastasis"))
    adverse = np.column_stack([_exceeds(count, 1), _exceeds(diameter, 2), invaded, node, distant])

    def stage(flags: np.ndarray) -> np.ndarray:
        return np.select([flags[:, 4] > 0, flags[:, 3] > 0], [4, 3], flags[:, :3].sum(axis=1))

    best, worst = (stage(np.nan_to_num(adverse, nan=guess)) for guess in (0, 1))
    return _answer(np.array(STAGES)[best.astype(int)], best == worst, found.index, "stage", single)


def child_pugh(
    encephalopathy: Finding,
    ascites: Finding,
    bilirubin: Finding,
    albumin: Finding,
    prothrombin: Finding,
    *,
    score: bool = False,
) -> Answer:
    """The Child-Pugh class: "A" for 5-6 points, "B" for 7-9, "C" for 10-15. With `score`, the points.

    ==============  ==========  ==========  ==========
    Finding         1 point     2 points    3 points
    ==============  ==========  ==========  ==========
    encephalopathy  "none"      "mild"      "coma"
    ascites         "none"      "mild"      "moderate"
    bilirubin       < 2 mg/dl   2 to 3      > 3
    albumin         > 3.5 g/dl  2.8 to 3.5  < 2.8
    prothrombin     > 70%       40 to 70    < 40
    ==============  ==========  ==========  ==========

    Give single values for one patient, or columns for a Series. The answer is blank where a missing finding could
    change it.

    Parameters
    ----------
    encephalopathy, ascites : str or column
        As in the table.
    bilirubin, albumin, prothrombin : float or column
        In the units of the table.
    score : bool
        Whether to give the points.

    Returns
    -------
    str, int or Series
        The class, or the points.

    Raises
    ------
    InputError
        If a table or an argument cannot be used. The message gives the cause and a remedy.

    References
    ----------
    Pugh RNH and others (1973). British Journal of Surgery 60, 646-649.

    Examples
    --------
    >>> ra.child_pugh("none", "mild", 2.0, 3.6, 80)
    'B'
    """
    found, single = _findings(
        encephalopathy=encephalopathy, ascites=ascites, bilirubin=bilirubin, albumin=albumin, prothrombin=prothrombin
    )
    bile = amounts(found["bilirubin"], 0, 80, message("bilirubin in mg/dl (µmol/l divided by 17.1)"))
    protein = amounts(found["albumin"], 0.5, 8, message("albumin in g/dl (g/l divided by 10)"))
    clotting = amounts(found["prothrombin"], 5, 200, message("prothrombin activity in percent (not the INR)"))
    points = np.column_stack(
        [
            coded(found["encephalopathy"], _ENCEPHALOPATHY),
            coded(found["ascites"], _ASCITES),
            1 + (bile >= 2) + _exceeds(bile, 3),
            3 - (protein >= 2.8) - _exceeds(protein, 3.5),
            3 - (clotting >= 40) - _exceeds(clotting, 70),
        ]
    )
    least, most = (np.nan_to_num(points, nan=guess).sum(axis=1).astype(int) for guess in (1, 3))
    if score:
        return _answer(least, least == most, found.index, "child_pugh_score", single)
    best, worst = np.digitize([least, most], [7, 10])
    return _answer(np.array(CLASSES)[best], best == worst, found.index, "child_pugh", single)


def _exceeds(values: pd.Series, limit: float) -> pd.Series:
    return (values > limit).astype(float).where(values.notna())


def _findings(**given: Finding) -> tuple[pd.DataFrame, bool]:
    """One row a patient, and whether every value was a single one."""
    columns = {name: value for name, value in given.items() if np.asarray(value).ndim}
    if not columns:
        return pd.DataFrame([given]), True
    indexes = [value.index for value in columns.values() if isinstance(value, pd.Series)]
    shapes = {np.asarray(value).shape for value in columns.values()}
    if len(shapes) > 1 or len(min(shapes)) > 1 or not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "{columns} are not of the same patients. Give one column each, from one table.", columns=listing(columns)
        )
    values = given | {name: list(np.asarray(value, object)) for name, value in columns.items()}
    return pd.DataFrame(values, index=indexes[0] if indexes else None), False


def _answer(values: np.ndarray, known: np.ndarray, index: pd.Index, name: str, single: bool) -> Answer:
    if not known.all():
        note(
            "{name} is blank for {patients}, as a missing finding could change it.",
            name=name,
            patients=plural((~known).sum(), "patient"),
        )
    if single:
        return values[0].item() if known[0] else None
    return pd.Series(values, index, "Int64" if values.dtype.kind == "i" else "str", name).where(known)
