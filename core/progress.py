"""How long computations report. Estimators print nothing; whoever runs them may listen."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]
# Called with a label and the amount of work, or None where that is unknown.
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]


@contextmanager
def _silence(label: str, total: float | None) -> Iterator[Advance]:
    yield lambda done: None


_listener: ContextVar[Listener] = ContextVar("listener", default=_silence)


def task(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    return _listener.get()(label, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
