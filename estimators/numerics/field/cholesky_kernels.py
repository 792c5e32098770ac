"""The loops of a supernodal Cholesky factor.

L is stored by columns, diagonal first. A supernode is a run of columns with the same rows below the run,
so that its arithmetic is on contiguous memory. Arrays are allocated by the caller, which compiles quicker.
"""

import numpy as np
from numpy import ndarray

from riskatlas.estimators.numerics.compiled import kernel


@kernel
def elimination_tree(indptr: ndarray, indices: ndarray, parent: ndarray, ancestor: ndarray) -> None:
    """`parent` and `ancestor` come filled with -1."""
    for row in range(len(parent)):
        for entry in range(indptr[row], indptr[row + 1]):
            node = indices[entry]
            while node != -1 and node < row:
                above = ancestor[node]
                ancestor[node] = row
                if above == -1:
                    parent[node] = row
                node = above


@kernel
def postorder(parent: ndarray, size: ndarray, place: ndarray) -> None:
    """Each node's place, with every subtree in one run. `size` comes filled with 1."""
    for node in range(len(parent)):
        if parent[node] != -1:
            size[parent[node]] += size[node]
    free = len(parent)
    for node in range(len(parent) - 1, -1, -1):
        subtree = size[node]
        # From here on, a node's `size` is the end of the room that is left for its children.
        if parent[node] == -1:
            place[node] = free - 1
            free -= subtree
        else:
            place[node] = size[parent[node]] - 1
            size[parent[node]] -= subtree
        size[node] = place[node]


@kernel
def trace_rows(indptr: ndarray, indices: ndarray, parent: ndarray, seen: ndarray, end: ndarray, rows: ndarray) -> None:
    """Append each row of L to its columns at `end`. With empty `rows`, only count."""
    for row in range(len(parent)):
        for entry in range(indptr[row], indptr[row + 1]):
            node = indices[entry]
            while node <= row and seen[node] != row:
                seen[node] = row
                if len(rows):
                    rows[end[node]] = row
                end[node] += 1
                if node < row:
                    node = parent[node]


@kernel
def locate_updates(start: ndarray, rows: ndarray, supernodes: ndarray, targets: ndarray) -> None:
    """For each supernode, where each pair of the rows below it lies in L."""
    filled = 0
    for node in range(1, len(supernodes)):
        last = supernodes[node] - 1
        for first in range(start[last] + 1, start[last + 1]):
            entry = start[rows[first]]
            for second in range(first, start[last + 1]):
                while rows[entry] != rows[second]:
                    entry += 1
                targets[filled] = entry
                filled += 1


@kernel
def factorise(start: ndarray, supernodes: ndarray, targets: ndarray, values: ndarray, work: ndarray) -> None:
    used = 0
    for node in range(len(supernodes) - 1):
        first, stop = supernodes[node], supernodes[node + 1]
        height = start[first + 1] - start[first]
        for offset in range(height):
            column, length = first + offset, height - offset
            for i in range(length):
                work[i] = 0.0
            for earlier in range(first, min(column, stop)):
                tail = values[start[earlier + 1] - length : start[earlier + 1]]
                head = tail[0]
                for i in range(length):
                    work[i] += head * tail[i]
            if column < stop:
                own = values[start[column] : start[column + 1]]
                scale = 1.0 / np.sqrt(own[0] - work[0])
                for i in range(length):
                    own[i] = (own[i] - work[i]) * scale
            else:
                for i in range(length):
                    values[targets[used + i]] -= work[i]
                used += length


@kernel
def substitute(start: ndarray, rows: ndarray, values: ndarray, x: ndarray) -> None:
    """Solve L L' x = b in place."""
    for column in range(len(x)):
        value = x[column] / values[start[column]]
        x[column] = value
        for entry in range(np.uint64(start[column] + 1), np.uint64(start[column + 1])):
            x[rows[entry]] -= values[entry] * value
    for column in range(len(x) - 1, -1, -1):
        value = x[column]
        for entry in range(np.uint64(start[column] + 1), np.uint64(start[column + 1])):
            value -= values[entry] * x[rows[entry]]
        x[column] = value / values[start[column]]


@kernel
def invert_selected(
    start: ndarray, supernodes: ndarray, targets: ndarray, values: ndarray, inverse: ndarray, work: ndarray
) -> None:
    """Takahashi's recursion: the inverse, only where L has entries."""
    used = len(targets)
    for node in range(len(supernodes) - 2, -1, -1):
        first = supernodes[node]
        width, height = supernodes[node + 1] - first, start[first + 1] - start[first]
        used -= (height - width) * (height - width + 1) // 2
        entry = used
        for a in range(width, height):
            for b in range(a, height):
                work[a * height + b] = work[b * height + a] = inverse[targets[entry]]
                entry += 1
        for a in range(width - 1, -1, -1):
            diagonal = start[first + a]
            below = values[diagonal + 1 : diagonal + height - a]
            scale, total = 1.0 / values[diagonal], 0.0
            for b in range(a + 1, height):
                known = work[b * height + a + 1 : (b + 1) * height]
                product = 0.0
                for i in range(len(below)):
                    product -= known[i] * below[i]
                product *= scale
                work[a * height + b] = work[b * height + a] = inverse[diagonal + b - a] = product
                total += product * below[b - a - 1]
            work[a * height + a] = inverse[diagonal] = (scale - total) * scale
