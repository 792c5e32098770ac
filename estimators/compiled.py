"""Compiled kernels: cached on disk, and announced on the one run that has to compile them."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from riskatlas.estimators import progress


def kernel(function: Callable[..., Any]) -> Any:
    """Sums may be reordered so that they vectorise; NaN and infinity keep their meaning."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # There is no writable folder for the cache.
        return numba.njit(**options)(function)


class _Announcer(event.Listener):
    """numba sends this event only when its cache has no answer."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("riskatlas."):
            self.announced = True
            with progress.task("Compiling riskatlas's kernels. Only the first run after installing waits for this."):
                pass

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
