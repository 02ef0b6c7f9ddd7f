"""Where jobs are done: spawned local processes, or a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.threads import THREAD_VARIABLES
from qiskit_qtel.core.worker_side import REMEDY, check_installation, installation, packed_call

_MAX_LOCAL_WORKERS = 256
_CONNECT_SECONDS = 10
_DESERTED_SECONDS = 60.0

# Otherwise glibc fetches fresh pages for each temporary array, which takes a tenth of a study.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


@contextmanager
def local_workers(workers: int) -> Iterator[Executor]:
    """A pool of single-threaded processes, which end with this block or with their parent.

    They are spawned, since a forked child hangs in Qiskit's transpiler. So a script that uses them
    needs the guard ``if __name__ == "__main__":``.

    Args:
        workers: The number of processes, from 1 to 256.

    Yields:
        An executor, for the ``executor`` argument of a search or a study.
    """
    check_integer(workers, "the number of workers", least=1, most=_MAX_LOCAL_WORKERS)
    wanted = dict.fromkeys(THREAD_VARIABLES, "1") | _KEEP_FREED_MEMORY
    unset = {name: value for name, value in wanted.items() if name not in os.environ}
    os.environ.update(unset)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


@contextmanager
def dask_workers(address: str) -> Iterator[Executor]:
    """The workers of a running Dask cluster.

    Each must have this package's source code, and the same versions of Python and of the libraries
    that compute. One that differs raises :class:`InputError`, now or when it takes its first job.

    Dask hands the work of a worker that dies to the others. If the last one dies and none joins
    within a minute, the work is cancelled.

    Args:
        address: The scheduler's address, as ``tcp://HOST:PORT``. It must answer within 10 seconds.

    Yields:
        An executor, for the ``executor`` argument of a search or a study. The cluster keeps running
        after the block.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'a scheduler needs Dask, which is not installed. Run pip install ".[dask]" in a '
            "clone of this package, or use local workers."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}). Check that it is running, and "
            "give its address as tcp://HOST:PORT."
        ) from error
    with client:
        check_dask_workers(client)
        executor = client.get_executor(pure=False)
        finished = threading.Event()
        watch = threading.Thread(
            target=_cancel_if_deserted, args=(client, executor, finished), daemon=True
        )
        watch.start()
        try:
            yield executor
        finally:
            finished.set()


def dask_client_of(executor: Executor) -> Any | None:
    """The client behind ``client.get_executor()``, or ``None`` for any other executor."""
    if type(executor).__module__.startswith("distributed."):
        return getattr(executor, "_client", None)
    return None


def check_dask_workers(client: Any) -> None:
    """Refuse the cluster if one of its present workers has another installation than this one."""
    answers = client.run(pickle.loads, packed_call(installation), on_error="return")
    for worker, answer in sorted(answers.items()):
        if isinstance(answer, ImportError):
            raise InputError(
                f"the worker {worker} has no qiskit-qtel, or an older one ({answer}). {REMEDY}"
            )
        if isinstance(answer, dict):  # one that does not answer is checked by its first job
            check_installation(worker, answer, installation())


def loss_of_workers(error: BaseException) -> str | None:
    """What happened and what to do, if ``error`` means that an executor lost its workers."""
    if isinstance(error, BrokenExecutor):
        return (
            "a worker process died. If memory ran out, use fewer workers. A script that starts "
            'workers needs the guard if __name__ == "__main__"'
        )
    if "distributed" in sys.modules:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        if isinstance(error, KilledWorker):
            return "each Dask worker that took one of the jobs died. Give them more memory"
        if isinstance(error, CommClosedError):
            return "the connection to the Dask cluster broke. Check that it is running"
    if isinstance(error, CancelledError):
        return "the cluster lost its workers or its scheduler. Check that they are running"
    return None


def _cancel_if_deserted(client: Any, executor: Executor, finished: threading.Event) -> None:
    """Dask itself would wait for ever. A cluster that has yet to get a worker may take its time."""
    last_seen = None
    with suppress(OSError, RuntimeError, CancelledError):  # a lost scheduler cancels all by itself
        while not finished.is_set():
            if client.nthreads():
                last_seen = time.monotonic()
            elif last_seen is not None and time.monotonic() - last_seen > _DESERTED_SECONDS:
                executor.shutdown(wait=False)
                return
            finished.wait(_DESERTED_SECONDS / 20)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
