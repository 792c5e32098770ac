"""Keeps linear algebra on small matrices to one thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  The controller sees only the libraries that are already loaded.
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
# The limit is the process's, so overlapping callers would restore each other's.
_turn = threading.RLock()


@contextmanager
def one_thread() -> Iterator[None]:
    """NumPy and SciPy each bring a pool of threads. Called by turns, the idle pool spins on the busy one's cores."""
    with _turn, _controller().limit(limits=1, user_api="blas"):
        yield
