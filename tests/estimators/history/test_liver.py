import itertools

import numpy as np
import pandas as pd
import pytest
from histories import LOG_RATIOS, liver_patients, tumours
from scipy import optimize

import riskatlas as ra
from riskatlas.core.notes import Note
from support import assert_share


def test_every_stage_on_each_side_of_each_boundary():
    rows = pd.DataFrame(itertools.product([1, 2], [2.0, 2.01], *[[False, True]] * 3), index=range(100, 132))
    stages = ra.liver_stage(*(rows[column] for column in rows))
    for label, (count, size, invaded, nodes, distant) in rows.iterrows():
        met = [count == 1, size == 2.0, not invaded].count(True)
        assert stages[label] == ("IVB" if distant else "IVA" if nodes else {3: "I", 2: "II", 1: "III", 0: "IVA"}[met])
    assert ra.liver_stage(1, "２", "なし", "認めない", "no") == "I"


def test_a_missing_finding_blanks_only_what_it_could_change():
    with pytest.warns(Note, match="blank for 1 patient,"):
        stages = ra.liver_stage([None, 1], [np.nan, 1], "no", "no", ["yes", ""])
    assert stages.fillna("blank").tolist() == ["IVB", "blank"]
    assert ra.child_pugh("coma", "moderate", 4, 2, None) == "C"
    assert ra.child_pugh("none", "none", 1, 4, None) is None


@pytest.mark.parametrize(
    ("finding", "values"),
    [
        ("encephalopathy", ["ない", "mild", "軽度", "coma"]),
        ("ascites", ["none", "mild", "少量", "moderate"]),
        ("bilirubin", [1.99, 2.0, 3.0, 3.01]),
        ("albumin", [3.51, 3.5, 2.8, 2.79]),
        ("prothrombin", [70.1, 70, 40, 39.9]),
    ],
)
def test_child_pugh_points_at_every_boundary(finding, values):
    best = {"encephalopathy": "none", "ascites": "none", "bilirubin": 1, "albumin": 4, "prothrombin": 90}
    assert ra.child_pugh(**best | {finding: values}, score=True).tolist() == [5, 6, 6, 7]


def test_child_pugh_class_of_every_combination():
    levels = [["none", "mild", "coma"], ["none", "mild", "moderate"], [1, 2.5, 4], [4, 3, 2], [90, 50, 30]]
    scores = [sum(points) for points in itertools.product([1, 2, 3], repeat=5)]
    classes = ra.child_pugh(*zip(*itertools.product(*levels), strict=True))
    assert classes.tolist() == ["A" if score <= 6 else "B" if score <= 9 else "C" for score in scores]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ra.child_pugh("none", "none", 1, 38, 80), "albumin in g/dl"),
        (lambda: ra.child_pugh("none", "none", 1, 4, 1.2), "not the INR"),
        (lambda: ra.child_pugh(1, "none", 1, 4, 80), "none, mild, coma"),
        (lambda: ra.liver_stage(1, 55, 0, 0, 0), "not mm"),
        (lambda: ra.liver_stage(0, 2, 0, 0, 0), "number of tumours"),
        (lambda: ra.liver_stage([1, 2], [2], 0, 0, 0), "not of the same patients"),
        (lambda: ra.liver_prognosis(liver_patients(99, 0).eval("time = 365 * time")), "not days"),
        (lambda: ra.liver_prognosis(liver_patients(99, 0).eval("status = status * (stage != 'II')")), "stage II died"),
        (lambda: ra.liver_prognosis(liver_patients(99, 0).assign(age=60)), "same for all"),
        (lambda: ra.liver_prognosis(liver_patients(300, 0).eval("status = age > 68"), "logistic"), "infinite"),
        (lambda: ra.tumour_growth(tumours(0).assign(size=0)), "size in mm²"),
        (lambda: ra.tumour_growth(tumours(0).drop_duplicates("tumour")), "initial_size="),
    ],
)
def test_refuses(call, message):
    with pytest.raises(ra.InputError, match=message):
        call()


def test_cox_is_the_peak_of_the_partial_likelihood():
    patients = liver_patients(150, 1).assign(time=lambda table: table["time"] + np.arange(150) * 1e-6)
    male, time, dead = (patients["sex"] == "male").to_numpy(), patients["time"].to_numpy(), patients["status"] == 1

    def loss(beta):
        return -(beta * male - np.log((time >= time[:, None]) @ np.exp(beta * male)))[dead].sum()

    table = ra.liver_prognosis(patients, covariates=["sex"]).table
    assert table["estimate"].tolist() == pytest.approx([0, optimize.minimize_scalar(loss).x], abs=1e-5)


def test_logistic_gives_a_two_by_two_tables_odds_ratio():
    patients = pd.DataFrame([("女", 1)] * 10 + [("女", 0)] * 40 + [("男", 1)] * 30 + [("男", 0)] * 20)
    result = ra.liver_prognosis(patients.set_axis(["sex", "status"], axis=1), "logistic", covariates="sex")
    assert result.table.loc[1, ["ratio", "se"]].tolist() == pytest.approx(
        [6, (1 / 10 + 1 / 40 + 1 / 30 + 1 / 20) ** 0.5]
    )
    assert result.predict(pd.DataFrame({"sex": ["F", "M"]})).tolist() == pytest.approx([0.2, 0.6])


@pytest.mark.parametrize("method", ["cox", "logistic"])
def test_ratios_are_recovered_and_their_limits_cover(method):
    fits = pd.concat(ra.liver_prognosis(liver_patients(800, seed, method), method).table for seed in range(8))
    fits = fits[~fits["reference"]]
    truth = np.exp(fits["level"].map(LOG_RATIOS))
    assert_share(((fits["lower"] < truth) & (truth < fits["upper"])).sum(), 80, 0.95)
    assert fits.groupby("level")["estimate"].mean().to_dict() == pytest.approx(LOG_RATIOS, abs=0.2)


def test_cox_predicts_the_risk_of_death():
    result = ra.liver_prognosis(liver_patients(8000, 0))
    patient = pd.DataFrame([{"sex": "male", "age": 75, "stage": "III", "child_pugh": "B", "cause": "HCV"}])
    assert result.predict(patient, 3)[0] == pytest.approx(1 - np.exp(-3 / 20 * np.exp(1.65)), abs=0.04)
    with pytest.raises(ra.InputError, match="years=20"):
        result.predict(patient, 20)


def test_growth_by_hand():
    days, doubling = np.array([0, 300, 600]), {"a": 100, "b": 100, "c": 400, "d": 400}
    rows = pd.concat(
        pd.DataFrame({"tumour": key, "day": days, "size": 10 * 2 ** (days / d)}) for key, d in doubling.items()
    )
    columns = ["tumours", "initial_size", "doubling_days", "volume_doubling_days"]
    for table in (ra.tumour_growth(rows).table, ra.tumour_growth(rows.query("day == 600"), initial_size=10).table):
        assert table[columns].to_numpy().ravel() == pytest.approx([2, 10, 100, 200 / 3, 2, 10, 400, 800 / 3])


def test_the_split_is_at_1000_by_day_1500():
    rows = pd.DataFrame({"day": 1500, "size": [1000, 999.9, 20]})
    assert ra.tumour_growth(rows, initial_size=5).table["tumours"].tolist() == [1, 2]


def test_doubling_times_are_recovered_and_their_limits_cover():
    fits = pd.concat(ra.tumour_growth(tumours(seed)).table for seed in range(25))
    truth = fits["growth"].map({"fast": 120, "slow": 500})
    assert_share(((fits["lower"] < truth) & (truth < fits["upper"])).sum(), 50, 0.95)
    assert fits.groupby("growth")["doubling_days"].mean().tolist() == pytest.approx([120, 500], rel=0.03)
