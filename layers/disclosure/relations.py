"""How an atlas's tables add up to, and lie within, one another: by their definitions, and as their counts show."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import linalg
from scipy.optimize import linprog
from scipy.sparse.csgraph import shortest_path
from scipy.special import bdtrc

from riskatlas.layers.disclosure.margin import Definition

# Past this many combinations of labels, a file's relations are taken from the counts alone.
_MOST_ATOMS = 50_000
_MOST_PATTERNS = 30
_MOST_REGIONS = 600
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
    defined = set(_by_definition(definitions))
    found = sorted({*defined, *_equalities(counts), *_remainders(counts, totals, definitions)})
    exact = {_signed(relation): relation for relation in found if relation.exact}
    inside = _inside(list(exact.values()), len(definitions))

    def is_weak(relation: Relation) -> bool:
        if relation in defined:
            return False
        whole, parts = _sides(relation)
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


def _dependencies(matrix: np.ndarray, tables: np.ndarray, basis: np.ndarray, rest: np.ndarray) -> Iterator[Relation]:
    for column, weights in zip(rest, np.linalg.lstsq(matrix[:, basis], matrix[:, rest])[0].T, strict=True):
        # A total of two partitions' cells can be half their sum.
        scaled = (_relation(tables[[column, *basis]], times * np.append(1, -weights), True) for times in (1, 2, 3))
        yield from next(filter(None, map(list, scaled)), [])


def _by_definition(definitions: Sequence[Definition]) -> Iterator[Relation]:
    """Among the tables of one file: every equality, and every set of rows that sums and differences single out."""
    for source in {definition.source for definition in definitions} - {""}:
        tables = np.flatnonzero([definition.source == source for definition in definitions])
        atoms = _atoms([definitions[table] for table in tables.tolist()])
        if len(tables) < 2 or not len(atoms):
            continue
        basis, rest = _basis(atoms)
        yield from _dependencies(atoms, tables, basis, rest)
        inverse = np.linalg.pinv(atoms[:, basis])
        for atom in np.flatnonzero(np.isclose((atoms[:, basis] * inverse.T).sum(axis=1), 1)):
            if not (atoms[:, atoms.sum(axis=0) == 1][atom]).any():
                yield from _relation(tables[basis], inverse[:, atom], False)


def _atoms(definitions: Sequence[Definition]) -> np.ndarray:
    """A row for each set of a file's rows that no table divides, saying which tables take it."""
    by_column = []
    for column in sorted({column for definition in definitions for column in definition.labels}):
        chosen = [definition.labels.get(column) for definition in definitions]
        # None stands for the labels that no table names.
        labels = {None}.union(*filter(None, chosen))
        by_column.append(np.unique([[own is None or label in own for own in chosen] for label in labels], axis=0))
    if math.prod(map(len, by_column)) > _MOST_ATOMS:
        return np.empty((0, len(definitions)))
    everything = np.ones((1, len(definitions)), bool)
    atoms = reduce(lambda one, other: (one[:, None] & other).reshape(-1, len(definitions)), by_column, everything)
    return np.unique(atoms[atoms.any(axis=1)], axis=0).astype(float)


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


def _remainders(counts: np.ndarray, totals: np.ndarray, definitions: Sequence[Definition]) -> Iterator[Relation]:
    """What is left of a table without another that may lie within it, or without a family of such."""

    def left(whole: int, parts: list[int]) -> list[Relation]:
        rest = counts[:, whole] - counts[:, parts].sum(axis=1)
        known = ~np.isnan(rest)
        if known.any():
            rest, telling = rest[known], rest[known & (counts[:, whole] > 0)]
            # A slip in one file must not unlink it from the others.
            exact = len(telling) > 1 and 2 * (telling == 0).sum() > len(telling)
        else:
            rest, exact = totals[[whole]] - totals[parts].sum(), False
        fits = exact or (rest >= 0).all()
        return list(_relation([whole, *parts], np.append(1, -np.ones(len(parts))), bool(exact))) if fits else []

    tables = [int(table) for table in np.argsort(-np.nan_to_num(totals), kind="stable") if totals[table] != 0]
    within = {
        (whole, part): found
        for whole in tables
        for part in tables
        if whole != part and not definitions[whole].is_apart_from(definitions[part]) and (found := left(whole, [part]))
    }
    for found in within.values():
        yield from found
    for whole in tables:
        parts = [part for part in tables if (whole, part) in within and (part, whole) not in within]
        largest = [part for part in parts if not any((other, part) in within for other in parts)]
        for family in {*_families(whole, parts, definitions), *_families(whole, largest, definitions)}:
            yield from left(whole, list(family)) if len(family) > 1 else ()


def _families(whole: int, parts: list[int], definitions: Sequence[Definition]) -> Iterator[tuple[int, ...]]:
    """Parts that may be of one partition: they differ from the whole in the same way, and share no rows."""
    alike: dict[tuple, list[int]] = {}
    own = definitions[whole]
    for part in parts:
        other = definitions[part]
        columns = frozenset(column for column, labels in other.labels.items() if labels != own.labels.get(column))
        family = alike.setdefault((other.source if columns - {"sex", "age", "year"} else None, columns), [])
        if not any(other.shares_rows_with(definitions[member]) for member in family):
            family.append(part)
    yield from map(tuple, alike.values())
