"""What was decided for the user: a warning in Python, a note in the report."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from riskatlas.core.translation import message, translated


class Note(UserWarning):
    """Something was repaired, assumed or left out."""


_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(template: str, /, **values: object) -> None:
    text = message(template, **values)
    collected = _collected.get()
    if collected is None:
        warnings.warn(translated(text), Note, stacklevel=_callers_level())
    elif text not in collected:
        collected.append(text)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Gather notes, each once, in place of warning."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def _callers_level() -> int:
    """The stack level of the user's own line, which is where a warning should point."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("riskatlas", "functools")):
        level, frame = level + 1, frame.f_back
    return level
