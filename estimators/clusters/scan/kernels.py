"""The scans' inner loops.

They share one file because numba's cache does not notice a change in a kernel that is called from another.
`sign` is 1 for high rates, -1 for low rates and 0 for both. `odds` is the controls for each case in the Bernoulli
model, and otherwise 0.
"""

import numpy as np
from numpy import ndarray

from riskatlas.estimators.numerics.compiled import kernel

# A high cluster has at least this many cases, as in SaTScan.
LEAST_CASES = 2
# Room for the rounding of single precision, in the bounds that only decide what to look at.
_SLACK = 1e-5
_STRIDE = 8


@kernel
def divergence(cases: float, expected: float, total: float) -> float:
    """The Poisson log likelihood ratio, whichever side of `expected` the cases are."""
    inside = cases * np.log(cases / expected) if cases > 0 else 0.0
    if total - cases <= total * 1e-12 or total - expected <= total * 1e-12:
        return inside
    return inside + (total - cases) * np.log1p((expected - cases) / (total - expected))


@kernel
def likelihood_ratio(cases: float, expected: float, total: float, sign: int) -> float:
    excess = cases - expected
    if abs(excess) <= expected * 1e-10 or excess * sign < 0 or (excess > 0 and cases < LEAST_CASES):
        return 0.0
    return divergence(cases, expected, total)


@kernel
def _with_controls(cases: float, expected: float, total: float, sign: int, odds: float) -> float:
    """The Bernoulli ratio is the Poisson one of the cases plus that of the controls."""
    ratio = likelihood_ratio(cases, expected, total, sign)
    if odds and ratio:
        controls = min(max(expected * (odds + 1) - cases, 0.0), total * odds)
        ratio += divergence(controls, expected * odds, total * odds)
    return ratio


@kernel
def best_cylinder(
    members: ndarray,
    closes: ndarray,
    cases: ndarray,
    expected: ndarray,
    spans: ndarray,
    total: float,
    sign: int,
    odds: float,
    best: float,
) -> tuple[float, int, int]:
    """One centre's best ratio if it is above `best`, with its number of members and its span.

    `cases` and `expected` are regions by periods, summed over time from a first column of zeros.
    """
    size, when, spread = 0, 0, total * (1 + 1 / odds if odds else 1)
    inside, due = np.zeros(cases.shape[1]), np.zeros(cases.shape[1])
    for step in range(len(members)):
        for period in range(1, len(inside)):
            inside[period] += cases[members[step], period]
            due[period] += expected[members[step], period]
        if closes[step]:
            for span in range(len(spans)):
                count, mean = inside[spans[span, 1]] - inside[spans[span, 0]], due[spans[span, 1]] - due[spans[span, 0]]
                # The chi-square statistic is never less than the ratio, and needs no logarithm.
                if mean > 0 and (count - mean) ** 2 * spread > best * mean * (total - mean):
                    ratio = _with_controls(count, mean, total, sign, odds)
                    if ratio > best * (1 + 1e-12):
                        best, size, when = ratio, step + 1, span
    return best, size, when


@kernel
def raise_by_deaths(
    members: ndarray,
    closes: ndarray,
    lengths: ndarray,
    cases: ndarray,
    expected: ndarray,
    spans: ndarray,
    total: float,
    sign: int,
    odds: float,
    best: ndarray,
) -> None:
    """Raise each map's `best`, where each has its own expected cases."""
    for lane in range(len(cases)):
        for centre in range(len(lengths)):
            near = members[centre, : lengths[centre]]
            best[lane] = best_cylinder(
                near, closes[centre], cases[lane], expected[lane], spans, total, sign, odds, best[lane]
            )[0]


@kernel
def safe_excess(gaining: float, losing: float, largest_root: float) -> float:
    """Moving d cases from a side that expects `losing` to one that expects `gaining` gives a ratio under
    `best` as long as d is under this times the root of `best`.

    The ratio is at most d^2 / 2 gaining + d^2 / 2 max(losing - d, losing / 2).
    """
    left = max(losing - np.sqrt(2 * min(gaining, losing)) * largest_root, losing / 2)
    return np.sqrt(2 * gaining * left / (gaining + left)) * (1 - _SLACK) if gaining > 0 and losing > 0 else 0.0


@kernel
def _safe(gaining: float, losing: float, largest_root: float, odds: float) -> float:
    """As `safe_excess`, where as many controls may move the other way."""
    safe = safe_excess(gaining, losing, largest_root)
    if odds and safe:
        other = safe_excess(losing * odds, gaining * odds, largest_root)
        return safe * other / np.hypot(safe, other)
    return safe


@kernel
def _stride_may_win(
    tile: ndarray, near: ndarray, means: ndarray, inside: ndarray, ahead: ndarray, root: ndarray, up: float, down: float
) -> bool:
    """Whether any of the next eight circles comes near any replicate's best. `ahead` gets the last one's counts."""
    # Held in tuples, which the compiler knows that writing to `ahead` cannot change.
    rows = (near[0], near[1], near[2], near[3], near[4], near[5], near[6], near[7])
    due = (means[0], means[1], means[2], means[3], means[4], means[5], means[6], means[7])
    hits = False
    for lane in range(len(ahead)):
        running, most, least = inside[1, lane], np.float32(0), np.float32(0)
        for step in range(_STRIDE):
            running = np.int32(running + tile[rows[step], 0, lane])
            gap = np.float32(np.int32(running - due[step]))
            most, least = gap if gap > most else most, gap if gap < least else least
        ahead[lane] = running
        # The means were rounded down, which can hide one case of a deficit.
        hits |= (most > up * root[lane]) | (np.float32(1) - least > down * root[lane])
    return hits


@kernel
def raise_by_cylinders(
    members: ndarray,
    closes: ndarray,
    lengths: ndarray,
    tile: ndarray,
    expected: ndarray,
    spans: ndarray,
    total: float,
    sign: int,
    odds: float,
    best: ndarray,
) -> None:
    """Raise each replicate's `best` by the cylinders of some centres. `tile` is regions by periods by replicates.

    The replicates are the inner loop, where they vectorise, and one comparison with the root of the best so far
    rules out nearly every window. With one period, it rules out a stride of windows at a time.
    """
    periods, lanes = tile.shape[1], tile.shape[2]
    inside, due = np.zeros((periods + 1, lanes), np.int32), np.zeros(periods + 1)
    root, largest = np.zeros(lanes, np.float32), 0.0
    ahead, near, means = np.zeros(lanes, np.int32), np.zeros(_STRIDE, np.uint64), np.zeros(_STRIDE, np.int32)
    for lane in range(lanes):
        root[lane] = np.sqrt(best[lane])
        largest = max(largest, root[lane])
    for centre in range(len(lengths)):
        for period in range(periods + 1):
            due[period] = 0
            for lane in range(lanes):
                inside[period, lane] = 0
        # A region that expects no case changes no window.
        has_grown = False
        for start in range(0, lengths[centre], _STRIDE):
            if periods == 1 and start + _STRIDE <= lengths[centre]:
                mean = due[1]
                for step in range(_STRIDE):
                    near[step] = members[centre, start + step]
                    mean += expected[near[step], 1]
                    means[step] = mean
                up = np.float32(_safe(due[1], total - mean, largest, odds) if sign >= 0 else np.inf)
                down = np.float32(_safe(total - mean, due[1], largest, odds) if sign <= 0 else np.inf)
                if not _stride_may_win(tile, near, means, inside, ahead, root, up, down):
                    due[1], has_grown = mean, True
                    for lane in range(lanes):
                        inside[1, lane] = ahead[lane]
                    continue
            for step in range(start, min(start + _STRIDE, lengths[centre])):
                region = np.uint64(members[centre, step])
                for period in range(periods if expected[region, periods] > 0 else 0):
                    due[period + 1], has_grown = due[period + 1] + expected[region, period + 1], True
                    for lane in range(lanes):
                        inside[period + 1, lane] += tile[region, period, lane]
                if not (has_grown and closes[centre, step]):
                    continue
                has_grown = False
                for span in range(len(spans)):
                    first, last = np.uint64(spans[span, 0]), np.uint64(spans[span, 1])
                    mean = due[last] - due[first]
                    if not 0 < mean < total:
                        continue
                    top = np.float32(mean * (1 - _SLACK) if sign >= 0 else np.inf)
                    floor = np.float32(mean * (1 + _SLACK) if sign <= 0 else -1)
                    up = np.float32(_safe(mean, total - mean, largest, odds) if sign >= 0 else 0)
                    down = np.float32(_safe(total - mean, mean, largest, odds) if sign <= 0 else 0)
                    hits = False
                    for lane in range(lanes if sign >= 0 else 0):
                        hits |= np.float32(np.int32(inside[last, lane] - inside[first, lane])) > top + up * root[lane]
                    for lane in range(lanes if sign <= 0 else 0):
                        count = np.float32(np.int32(inside[last, lane] - inside[first, lane]))
                        hits |= count < floor - down * root[lane]
                    for lane in range(lanes if hits else 0):
                        cases = float(inside[last, lane] - inside[first, lane])
                        if cases > top + up * root[lane] or cases < floor - down * root[lane]:
                            ratio = _with_controls(cases, mean, total, sign, odds)
                            if ratio > best[lane]:
                                best[lane], root[lane] = ratio, np.sqrt(ratio)
                                largest = max(largest, root[lane])


@kernel
def best_connected(
    cases: ndarray, expected: ndarray, links: ndarray, allowed: int, total: float, cap: float, sign: int, best: float
) -> tuple[float, int]:
    """The best connected set that holds member 0, as a bit mask, if its ratio is above `best`. `sign` is not 0.

    Branch and bound. The ratio is convex in (cases, expected), so of all the sets that could still be added,
    connected or not, the best is a run from the top of the members in order of their own ratios (Neill 2012).
    """
    size = len(cases)
    order = np.zeros(size, np.int64)
    for member in range(size):
        place = member
        while (
            place
            and sign * (cases[member] * expected[order[place - 1]] - cases[order[place - 1]] * expected[member]) > 0
        ):
            order[place] = order[place - 1]
            place -= 1
        order[place] = member

    # Each entry: the set, the members still open, and the set's neighbours; then its cases and expected.
    masks, sums = np.zeros((size + 2, 3), np.int64), np.zeros((size + 2, 2))
    masks[0, 0], masks[0, 1], masks[0, 2], sums[0, 0], sums[0, 1] = 1, allowed & ~1, links[0], cases[0], expected[0]
    found, depth = 0, int(allowed & 1 and expected[0] <= cap)
    while depth:
        depth -= 1
        chosen, open_, beside = masks[depth, 0], masks[depth, 1], masks[depth, 2]
        count, mean = sums[depth, 0], sums[depth, 1]
        ratio = likelihood_ratio(count, mean, total, sign)
        if ratio > best * (1 + 1e-12):
            best, found = ratio, chosen

        reached, known = beside & open_, 0
        while reached != known:
            fresh, known = reached & ~known, reached
            for member in range(size):
                if fresh >> member & 1:
                    reached |= links[member] & open_
        promising, more, further = False, count, mean
        for ranked in order:
            if reached >> ranked & 1:
                part = min(1.0, (cap - further) / expected[ranked])
                more, further = more + part * cases[ranked], further + part * expected[ranked]
                promising = (
                    sign * (more - further) > 0
                    and (more - further) ** 2 * total > best * further * (total - further)
                    and divergence(more, further, total) > best
                )
                if promising or part < 1:
                    break
        if promising:
            for ranked in order:
                if (reached & beside) >> ranked & 1:
                    masks[depth, 1] = reached & ~(1 << ranked)
                    depth += 1
                    if mean + expected[ranked] <= cap:
                        masks[depth, 0], masks[depth, 1] = chosen | 1 << ranked, reached & ~(1 << ranked)
                        masks[depth, 2] = beside | links[ranked]
                        sums[depth, 0], sums[depth, 1] = count + cases[ranked], mean + expected[ranked]
                        depth += 1
                    break
    return best, found


@kernel
def raise_by_connected(
    members: ndarray,
    lengths: ndarray,
    links: ndarray,
    maps: ndarray,
    expected: ndarray,
    needed: ndarray,
    total: float,
    cap: float,
    sign: int,
    best: ndarray,
) -> None:
    """Raise each map's `best` by the flexible windows. A region may join one only if sign * cases >= `needed`.

    A window's ratio is at most the sum of its members' own, plus a term for the rest of the map. That rules out
    nearly every centre without a search.
    """
    own, excess = np.zeros(len(expected)), np.zeros(len(expected))
    cases, due = np.zeros(members.shape[1]), np.zeros(members.shape[1])
    for replicate in range(len(maps)):
        counts = maps[replicate]
        for region in range(len(expected)):
            count, mean = float(counts[region]), expected[region]
            own[region] = excess[region] = 0.0
            if sign * (count - mean) > 0 and sign * count >= needed[region]:
                excess[region] = abs(count - mean)
                own[region] = (count * np.log(count / mean) if count else 0.0) - (count - mean)
        for centre in range(len(lengths)):
            if sign * counts[members[centre, 0]] < needed[members[centre, 0]]:
                continue
            bound, surplus, mean, length = 0.0, 0.0, 0.0, lengths[centre]
            for step in range(length):
                near = np.uint64(members[centre, step])
                bound, surplus, mean = bound + own[near], surplus + excess[near], mean + expected[near]
            if bound + surplus**2 / max(total - min(mean, cap), 1e-9) > best[replicate]:
                allowed = 0
                for step in range(length):
                    cases[step], due[step] = counts[members[centre, step]], expected[members[centre, step]]
                    if sign * cases[step] >= needed[members[centre, step]]:
                        allowed |= 1 << step
                best[replicate] = best_connected(
                    cases[:length], due[:length], links[centre], allowed, total, cap, sign, best[replicate]
                )[0]
