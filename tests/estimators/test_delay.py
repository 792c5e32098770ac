import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from registries import YEARS, assert_shows_with_blanks, come_in, triangle
from scipy.optimize import curve_fit

import riskatlas as ra
from riskatlas.core.notes import Note
from riskatlas.layers.views.view import view_of
from support import grid, reference, shared

METHODS = ["pooled", "geometric", "chain_ladder"]
# The months in which Japan's editions of 2003 to 2015 were collected. Two share one.
COLLECTED = "2008-03 2008-12 2009-09 2010-09 2011-09 2012-09 2013-09 2013-09 2014-09 2015-09 2016-12 2018-01 2018-09"


def aichi():
    cases = 15589 + 90 * (1 - 0.76762 ** np.arange(13)) / (1 - 0.76762)
    return pd.DataFrame({"year": 2003, "report_year": range(2003, 2016), "cases": cases.round()})


def exact(years=10):
    return triangle((1e5 * np.outer(1.03 ** np.arange(years), 1 - 0.3 * 0.6 ** np.arange(years))).round())


def outbreak():
    reports = pd.read_csv(shared("delay/hus_germany_2011.csv"))
    return reports[reports.report_period <= "2011-06-02"]


@pytest.mark.parametrize("method", ["geometric", "pooled"])
def test_the_papers_final_count(method):
    assert ra.delay(aichi(), method=method).table.adjusted.item() == pytest.approx(15976, abs=1)


def test_the_ratio_is_least_squares_through_the_first_addition():
    added = np.array([90, 75, 41, 47, 22, 30, 9, 14])
    reports = pd.DataFrame({"year": 2003, "report_year": range(2003, 2012), "cases": 15589 + np.r_[0, added.cumsum()]})
    result = ra.delay(reports, method="geometric")
    [ratio], _ = curve_fit(lambda k, r: 90 * r**k, np.arange(8), added, [0.5])
    assert result.summary["ratio"] == pytest.approx(ratio, abs=1e-5)
    finals = result.convergence.set_index("reports").adjusted
    assert finals[[3, 9]].tolist() == pytest.approx([15589 + 90 / (1 - 75 / 90), 15589 + 90 / (1 - ratio)], abs=0.05)
    assert finals[[1, 2]].isna().all()


def test_chain_ladder_by_hand():
    result = ra.delay(triangle([[100, 150, 140], [200, 270, 0], [50, 0, 0]]), method="chain_ladder")
    assert result.table.adjusted.tolist() == pytest.approx([140, 270 * 140 / 150, 50 * 1.4 * 140 / 150])
    assert result.development.factor.tolist() == pytest.approx([1.4, 140 / 150, 1])


@pytest.mark.parametrize("name", ["aids_england_wales", "hus_germany_2011"])
def test_chain_ladder_agrees_with_r(name):
    reports = outbreak() if name.startswith("hus") else ra.read_table(shared(f"delay/{name}.csv"))
    theirs, ours = pd.DataFrame(reference("delay")[name]["estimates"]), ra.delay(reports, method="chain_ladder").table
    assert ours.year.tolist() == theirs.event_period.tolist()
    assert ours.adjusted.tolist() == pytest.approx(theirs.estimated_total.tolist(), rel=1e-6)


def test_the_default_covers_the_outbreaks_final_counts():
    final = pd.DataFrame(reference("delay")["hus_germany_2011"]["estimates"]).finally_reported
    table = ra.delay(outbreak()).table
    assert final.between(table.lower, table.upper).tail(15).sum() >= 13
    assert (table.adjusted.tail(2) > 0).all(), "nothing is in for the last two days, but the days before tell"


def test_the_defaults_limits_cover_in_simulation():
    random, covered = np.random.default_rng(0), []
    for _ in range(40):
        counts = come_in(random, np.linspace(1500, 2000, 8))
        table = ra.delay(triangle(counts)).table
        covered += ((table.lower <= counts[:, -1]) & (counts[:, -1] <= table.upper)).tolist()
    assert 0.92 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize("method", ["geometric", "pooled"])
def test_the_first_year_and_the_tail(method):
    table = ra.delay(exact(), method=method).table
    assert table.adjusted.tolist() == pytest.approx(1e5 * 1.03 ** np.arange(10), rel=1e-3)


@pytest.mark.parametrize("method", ["geometric", "pooled"])
def test_uneven_dates_of_collection(method):
    dates = pd.Series(COLLECTED.split(), range(2003, 2016))
    rows = pd.DataFrame(
        [(y, e) for y in range(2000, 2016) for e in dates.index if e >= y], columns=["year", "report_year"]
    )
    rows["report_date"] = rows.report_year.map(dates)
    delay = rows.report_date.str[:4].astype(int) + (rows.report_date.str[5:].astype(int) - 1) / 12 - rows.year
    rows["cases"] = (1e5 * (1 - 0.3 * 0.7**delay)).round()
    with pytest.warns(Note, match="2009 has the same date"):
        table = ra.delay(rows, method=method).table
    assert table.adjusted.tolist() == pytest.approx([1e5] * 16, rel=2e-3)


@pytest.mark.parametrize("method", METHODS)
def test_skipped_collections_and_counts_that_fall(method):
    skipping = ra.delay(exact().query("report_year != 2012"), method=method).table
    assert skipping.adjusted.iloc[-1] == pytest.approx(1e5 * 1.03**9, rel=0.01)
    falling = triangle((1e4 * np.outer(np.ones(10), 1 + 0.05 * 0.5 ** np.arange(10))).round())
    assert ra.delay(falling, method=method).table.adjusted.tolist() == pytest.approx([1e4] * 10, rel=2e-3)


def test_reports_that_stop_are_final_unless_told_otherwise():
    reports = exact().query("report_year - year <= 4")
    with pytest.warns(Note, match="stop at a delay of 4"):
        closed = ra.delay(reports).table
    assert closed.adjusted[0] == closed.reported[0]
    assert closed.adjusted[9] == pytest.approx(1e5 * 1.03**9 * (1 - 0.3 * 0.6**4), rel=1e-3)
    assert ra.delay(reports, max_delay=np.inf).table.adjusted[0] == pytest.approx(1e5, rel=0.005)
    assert ra.delay(exact(), max_delay=4).table.adjusted[9] == pytest.approx(closed.adjusted[9], rel=1e-3)


@pytest.mark.parametrize("frequency", ["Q", "M", "D"])
def test_the_kind_of_period_changes_nothing(frequency):
    labels, reports = pd.period_range("2011-02-20", periods=10, freq=frequency), exact()
    relabelled = reports.assign(year=labels[reports.year - 2008], report_year=labels[reports.report_year - 2008])
    table = ra.delay(relabelled.sample(frac=1, random_state=0)).table
    assert table.year.tolist() == labels.astype(str).tolist()
    assert table.adjusted.tolist() == pytest.approx(ra.delay(reports).table.adjusted.tolist())


@settings(max_examples=15)
@given(arrays(int, (2, 5, 5), elements=st.integers(-1, 12)), st.sampled_from([1, 1000]), st.sampled_from(METHODS))
def test_any_reports_give_ordered_finite_limits(added, scale, method):
    added[:, :, 0] = np.abs(added[:, :, 0]) + 6 * (added < 0).any(axis=2)
    added[0, 0, 0] += 30
    result = ra.delay(triangle(scale * added.cumsum(axis=2), "ab"), method=method)
    for table in (result.table, result.totals):
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)
        assert (table.lower <= table.adjusted + 1e-6).all() and (table.adjusted <= table.upper + 1e-6).all()
        assert (added < 0).any() or (table.lower >= table.reported).all()


@pytest.fixture(scope="module")
def by_area():
    regions, random = ra.read_regions(grid(12)), np.random.default_rng(0)
    row, column = np.divmod(np.arange(144), 12)
    late = 0.25 * np.exp(0.5 * np.sin(row / 2.5) * np.cos(column / 3) + random.normal(0, 0.05, 144))
    means = np.outer(40 * random.lognormal(0, 0.8, 144), np.ones(12))
    counts = come_in(random, means, late[:, None], 0.35 + late[:, None] / 2)
    reports = triangle(counts, regions.keys)
    return regions, reports, counts, 1 - late, ra.delay(reports, regions)


def test_by_region_beats_separate_fits_and_one_common_fit(by_area):
    _, _, counts, truth, result = by_area
    newest = view_of(result).by_region()
    known = np.add.outer(np.arange(12), np.arange(1, 12)) < 12
    after, before = ((counts[:, :, ends] * known).sum(axis=1) for ends in (slice(1, 12), slice(11)))
    separate, common = (before / after).prod(axis=1), result.summary["completeness"]
    ours, *others = (np.mean((share - truth) ** 2) for share in (newest.completeness, separate, common))
    assert ours < 0.7 * min(others)
    assert (abs(np.log(newest.completeness / truth)) < 1.96 * newest.completeness_se).mean() > 0.9
    recent = result.table.query("year >= 2017")
    assert (
        0.92 <= pd.Series(counts[:, -3:, -1].ravel(), recent.index).between(recent.lower, recent.upper).mean() <= 0.98
    )
    assert result.table.groupby("year").adjusted.sum().tolist() == pytest.approx(result.totals.adjusted.tolist())


def test_row_order_and_regions_without_reports(by_area):
    regions, reports, *_ = by_area
    reports = reports.query("region != '7' and (region != '8' or year == 2019)")
    straight, shuffled = (ra.delay(rows, regions).table for rows in (reports, reports.sample(frac=1, random_state=1)))
    pd.testing.assert_frame_equal(straight, shuffled, check_exact=True)
    assert straight.query("region == '7'").adjusted.isna().tolist() == [True] * len(YEARS)
    assert straight.query("region == '8'").completeness.dropna().between(0.5, 0.9).tolist() == [True]


def test_ages_are_added_up():
    parts = pd.concat([exact().assign(age=age) for age in ("0-64", "65+")])
    with pytest.warns(Note, match="added up over age"):
        assert ra.delay(parts).table.adjusted[9] == pytest.approx(2e5 * 1.03**9, rel=1e-3)


def test_shows_itself_with_blanks(by_area):
    for result in (by_area[-1], ra.delay(aichi(), method="geometric")):
        assert_shows_with_blanks(pickle.loads(pickle.dumps(result)))
    assert view_of(by_area[-1]).series()[0].table.year.max() == 2019


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r.query("report_year == 2017"), "at least two collections"),
        (lambda r: r.drop(columns="report_year"), "no column for report_year"),
        (lambda r: r.assign(report_year=r.report_year - r.year), "before they began"),
        (lambda r: r.assign(cases=-r.cases), "count is negative at 2008 / 2008"),
        (lambda r: r.assign(cases=0), "nothing to estimate"),
        (lambda r: pd.concat([r.assign(site="a"), r.assign(site="b", cases=1)]), "differ in site"),
        (lambda r: r.assign(year=r.year.astype(str).replace("2009", "2009Q1")), "several kinds"),
        (lambda r: r.assign(year=r.year.where(r.year != 2009)), "row 10, column 'year' is blank"),
    ],
)
def test_bad_reports_are_explained(spoil, message):
    with pytest.raises(ra.InputError, match=message):
        ra.delay(spoil(exact()))
