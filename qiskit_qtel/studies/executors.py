"""Where samples are computed: spawned local processes, or a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.threads import THREAD_VARIABLES

_CONNECT_SECONDS = 10


@contextmanager
def local_workers(workers: int) -> Iterator[Executor]:
    """A pool of single-threaded processes, which end with this block or with their parent.

    They are spawned, since a forked child hangs in Qiskit's transpiler. So a script that uses them
    needs the guard ``if __name__ == "__main__":``.
    """
    check_integer(workers, "the number of workers", least=1, most=256)
    unset = [name for name in THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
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
    """The workers of the Dask scheduler at ``address``. Each must have this package installed."""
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
        yield client.get_executor(pure=False)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
