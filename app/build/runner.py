"""Runs a step for every outcome: from the cache where it can, and so that one failure loses no other."""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack
from itertools import islice
from typing import Any

from riskatlas.build import workers
from riskatlas.build.cache import Cache, digest, job_key, map_key, release
from riskatlas.core.errors import InputError
from riskatlas.core.translation import message, message_of
from riskatlas.geo.regions import Regions
from riskatlas.layers.files.failures import is_out_of_memory
from riskatlas.study.job import Loaded

# A worker keeps its map between outcomes, and with it all the work that depends on the map alone.
_kept = threading.local()
# Each waiting task holds a copy of the map, so only some are sent ahead.
_MOST_SENT = 64


class Runner(ExitStack):
    def __init__(self, loaded: Loaded, cache: Cache, processes: int, scheduler: str | None) -> None:
        super().__init__()
        self._loaded, self._cache, self._scheduler = loaded, cache, scheduler
        self._processes = min(processes, len(loaded.jobs))
        self._map_key = map_key(loaded.regions)
        self._keys = {name: job_key(job, self._map_key) for name, job in loaded.jobs.items()}
        self._executor: Executor | None = None
        self._pool = self.enter_context(ExitStack())
        self._packed: bytes | None = None

    @property
    def is_local(self) -> bool:
        """Whether the work is done in this very process."""
        return self._processes == 1 and not self._scheduler

    def each(
        self, step: Callable, arguments: Mapping[str, tuple], settings: Mapping[str, object] | None = None
    ) -> Iterator[tuple[str, Any, bool]]:
        """`step(job, regions, *arguments)` by outcome, as each ends, and whether it came from the cache.

        `settings` is what the answer depends on, beyond the job. A failure is added to the study's `failed`.
        """
        keys = {name: digest(self._keys[name], step.__name__, (settings or {}).get(name)) for name in arguments}
        waiting = []
        for name in arguments:
            if (answer := self._cache.get(keys[name])) is None:
                waiting.append(name)
            else:
                yield name, answer, True
        for name, future in self._finished(step, waiting, arguments):
            if (error := future.exception()) is None:
                self._cache.put(keys[name], future.result())
                yield name, future.result(), False
            elif isinstance(error, InputError) and not is_out_of_memory(error):
                self._loaded.failed[name] = message_of(error)
            elif len(self._loaded.jobs) == 1 and self.is_local:
                raise error
            else:
                self._loaded.failed[name] = _cause(error)

    def map(self, function: Callable, items: Iterable) -> Iterable:
        """For the report's figures."""
        items = list(items)
        try:
            return list(self._started().map(function, items))
        except Exception as error:
            if self.is_local or not (_is_starved(error) or isinstance(error, OSError)):
                raise
        self._stop()
        return list(map(function, items))

    def _finished(
        self, step: Callable, names: list[str], arguments: Mapping[str, tuple]
    ) -> Iterator[tuple[str, Future]]:
        waiting = iter(names)
        sent: dict[Future, str] = {}
        while True:
            ahead = 1 if self.is_local else _MOST_SENT if self._scheduler else 2 * self._processes
            for name in islice(waiting, max(ahead - len(sent), 0)):
                sent[self._submit(self._started, step, name, arguments[name])] = name
            if not sent:
                return
            done = wait(sent, return_when=FIRST_COMPLETED).done
            if any(map(self._needs_another_try, done)):
                done = wait(sent).done
                self._stop()
            again = set(filter(self._needs_another_try, done))
            for future in done:
                name = sent.pop(future)
                yield name, self._alone(step, name, arguments[name]) if future in again else future

    def _needs_another_try(self, future: Future) -> bool:
        """A worker that dies takes the pool's other tasks with it, and workers share the machine's memory."""
        error = future.exception()
        return isinstance(error, BrokenExecutor) or (not self.is_local and not self._scheduler and _is_starved(error))

    def _alone(self, step: Callable, name: str, arguments: tuple) -> Future:
        """In a process of its own, so that only the guilty outcome fails; or here, if none can be started."""
        with ExitStack() as stack:
            future = self._submit(lambda: stack.enter_context(workers.local(1)), step, name, arguments)
            wait([future])
        if isinstance(future.exception(), _NoWorkers):
            self._processes = 1
            return workers.InProcess().submit(step, self._loaded.jobs[name], self._loaded.regions, *arguments)
        return future

    def _submit(self, executor: Callable[[], Executor], step: Callable, name: str, arguments: tuple) -> Future:
        job, regions = self._loaded.jobs[name], self._loaded.regions
        if self.is_local:
            return workers.InProcess().submit(step, job, regions, *arguments)
        self._packed = self._packed or pickle.dumps(regions)
        failed: Future = Future()
        try:
            return executor().submit(_on_worker, step, self._map_key, self._packed, pickle.dumps((job, arguments)))
        except BrokenExecutor as error:
            failed.set_exception(error)
        except Exception as error:
            if not (isinstance(error, OSError) or is_out_of_memory(error)):
                raise
            failed.set_exception(_NoWorkers(error))
        return failed

    def _started(self) -> Executor:
        if self._executor is None:
            if self._scheduler:
                self._executor = self._pool.enter_context(workers.cluster(self._scheduler, release))
            elif self.is_local:
                self._executor = workers.InProcess()
            else:
                self._executor = self._pool.enter_context(workers.local(self._processes))
        return self._executor

    def _stop(self) -> None:
        """Gives the workers' memory back. New ones start when they are next needed."""
        self._pool.close()
        self._executor = None


class _NoWorkers(BrokenExecutor):
    """The system has no room for another process, or for the locks of its queues."""


def _is_starved(error: BaseException | None) -> bool:
    return isinstance(error, BrokenExecutor) or is_out_of_memory(error)


def _cause(error: BaseException) -> str:
    remedy = message("Close other programs or use a machine with more, and build again.")
    if is_out_of_memory(error):
        return message("there was too little memory for it. {remedy}", remedy=remedy)
    if isinstance(error, BrokenExecutor):
        return message("its process stopped unexpectedly, most often for lack of memory. {remedy}", remedy=remedy)
    return message("it stopped unexpectedly ({name}: {error}).", name=type(error).__name__, error=error)


def _on_worker(step: Callable, key: str, packed_map: bytes, packed_job: bytes) -> Any:
    if getattr(_kept, "key", None) != key:
        regions: Regions = pickle.loads(packed_map)
        _kept.key, _kept.regions = key, regions
    job, arguments = pickle.loads(packed_job)
    return step(job, _kept.regions, *arguments)
