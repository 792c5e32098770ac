"""How an atlas's tables add up to, and lie within, one another: by their definitions, and as their counts show."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product

import numpy as np
from scipy import linalg
from scipy.optimize import linprog
from scipy.sparse.csgraph import shortest_path
from scipy.special import bdtrc

from riskatlas.layers.disclosure.margin import DIMENSIONS, Definition

# Past this many combinations of labels, a file's relations are taken from the counts alone.
_MOST_ATOMS = 50_000
_MOST_FACETS = 300
_MOST_COLUMNS = 4
_MOST_PATTERNS = 30
_MOST_REGIONS = 600
# Of more parts than this that cannot all be of one partition, only the largest are tried in every combination.
_MOST_PARTS = 10
# On a large map a rare disease is under a common one everywhere, and such links would tie all the tables together.
_MANY_REGIONS = 200
_TELLING_EXCEPTIONS = 10


@dataclass(frozen=True, order=True)
class Relation:
    """A weighted sum of tables. If it is `exact` it comes to 0; if not, it counts people who are in no table."""

    tables: tuple[int, ...]
    weights: tuple[int, ...]
    exact: bool
    # Whether it matters only beside a large part: other relations imply it, or the counts may fit it by chance.
    is_weak: bool = False


def relations_among(counts: np.ndarray, totals: np.ndarray, definitions: Sequence[Definition]) -> list[Relation]:
    """`counts` has a row for each region and a column for each table, and is blank where a count is not known."""
    defined = set(_by_definition(definitions, counts))
    equalities = {*(one for one in defined if one.exact), *_equalities(counts)}
    whole = {*defined, *equalities, *_Remainders(counts, totals, definitions, equalities)}
    found = sorted({*whole, *(one for one in _of_other_years(whole, definitions) if _holds(one, counts))})
    exact = {_signed(relation): relation for relation in found if relation.exact}
    inside = _inside(list(exact.values()), len(definitions))

    def is_weak(relation: Relation) -> bool:
        whole, parts = _sides(relation)
        if relation in defined or len(whole) > 1:
            return False
        if inside[whole[0], parts].all():
            return True
        by_chance = len(counts) > _MANY_REGIONS and _is_chance(counts[:, whole[0]], counts[:, parts].sum(axis=1))
        return by_chance and not all(definitions[whole[0]].includes(definitions[part]) for part in parts)

    others = (replace(one, is_weak=is_weak(one)) for one in found if _signed(one) not in exact)
    return [*exact.values(), *others]


def _signed(relation: Relation) -> tuple:
    """The same for a sum and its negative."""
    return relation.tables, tuple(weight * np.sign(relation.weights[0]) for weight in relation.weights)


def _sides(relation: Relation) -> tuple[list[int], list[int]]:
    terms = list(zip(relation.tables, relation.weights, strict=True))
    return [table for table, weight in terms if weight > 0], [table for table, weight in terms if weight < 0]


def _inside(equalities: list[Relation], tables: int) -> np.ndarray:
    """Whether the column's table is a part of the row's, or a part of a part, in some partition."""
    direct = np.zeros((tables, tables))
    for relation in equalities:
        whole, parts = sorted(_sides(relation), key=len)
        if len(whole) == 1 < len(parts):
            direct[whole[0], parts] = 1
    return np.isfinite(shortest_path(direct, unweighted=True))


def _is_chance(whole: np.ndarray, part: np.ndarray) -> bool:
    """Whether unrelated tables of these sizes could well have no region in which the smaller has more."""
    known = whole + part > 0
    pooled = (whole + part)[known].astype(int)
    return bool(
        known.any() and bdtrc(pooled // 2, pooled, part[known].sum() / pooled.sum()).sum() < _TELLING_EXCEPTIONS
    )


def _relation(tables: Sequence[int] | np.ndarray, weights: np.ndarray, exact: bool) -> Iterator[Relation]:
    """Nothing, unless the weights are small whole numbers and join two tables or more."""
    whole = weights.round()
    used = np.flatnonzero(whole).tolist()
    if len(used) > 1 and np.allclose(weights, whole, atol=1e-6) and np.abs(whole).max() <= len(weights):
        places, signed = zip(*sorted((int(tables[at]), int(whole[at])) for at in used), strict=True)
        yield Relation(places, signed, exact)


def _basis(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the others, and the others."""
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    rank = int((sizes > 1e-9 * max(sizes[0], 1)).sum())
    return order[:rank], order[rank:]


def _in_whole_numbers(tables: np.ndarray, weights: np.ndarray, exact: bool) -> list[Relation]:
    """A total of two partitions' cells can be half their sum."""
    return next(filter(None, (list(_relation(tables, times * weights, exact)) for times in (1, 2, 3))), [])


def _dependencies(matrix: np.ndarray, tables: np.ndarray, basis: np.ndarray, rest: np.ndarray) -> Iterator[Relation]:
    for column, weights in zip(rest, np.linalg.lstsq(matrix[:, basis], matrix[:, rest])[0].T, strict=True):
        yield from _in_whole_numbers(tables[[column, *basis]], np.append(1, -weights), True)


def _by_definition(definitions: Sequence[Definition], counts: np.ndarray) -> Iterator[Relation]:
    """Among the tables of one file: every equality, and every sum with differences that cannot be negative.

    A reader may know that the labels which the tables name are all that a column has, so that is tried too.
    """
    for source in {definition.source for definition in definitions} - {""}:
        tables = np.flatnonzero([definition.source == source for definition in definitions])
        own = [definitions[table] for table in tables.tolist()]
        named = [set(definition.labels) for definition in own]
        partly = sorted(set.union(*named) - set.intersection(*named))[:_MOST_COLUMNS]
        for closed in (columns for size in range(len(partly) + 1) for columns in combinations(partly, size)):
            if len(tables) < 2 or not len(atoms := _atoms(own, closed)):
                continue
            basis, rest = _basis(atoms)
            found = list(_dependencies(atoms, tables, basis, rest))
            for weights in _facets(atoms[:, basis]):
                if not np.isclose(atoms.T, atoms[:, basis] @ weights).all(axis=1).any():
                    found += _in_whole_numbers(tables[basis], weights, False)
            if not closed or all(_holds(relation, counts) for relation in found):
                yield from found


def _of_other_years(relations: set[Relation], definitions: Sequence[Definition]) -> Iterator[Relation]:
    """What holds between files holds in each year, so also in the years that an earlier atlas of them lacks."""
    shorter: dict[frozenset, dict[int, int]] = {}
    for (table, own), (part, other) in product(enumerate(definitions), repeat=2):
        years = other.labels.get("year", frozenset())
        is_alike = own.source and replace(own, labels={**own.labels, "year": years}) == other
        if is_alike and years < own.labels.get("year", frozenset()):
            shorter.setdefault(years, {})[table] = part
    for relation, parts in product(relations, shorter.values()):
        if len({definitions[table].source for table in relation.tables}) < 2:
            continue
        for sign in (1, -1) if relation.exact else (1,):
            terms = {table: sign * weight for table, weight in zip(relation.tables, relation.weights, strict=True)}
            # Without a table that is taken away, the sum is still not negative.
            if all(table in parts or weight < 0 for table, weight in terms.items()):
                tables = [table for table in terms if table in parts]
                weights = np.array([terms[table] for table in tables], float)
                is_implied = relation.exact and len(tables) == len(terms)
                if (weights < 0).any() and not is_implied:
                    yield from _relation([*tables, *map(parts.__getitem__, tables)], np.r_[weights, -weights], False)


def _holds(relation: Relation, counts: np.ndarray) -> bool:
    rest = counts[:, relation.tables] @ relation.weights
    return not ((rest < 0).any() or (relation.exact and (rest > 0).any()))


def _atoms(definitions: Sequence[Definition], closed: Sequence[str]) -> np.ndarray:
    """A row for each set of a file's rows that no table divides, saying which tables take it."""
    by_column = []
    for column in sorted({column for definition in definitions for column in definition.labels}):
        chosen = [definition.labels.get(column) for definition in definitions]
        # None stands for the labels that no table names.
        labels = set().union(*filter(None, chosen), () if column in closed and any(chosen) else [None])
        by_column.append(np.unique([[own is None or label in own for own in chosen] for label in labels], axis=0))
    if math.prod(map(len, by_column)) > _MOST_ATOMS:
        return np.empty((0, len(definitions)))
    everything = np.ones((1, len(definitions)), bool)
    atoms = reduce(lambda one, other: (one[:, None] & other).reshape(-1, len(definitions)), by_column, everything)
    return np.unique(atoms[atoms.any(axis=1)], axis=0).astype(float)


def _facets(atoms: np.ndarray) -> np.ndarray:
    """The weights of tables under which no atom counts less than 0, but for those that are sums of others.

    They are the extreme rays of a cone, by Motzkin's double description. The columns must be independent.
    """
    start, later = _basis(atoms.T)
    rays = np.linalg.inv(atoms[start]).T
    seen = atoms[start]
    for atom in atoms[np.sort(later)]:
        if len(rays) > _MOST_FACETS:
            break
        values = (rays @ atom).round(9)
        if (values < 0).any():
            slack = (rays @ seen.T > 1e-9).astype(float)
            above, below = np.nonzero((values > 0)[:, None] & (values < 0))
            # Two rays are adjacent if no third is 0 on every atom on which both are.
            adjacent = (((1 - slack[above]) * (1 - slack[below])) @ slack.T == 0).sum(axis=1) == 2
            above, below = above[adjacent], below[adjacent]
            rays = np.vstack([rays[values >= 0], values[above, None] * rays[below] - values[below, None] * rays[above]])
            rays /= np.abs(rays).max(axis=1, keepdims=True)
        seen = np.vstack([seen, atom])
    worth = rays @ atoms.T
    return (rays / np.where(worth > 1e-9, worth, np.inf).min(axis=1, keepdims=True))[(worth > -1e-9).all(axis=1)]


def _equalities(counts: np.ndarray) -> Iterator[Relation]:
    """Sums that agree in every region in which all their terms are known."""
    known = ~np.isnan(counts)
    patterns, numbers = np.unique(known.T, axis=0, return_counts=True)
    patterns = patterns[np.argsort(-numbers, kind="stable")[:_MOST_PATTERNS]]
    shared = [known[:, known.sum(axis=0) >= least].all(axis=1) for least in (1, len(counts) / 2, 0.9 * len(counts))]
    for rows in np.unique([*patterns, *shared], axis=0):
        tables = np.flatnonzero(known[rows].all(axis=0) & np.nan_to_num(counts[rows]).any(axis=0))
        matrix = np.unique(counts[rows][:, tables], axis=0)
        if len(tables) < 2 or len(matrix) < 2:
            continue
        basis, rest = _basis(matrix)
        if len(basis) < matrix.any(axis=1).sum():
            yield from _dependencies(matrix, tables, basis, rest)
        elif len(rest):
            yield from _simplest_sums(matrix[-_MOST_REGIONS:], tables)


def _simplest_sums(matrix: np.ndarray, tables: np.ndarray) -> Iterator[Relation]:
    """With no more regions than tables, some sum always agrees. A true one has few terms, each taken once."""
    for column in range(len(tables)):
        others = np.delete(np.arange(len(tables)), column)
        terms = matrix[:, others]
        answer = linprog(np.ones(2 * len(others)), A_eq=np.hstack([terms, -terms]), b_eq=matrix[:, column])
        if answer.x is not None:
            weights = np.subtract(*answer.x.reshape(2, -1))
            if np.abs(weights).max() < 1.5:
                yield from _relation(tables[[column, *others]], np.append(1, -weights), True)


class _Remainders:
    """What is left of a whole without a table that may lie within it, or without a family of such.

    A whole is a table, or two that divide something which has no table of its own, as men and women do.
    """

    def __init__(
        self, counts: np.ndarray, totals: np.ndarray, definitions: Sequence[Definition], equalities: set[Relation]
    ) -> None:
        self._counts = counts
        self._totals = totals
        self._definitions = definitions
        self._tables = [int(table) for table in np.argsort(-np.nan_to_num(totals), kind="stable") if totals[table] != 0]
        sides = (sorted(_sides(relation), key=len) for relation in equalities)
        self._partitions = {frozenset(parts) for whole, parts in sides if len(whole) == 1}

    def __iter__(self) -> Iterator[Relation]:
        wholes = [*((table,) for table in self._tables), *self._unions()]
        within = {
            (whole, part): found
            for whole, part in product(wholes, self._tables)
            if self._may_hold(whole, part) and (found := self._left(whole, (part,)))
        }
        yield from within.values()
        for whole in wholes:
            parts = [part for part in self._tables if (whole, part) in within and ((part,), *whole) not in within]
            largest = [part for part in parts if not any(((other,), part) in within for other in parts)]
            for family in {*self._families(whole, parts), *self._families(whole, largest)}:
                yield from self._fitting(whole, family)

    def _unions(self) -> list[tuple[int, ...]]:
        """Pairs that differ in sex, age or years alone."""
        pairs = [
            pair
            for pair in combinations(self._tables, 2)
            if (one := self._definitions[pair[0]]).is_apart_from(other := self._definitions[pair[1]])
            and sum(one.labels.get(column) != other.labels.get(column) for column in {*one.labels, *other.labels}) == 1
        ]
        # With a file for each site and sex, nothing tells which belong together.
        partners = Counter(table for pair in pairs for table in pair)
        return [pair for pair in pairs if partners[pair[0]] == partners[pair[1]] == 1 and not self._are_siblings(pair)]

    def _are_siblings(self, tables: tuple[int, ...]) -> bool:
        return any(partition.issuperset(tables) for partition in self._partitions)

    def _may_hold(self, whole: tuple[int, ...], part: int) -> bool:
        other = self._definitions[part]
        members = [self._definitions[table] for table in whole]
        if part in whole or all(own.is_apart_from(other) for own in members):
            return False
        if len(whole) > 1:
            return any(own.source != other.source for own in members)
        # Labels that differ may be nested all the same, as "all sites" and "lung" are.
        return members[0].includes(other) or not self._are_siblings((*whole, part))

    def _left(self, whole: tuple[int, ...], parts: tuple[int, ...]) -> Relation | None:
        """None where the parts come to more than the whole."""
        tables = [*whole, *parts]
        weights = np.repeat([1.0, -1.0], [len(whole), len(parts)])
        rest = self._counts[:, tables] @ weights
        known = ~np.isnan(rest)
        telling = rest[known & self._counts[:, whole].any(axis=1)]
        # A slip in one file must not unlink it from the others.
        exact = bool(len(telling) > 1 and 2 * (telling == 0).sum() > len(telling))
        fits = exact or (rest[known] >= 0).all() if known.any() else self._totals[tables] @ weights >= 0
        return next(_relation(tables, weights, exact)) if fits else None

    def _families(self, whole: tuple[int, ...], parts: list[int]) -> Iterator[tuple[int, ...]]:
        """Parts that may be of one partition: they differ from the whole in the same way, and share no rows."""
        alike: dict[tuple, list[int]] = {}
        own = self._definitions[whole[0]]
        for part in parts:
            other = self._definitions[part]
            columns = frozenset(column for column, labels in other.labels.items() if labels != own.labels.get(column))
            alike.setdefault((other.source if columns.difference(DIMENSIONS) else None, columns), []).append(part)
        for group in alike.values():
            unplaced = group
            while unplaced:
                family: list[int] = []
                for part in dict.fromkeys([*unplaced, *group]):
                    if not any(self._definitions[part].shares_rows_with(self._definitions[one]) for one in family):
                        family.append(part)
                unplaced = [part for part in unplaced if part not in family]
                if len(family) > 1:
                    yield tuple(family)

    def _fitting(self, whole: tuple[int, ...], family: tuple[int, ...]) -> Iterator[Relation]:
        """The family; or where files of several partitions are mixed in it, each of its largest subsets that fit."""
        if found := self._left(whole, family):
            yield found
        elif len({self._definitions[part].source for part in family} - {""}) != 1:
            fitted: list[set[int]] = []
            for size in range(min(len(family), _MOST_PARTS), 1, -1):
                for parts in combinations(family[:_MOST_PARTS], size):
                    if not any(larger.issuperset(parts) for larger in fitted) and (found := self._left(whole, parts)):
                        fitted.append(set(parts))
                        yield found
