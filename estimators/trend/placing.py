"""The joins of a trend, as the user's settings and the periods allow them."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from riskatlas.core.errors import InputError, listing, require_whole
from riskatlas.core.notes import note
from riskatlas.core.translation import message
from riskatlas.estimators.numerics.limits import ALPHA
from riskatlas.estimators.trend.course import Course
from riskatlas.estimators.trend.joins import BETWEEN, JoinTest, Search, choose_joins, most_joins, placements
from riskatlas.estimators.trend.lines import working_logs
from riskatlas.estimators.trend.timing import periods_between_joins
from riskatlas.tables.labels.period_choice import chosen_periods

# The placements of joins that are searched: by default, at most in each test, and at most for a given number.
_USUAL_PLACEMENTS, MOST_TESTED_PLACEMENTS, MOST_PLACEMENTS = 30_000, 300_000, 10_000_000
# The search keeps a row for each period.
MOST_SEARCHED_PERIODS = 1500


def place_joins(
    course: Course,
    season: np.ndarray,
    joins: int | Sequence[int | str] | None,
    max_joins: int | None,
    replicates: int,
    seed: int,
) -> tuple[tuple[int, ...], int | None, list[JoinTest]]:
    """The joins' places among the periods, the most that could have been chosen, and the tests."""
    count = len(course.periods)
    between = periods_between_joins(course.periods)
    if joins is not None and max_joins is not None:
        raise InputError("joins= fixes the number of joins, and max_joins= lets the data choose. Give one of them.")
    if isinstance(joins, Sequence | np.ndarray) and not isinstance(joins, str):
        return _places(course, joins), None, []
    if joins is not None:
        most = _affordable("joins", cast(int, joins), count, between, MOST_PLACEMENTS)
    elif max_joins is not None:
        most = _affordable("max_joins", max_joins, count, between, MOST_TESTED_PLACEMENTS)
    else:
        # One more for every five periods, as the NCI advises; or for every five years, of shorter periods.
        points = count if between == BETWEEN else count // between
        most = max(
            k for k in range(min(max(points - 2, 0) // 5, 5) + 1) if placements(count, k, between) <= _USUAL_PLACEMENTS
        )
    if most and (obstacle := _obstacle_to_search(course)):
        if joins is not None or max_joins is not None:
            raise InputError(
                "joins cannot be searched for, as {obstacle}. Give joins=0, or name their periods.", obstacle=obstacle
            )
        note("{source}: the line has no joins, as {obstacle}.", source=course.source, obstacle=obstacle)
        most = 0
    if not most:
        return (), None if joins is not None else 0, []
    logs, weights = working_logs(course)
    search = Search(course.periods.middles, weights, between)
    if joins is not None:
        return search.best((logs - season)[None] * search.root, most)[1][-1], None, []
    if most / (replicates + 1) > ALPHA:
        raise InputError(
            "with replicates={replicates} no test could find a join. Give at least {most:.0f}.",
            replicates=replicates,
            most=most / ALPHA,
        )
    places, tests = choose_joins(search, logs - season, most, replicates, seed)
    return places, most, tests


def _obstacle_to_search(course: Course) -> str | None:
    if course.periods.are_rolling:
        return message("rolling spans share their cases, which makes chance look like a bend")
    if len(course.periods) > MOST_SEARCHED_PERIODS:
        return message(
            "there are more than {most_searched_periods:,} periods", most_searched_periods=MOST_SEARCHED_PERIODS
        )
    return None


def _affordable(name: str, joins: int, count: int, between: int, limit: int) -> int:
    require_whole(name, joins, 0, 9)
    if joins > most_joins(count, between):
        raise InputError(
            "{name}={joins} needs at least {between} periods, and there are {count}. Add years, or give {most_joins} "
            "or fewer.",
            name=name,
            joins=joins,
            between=(between + 1) * joins + between,
            count=count,
            most_joins=most_joins(count, between),
        )
    if (ways := max(placements(count, fewer, between) for fewer in range(joins + 1))) > limit:
        raise InputError(
            "{name}={joins} leaves {ways:,} ways to place joins among {count} periods, and the limit is {limit:,}. "
            "Give fewer joins, or fewer years.",
            name=name,
            joins=joins,
            ways=ways,
            count=count,
            limit=limit,
        )
    return int(joins)


def _places(course: Course, joins: Sequence[int | str]) -> tuple[int, ...]:
    labels = course.periods.labels
    found = {join: _period_of(str(join), labels) for join in joins}
    if unknown := [join for join, label in found.items() if label is None]:
        raise InputError(
            "joins={unknown} is not among the periods. Give some of: {labels}.",
            unknown=listing(unknown),
            labels=listing(labels),
        )
    places = sorted(labels.index(str(found[join])) for join in joins)
    if (np.diff([-1, *places, len(labels)]) <= BETWEEN).any():
        raise InputError(
            "joins need {between} periods between them, and at either end. Move or remove one.", between=BETWEEN
        )
    return tuple(places)


def _period_of(text: str, labels: Sequence[str]) -> str | None:
    try:
        [label] = chosen_periods(text, labels)
    except ValueError:
        return None
    return label
