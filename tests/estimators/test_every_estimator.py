"""What all the estimators by region have in common, on awkward maps and counts."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import riskatlas as ra
from support import by_region, counts_for, grid, joined

ESTIMATORS = {
    "smr": lambda counts, regions: ra.smr(counts),
    "rates": lambda counts, regions: ra.rates(counts.rename(columns={"expected": "population"})),
    "empirical_bayes": lambda counts, regions: ra.empirical_bayes(counts),
    "bym": ra.bym,
    "scan": lambda counts, regions: ra.scan(counts, regions, replicates=99),
    "flexible": lambda counts, regions: ra.scan(counts, regions, "flexible", max_regions=4, replicates=99),
    **{
        f"focused {method}": lambda counts, regions, method=method: ra.focused(
            counts, regions, ["5", "9"], method, replicates=99
        )
        for method in ("tango", "stone", "score")
    },
    "moran": lambda counts, regions: ra.moran(counts, regions, replicates=99),
    "tango": lambda counts, regions: ra.tango(counts, regions, replicates=99),
}
MAPS = {
    "island": joined(grid(), grid(1, first=10, east_km=53)),
    "two pieces": joined(grid(), grid(first=10, east_km=50)),
}


@pytest.fixture(params=ESTIMATORS)
def estimate(request):
    return ESTIMATORS[request.param]


def assert_finite(result):
    by_design_blank = {"rates": ["adjusted"], "scan": ["cluster", "ratio", "p_value"]}.get(result.kind, [])
    numbers = result.table.select_dtypes("number").drop(columns=by_design_blank)
    assert np.isfinite(numbers.to_numpy(float)).all()
    assert json.loads(json.dumps(result.summary, allow_nan=False)) == result.summary


@pytest.mark.parametrize("name", MAPS)
def test_runs_on_islands_and_pieces(estimate, name):
    regions = ra.read_regions(MAPS[name])
    assert_finite(estimate(counts_for(regions.keys), regions))


@pytest.mark.parametrize("cases", [[10] * 9, [1] + [0] * 8], ids=["as expected", "one case"])
def test_runs_on_counts_with_no_pattern(estimate, cases):
    regions = ra.read_regions(grid())
    result = estimate(pd.DataFrame({"region": regions.keys, "cases": cases, "expected": np.mean(cases)}), regions)
    assert_finite(result)
    assert result.summary.get("p_value", 1) > 0.05
    assert result.plot().axes


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name not in ("smr", "rates")])
def test_no_cases_is_nothing_to_estimate(name):
    with pytest.raises(ra.InputError, match="nothing to estimate"):
        ESTIMATORS[name](counts_for(grid().code).assign(cases=0), ra.read_regions(grid()))


def test_row_order_changes_nothing(estimate):
    shapes = grid(4, 3)
    counts = counts_for(shapes.code)
    straight = estimate(counts, ra.read_regions(shapes))
    shuffled = estimate(counts.sample(frac=1, random_state=1), ra.read_regions(shapes.sample(frac=1, random_state=2)))
    pd.testing.assert_frame_equal(by_region(straight), by_region(shuffled), check_exact=True)
    assert straight.summary.get("p_value") == shuffled.summary.get("p_value")


def test_leaves_its_input_and_the_global_generator_alone(estimate):
    counts = counts_for(grid().code)
    before, state = counts.copy(), np.random.get_state()[1].tolist()  # noqa: NPY002
    estimate(counts, ra.read_regions(grid()))
    pd.testing.assert_frame_equal(counts, before)
    assert np.random.get_state()[1].tolist() == state  # noqa: NPY002


def test_the_result_is_frozen_and_shows_itself(estimate):
    shapes = grid().replace({"code": {"1": r"<b>$\x$"}})
    result = estimate(counts_for(shapes.code), ra.read_regions(shapes))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.table = None
    assert "&lt;b&gt;" in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert pickle.loads(pickle.dumps(result)).summary == result.summary
