import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskatlas.layers.views.colours import NO_DATA, WITHHELD, classify, ratio_breaks
from riskatlas.layers.views.view import MapLayer

RED, BLUE, MIDDLE = "#b2182b", "#2166ac", "#f7f5ee"


def colours(values, layer):
    classes = classify(pd.DataFrame({"x": values}), layer, ratio_breaks([]))
    return [classes.colours[member] for member in classes.members]


def test_ratio_classes_are_centred_on_one():
    breaks = ratio_breaks([0.7, 1.0, 1.4])
    np.testing.assert_allclose(np.multiply(breaks, breaks[::-1]), 1, atol=0.01)
    table = pd.DataFrame({"rr": [9, 1, 0, np.nan, np.nan], "withheld": [True, False, False, None, True]})
    classes = classify(table, MapLayer("rr", "", "", "ratio"), breaks)
    assert classes.members.tolist() == [0, 3, 6, NO_DATA, WITHHELD]
    assert (classes.labels[0], classes.labels[3]) == ("1.50 or more", "0.91 to 1.10")
    assert not classes.faded.any()


def test_an_area_is_faded_unless_its_limits_leave_out_the_average():
    table = pd.DataFrame({"x": [9, 9, 1, 9, None], "lower": [6, 5, 0, None, None], "upper": [12, 12, 4, None, None]})
    classes = classify(table, MapLayer("x", "", "", "quantity", limits=True, average=5), [])
    assert classes.sides.tolist() == [1, 0, -1, 0, 0]
    assert classes.faded.tolist() == [False, True, False, True, False]


@pytest.mark.parametrize(("high_is_worse", "wanted"), [(True, [BLUE, MIDDLE, RED]), (False, [RED, MIDDLE, BLUE])])
def test_red_is_bad_news(high_is_worse, wanted):
    layer = MapLayer("x", "", "", "quantity", average=0.6, high_is_worse=high_is_worse)
    assert colours([0.1, 0.6, 0.95, *[0.55, 0.65] * 20], layer)[:3] == wanted


@given(st.floats(-1e5, 1e5).map(lambda x: round(x, 4)), st.lists(st.integers(-(10**6), 10**6), max_size=9))
def test_the_average_is_always_in_the_middle_class(average, others):
    layer = MapLayer("x", "", "", "change", average=average)
    assert colours([average, *np.divide(others, 1000)], layer)[0] == MIDDLE
