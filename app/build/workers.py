"""Where outcomes run: this process, local processes, or a Dask cluster. All are `concurrent.futures.Executor`s.

Nothing heavy is imported here, so that a new worker can limit its threads before numpy loads.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from riskatlas.core.errors import InputError
from riskatlas.layers.files.failures import is_out_of_memory

_CONNECT_SECONDS = 10
# Python's pool waits on all its processes at once, and Windows allows it no more.
_MOST_ON_WINDOWS = 61


class InProcess(Executor):
    """Runs each task as it is submitted."""

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future


class _Pool(ProcessPoolExecutor):
    """Unpacks each task inside the task.

    Unpacking loads the libraries, which is where memory first runs out. Outside a task, that prints a traceback and
    breaks the pool.
    """

    def submit(self, function: Callable, /, *arguments: Any, **options: Any) -> Future:
        return super().submit(_unpack_and_run, _Packed(partial(function, *arguments, **options)))


class _Packed:
    """Arrives as the task's pickle, which is made only when a worker is ready for it."""

    def __init__(self, task: Callable) -> None:
        self._task = task

    def __reduce__(self) -> tuple:
        return bytes, (pickle.dumps(self._task),)


def _unpack_and_run(packed: Any) -> Any:
    try:
        return pickle.loads(packed)()
    except Exception as error:
        if not is_out_of_memory(error):
            raise
    # Only here are the task's arrays freed, which leaves room to send the error back.
    gc.collect()
    raise MemoryError


def usual_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, 8)


@contextmanager
def local(workers: int) -> Iterator[Executor]:
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    # Not forked: this process has threads, and a fork would copy their locks.
    pool = _Pool(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    except BaseException:
        for process in list((pool._processes or {}).values()):
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    gc.set_threshold(200_000, 50, 100)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # With no memory for a thread, the task itself will say so.
    with suppress(RuntimeError):
        threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A build that is killed cannot stop its workers, which would wait for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def cluster(address: str, release: Callable[[], str]) -> Iterator[Executor]:
    """Dask runs a task again elsewhere when its worker is lost."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install riskatlas with its extra, [cluster].") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            "no Dask scheduler answers at {address} ({error}). Check the address.", address=address, error=error
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(
                "the scheduler at {address} has no workers. Start some with dask worker.", address=address
            ) from None
        # An error here is that of a worker which cannot import this release.
        answers = client.run(release, on_error="return")
        if others := [worker for worker, own in answers.items() if own != release() and not isinstance(own, OSError)]:
            raise InputError(
                "the worker {others} does not have the same riskatlas, numpy, scipy, pandas and numba as this machine, "
                "so its numbers could differ. Install the same versions there.",
                others=others[0],
            )
        yield client.get_executor(pure=False)
