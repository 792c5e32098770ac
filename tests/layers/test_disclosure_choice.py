"""The choice of cells and its audit, against brute force and plain linear algebra."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from riskatlas.layers.disclosure.audit import Contradiction, audit
from riskatlas.layers.disclosure.choice import choose
from riskatlas.layers.disclosure.margin import Definition, Margin
from riskatlas.layers.disclosure.reader import audited
from riskatlas.layers.disclosure.relations import relations_among


def margin(cases, definition=None, ranged=(), **sums):
    cases = pd.Series(cases, [f"{key:02}" for key in range(len(cases))], float).dropna()
    sums = {(name, "", 0): [f"{key:02}" for key in keys] for name, keys in sums.items()}
    sizes = pd.Series(1.0 + np.arange(len(cases)), cases.index)
    return Margin(cases, cases.sum(), sizes, sums, definition or Definition(), frozenset(ranged))


def chosen(margins, below=5):
    choice = choose(margins, below)
    audited(choice, [])
    return choice.withheld


def withheld(cases, below=5, **sums):
    own = chosen({"": margin(cases, **sums)}, below)[""]
    return sorted(map(int, own.ranges)), [name for name, *_ in own.sums] + ["total"] * bool(own.total)


def test_a_further_cell_goes_only_where_a_sum_would_tell():
    assert withheld([0, 2, 3, 9, 20]) == ([1, 2], [])
    assert withheld([0, 2, 9, 20]) == ([1, 2], [])
    assert withheld([1, 1, 1, 9, 20]) == ([0, 1, 2, 3], [])
    assert withheld([4, 4, 9, 20]) == ([0, 1, 2], [])
    assert withheld([1, 5, 20]) == ([0, 2], [])
    assert withheld([2, 3, 9, 20, 30, 2], cluster=[0, 3, 4]) == ([0, 1, 3, 5], [])
    assert withheld([2, 3, 9], cluster=[0]) == ([0, 1], ["cluster"])
    assert withheld([1, 1, 1, 1, 1, 0]) == ([0, 1, 2, 3, 4], ["total"])


@given(st.lists(st.integers(0, 7), min_size=3, max_size=6), st.sets(st.integers(0, 2), min_size=1), st.integers(3, 4))
def test_by_brute_force_every_withheld_count_could_be_another(cases, cluster, below):
    if sum(cases) < below:
        return
    cases, cluster = np.array(cases), sorted(cluster)
    own = chosen({"": margin(cases, cluster=cluster)}, below)[""]
    ranges = [own.ranges.get(f"{key:02}", (count, count)) for key, count in enumerate(cases)]
    assert all(low <= count <= high for count, (low, high) in zip(cases, ranges, strict=True))
    near = [range(max(low, n - 1), min(high, n + 1) + 1) for n, (low, high) in zip(cases, ranges, strict=True)]
    worlds = np.array(list(itertools.product(*near)))
    least, most = own.total or [cases.sum()] * 2
    worlds = worlds[(worlds.sum(axis=1) >= least) & (worlds.sum(axis=1) <= most)]
    if not own.sums:
        assert not 0 < cases[cluster].sum() < below
        worlds = worlds[worlds[:, cluster].sum(axis=1) == cases[cluster].sum()]
    hidden = [f"{key:02}" in own.ranges for key in range(len(cases))]
    assert (np.ptp(worlds, axis=0) > 0)[hidden | ((cases > 0) & (cases < below))].all()


def pinned(atoms, members, margins, own, secrets, below=5):
    """How many withheld counts, and small `secrets`, a reader with the atoms as unknowns is left one value for."""
    regions = len(atoms)
    rows, ends, targets = [], [], []
    for name, member in members.items():
        cells = {key: np.kron(np.eye(regions)[int(key)], member) for key in margins[name].cases.index}
        if own[name].everything:
            targets += cells.values()
            continue
        rows += [*cells.values(), sum(cells.values())]
        ends += [own[name].ranges.get(key, [count] * 2) for key, count in margins[name].cases.items()]
        ends.append(own[name].total or [margins[name].total] * 2)
        targets += [cells[key] for key in own[name].ranges]
    hidden = [np.kron(region, secret) for region in np.eye(regions) for secret in secrets]
    targets += [row for row in hidden if 0 < row @ atoms.ravel() < below]
    known = LinearConstraint(np.array(rows), *np.array(ends, float).T)
    worlds, count = [atoms.ravel()], 0
    for target in targets:
        for sign in (1, -1):
            if np.ptp(np.array(worlds) @ target) == 0:
                worlds.append(milp(sign * target, constraints=known, bounds=Bounds(0, 999), integrality=1).x.round())
        count += np.ptp(np.array(worlds) @ target) == 0 and worlds[0] @ target > 0
    return count


TWO_WAYS = {"all": [1] * 6} | {f"row {n}": np.repeat(np.eye(2)[n], 3) for n in range(2)}
TWO_WAYS |= {f"column {n}": np.tile(np.eye(3)[n], 2) for n in range(3)}
# Each has its tables as sums of atoms, and the sums that are in no table but follow from them.
DESIGNS = {
    "sexes": ({"both": [1, 1], "men": [1, 0], "women": [0, 1]}, []),
    "no women": ({"both": [1, 1], "men": [1, 0]}, [[0, 1]]),
    "two of three": ({"all": [1, 1, 1], "one": [1, 0, 0], "two": [0, 1, 0]}, [[0, 0, 1]]),
    "two partitions": (TWO_WAYS, []),
    "no total": ({name: row for name, row in TWO_WAYS.items() if name != "all"}, []),
    "overlap": ({"all": [1, 1, 1], "early": [1, 1, 0], "late": [0, 1, 1]}, np.eye(3)),
    "two of three, and men": (
        {name: TWO_WAYS[name] for name in ("all", "row 0", "column 0", "column 1")},
        [TWO_WAYS["column 2"], TWO_WAYS["row 1"]],
    ),
    "overlap, and men": (
        {name: TWO_WAYS[name] for name in ("all", "row 0")} | {"early": [1, 1, 0] * 2, "late": [0, 1, 1] * 2},
        [TWO_WAYS["column 1"]],
    ),
    "chain": ({"all": [1, 1, 1], "most": [1, 1, 0], "one": [1, 0, 0]}, np.eye(3)),
}


@pytest.mark.parametrize(
    ("design", "defined"),
    [(design, defined) for design in DESIGNS for defined in (True, False) if defined or "overlap" not in design],
)
@pytest.mark.parametrize("seed", range(3))
def test_no_count_follows_from_related_tables(design, defined, seed):
    members, secrets = DESIGNS[design]
    random = np.random.default_rng(seed)
    size = len(next(iter(members.values())))
    atoms = random.poisson(random.lognormal(0.8, 1, (12, 1)) * random.uniform(0.3, 2, size))
    margins = {}
    for place, (name, member) in enumerate(members.items()):
        cases = atoms @ np.array(member, float)
        if seed and place < seed:
            cases[place] = np.nan
        labels = {"kind": frozenset(np.flatnonzero(member))}
        margins[name] = margin(cases, Definition("file", labels) if defined else None)
    own = chosen(margins)
    assert pinned(atoms, members, margins, own, secrets) == 0
    assert all(not own[name].everything for name in own)


@pytest.mark.parametrize("files", [["one"] * 4, ["men", "women", "lung", "liver"]])
@pytest.mark.parametrize("seed", range(3))
def test_a_remainder_of_a_sum_that_has_no_total(files, seed):
    """Men and women, less two of three sites."""
    members = {name: TWO_WAYS[name] for name in ("row 0", "row 1", "column 0", "column 1")}
    labels = [{"sex": frozenset([sex])} for sex in ("male", "female")]
    labels += [{"where site": frozenset([site])} if files[0] == "one" else {} for site in ("lung", "liver")]
    atoms = np.random.default_rng(seed).poisson([8, 8, 1.5] * 2, (12, 6))
    margins = {
        name: margin(atoms @ member, Definition(file, own))
        for (name, member), file, own in zip(members.items(), files, labels, strict=True)
    }
    assert pinned(atoms, members, margins, chosen(margins), [TWO_WAYS["column 2"]]) == 0


def test_a_total_rises_by_several_where_its_parts_can_only_rise_together():
    """The last lies within each of the three parts, which are all ones in the first region."""
    parts = np.array([[1, 1, 1], [30, 20, 25], [22, 41, 18], [50, 35, 29], [19, 27, 33], [40, 31, 52]])
    margins = {"all": margin(parts.sum(axis=1)), "few": margin([1, 9, 7, 12, 8, 6])}
    margins |= {
        place: margin(cases, Definition(labels={"age": frozenset([place])})) for place, cases in enumerate(parts.T)
    }
    assert chosen(margins)["all"].ranges["00"][1] >= 6


def test_ones_that_fill_a_small_total_get_a_wider_range():
    members = {"both": [1, 1], "men": [1, 0], "women": [0, 1]}
    atoms = np.array([[1, 1], [9, 8], [20, 7], [6, 30]])
    margins = {name: margin(atoms @ member) for name, member in members.items()}
    own = chosen(margins, 3)
    assert own["both"].ranges["00"][1] > 2
    assert pinned(atoms, members, margins, own, [], 3) == 0


def test_two_totals_that_differ_by_a_few_are_not_both_shown():
    own = chosen({"all": margin([20, 30, 43]), "most": margin([20, 30, 41])})
    assert own["all"].total or own["most"].total


def test_unrelated_tables_lose_only_their_own_cells():
    random = np.random.default_rng(0)
    tables = random.poisson(9, (6, 60))
    own = chosen({place: margin(cases) for place, cases in enumerate(tables)})
    assert sum(len(one.ranges) for one in own.values()) <= ((tables > 0) & (tables < 5)).sum() + len(tables)


def test_a_range_that_the_publisher_withheld_is_not_narrowed():
    men, women = np.array([20, 30, 40, 50, 25]), np.array([7, 12, 15, 30, 11])
    known = np.where(np.arange(5) == 0, 0, women)
    own = chosen({"both": margin(men + women), "men": margin(men), "women": margin(known, ranged=["00"])})
    assert "00" in own["both"].ranges
    assert own["both"].total


@given(st.data())
def test_the_audit_agrees_with_brute_force(data):
    size = data.draw(st.integers(3, 5))
    truth = np.array(data.draw(st.lists(st.integers(1, 4), min_size=size, max_size=size)))
    rows = st.lists(st.sampled_from([-1, 0, 1, 1]), min_size=size, max_size=size)
    terms = np.array(data.draw(st.lists(rows, min_size=1, max_size=3)))
    equations = sparse.csr_array(np.hstack([terms, -np.eye(len(terms))]))
    published = np.append(np.full(size, np.nan), terms @ truth)
    ones = np.ones(len(published))
    found = audit(equations, published, ones, 4 * ones, np.isnan(published), -ones)
    worlds = np.array(list(itertools.product(range(1, 5), repeat=size)))
    widths = np.ptp(worlds[(worlds @ terms.T == terms @ truth).all(axis=1)], axis=0)
    assert (found.checked, sorted(found.pinned)) == (size, np.flatnonzero(widths == 0).tolist())
    if widths.any():
        width, least = np.diff(found.narrowest)[0], widths[widths > 0].min()
        assert width == least if found.is_exact else 0 < width <= least


def test_the_audit_refuses_sums_that_nothing_gives():
    with pytest.raises(Contradiction):
        audit(
            sparse.csr_array([[1.0, -1]]),
            np.array([np.nan, 9]),
            np.ones(2),
            np.full(2, 4),
            np.array([True, False]),
            np.zeros(2),
        )


def test_a_site_within_all_cancers_is_so_in_the_year_that_an_earlier_atlas_lacks():
    counts = np.array([[20, 8, 15, 6], [9, 4, 7, 3], [2, 1, 1, 0], [31, 12, 22, 11], [14, 3, 10, 2]], float)
    years = [{"year": frozenset(range(2010, stop))} for stop in (2015, 2014)]
    definitions = [Definition(file, labels) for labels in years for file in ("all.csv", "liver.csv")]
    found = relations_among(counts, counts.sum(axis=0), definitions)
    assert ((0, 1, 2, 3), (1, -1, -1, 1)) in {(relation.tables, relation.weights) for relation in found}
