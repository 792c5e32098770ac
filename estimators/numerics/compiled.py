"""Compiled kernels: cached on disk, and announced on the one run that has to compile them."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from riskatlas.core import progress
from riskatlas.core.translation import message


def kernel(function: Callable[..., Any]) -> Any:
    """Sums may be reordered so that they vectorise; NaN and infinity keep their meaning."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})(function)
    # There may be no writable folder for the cache.
    with suppress(RuntimeError, OSError):
        compiled._cache = _DispensableCache(function)
    return compiled


class _DispensableCache(FunctionCache):
    """numba's own fails the call when its disk is full or a file is damaged. This one only costs time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            # The index is written first, and may now point to the code of an earlier version of the kernel.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


class _Announcer(event.Listener):
    """numba sends this event only when its cache has no answer."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("riskatlas."):
            self.announced = True
            with progress.task(
                message("Compiling riskatlas's kernels. Only the first run after installing waits for this.")
            ):
                pass

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
