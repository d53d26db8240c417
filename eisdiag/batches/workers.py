"""Where the chunks of a batch are worked on: here, in other processes, or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar

from eisdiag.errors import EisdiagError, InputError
from eisdiag.language import _

T = TypeVar("T")

WORTH_PROCESSES_S = 3.0  # starting them takes about a second
CONNECT_S = 10.0
_WAVE = 8  # tasks per worker under way, which bounds the results that wait to be written


@dataclass(frozen=True)
class Workers:
    """`jobs` processes; None is one per core, once the work has proved long enough for them."""

    jobs: int | None = 1
    cluster: str | None = None  # the address of a Dask scheduler

    def run(self, tasks: Iterator[Callable[[], T]]) -> Iterator[T]:
        """The results in the order of the tasks, which are drawn only as they are needed."""
        if self.cluster:
            with _dask(self.cluster):
                yield from _in_waves(tasks, self.jobs or -1)
            return
        first = list(islice(tasks, 2))
        if len(first) < 2:
            yield from (task() for task in first)
            return
        tasks = chain(first, tasks)
        if self.jobs in (None, 1):
            yield from _here(tasks, WORTH_PROCESSES_S if self.jobs is None else float("inf"))
        if following := next(tasks, None):
            yield from _in_processes(chain([following], tasks), self.jobs or -1)


def _here(tasks: Iterator[Callable[[], T]], most_s: float) -> Iterator[T]:
    from threadpoolctl import threadpool_limits

    end_s = time.monotonic() + most_s
    with threadpool_limits(1):  # as in a worker, so that sums round alike
        for task in tasks:
            yield task()
            if time.monotonic() > end_s:
                return


def _in_processes(tasks: Iterator[Callable[[], T]], jobs: int) -> Iterator[T]:
    from joblib import parallel_config

    try:
        with parallel_config("loky", inner_max_num_threads=1, max_nbytes=None):
            yield from _in_waves(tasks, jobs)
    except BrokenExecutor as error:
        message = _("A worker process was ended, perhaps for lack of memory. Try --jobs 1.")
        raise EisdiagError(message) from error


def _in_waves(tasks: Iterator[Callable[[], T]], jobs: int) -> Iterator[T]:
    from joblib import Parallel, delayed, effective_n_jobs

    size = _WAVE * max(effective_n_jobs(jobs), 1)
    with Parallel(jobs, return_as="generator", batch_size=1, pre_dispatch="all") as parallel:
        while wave := list(islice(tasks, size)):
            yield from parallel([delayed(_call)(task) for task in wave])


def _call(task: Callable[[], T]) -> T:
    return task()


@contextmanager
def _dask(address: str) -> Iterator[None]:
    from joblib import parallel_config

    with ExitStack() as stack:
        try:
            import distributed

            connect: Any = distributed.Client
            client = stack.enter_context(connect(address, timeout=CONNECT_S))
            client.wait_for_workers(1, timeout=6 * CONNECT_S)
        except ImportError as error:
            message = _('A cluster needs Dask. Install it with: pip install "eisdiag[cluster]"')
            raise InputError(message) from error
        except (OSError, ValueError) as error:
            message = _(
                "{address}: no Dask cluster with workers answers ({cause}). Give the scheduler's "
                "address as tcp://HOST:PORT."
            )
            raise InputError(message.format(address=address, cause=error)) from error
        with parallel_config("dask", client=client):
            yield
