"""Progress on the terminal or in a notebook, for work that turns out to be long."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from riskatlas.core import progress

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")
_PATIENCE_SECONDS = 1.5


@contextmanager
def show(label: str, total: float | None) -> Iterator[progress.Advance]:
    """A bar that appears after a moment and leaves no trace. Work of unknown length is announced at once."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if total is None:
        console.print(label, markup=False, highlight=False, soft_wrap=True)
    if total is None or not (console.is_terminal or console.is_jupyter):
        yield lambda done: None
        return
    bar = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(label, total=total)
    timer = threading.Timer(_PATIENCE_SECONDS, bar.start)
    timer.start()
    try:
        yield lambda done: bar.advance(task, done)
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


def with_progress(estimator: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    @wraps(estimator)
    def run(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Returned:
        with progress.listening(show):
            return estimator(*args, **kwargs)

    # So that pickle, and with it a process pool, finds this function and not the one inside.
    run.__module__ = "riskatlas"
    return run
