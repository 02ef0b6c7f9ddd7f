"""From ``--workers`` and ``--scheduler`` to an executor."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext

from qiskit_qtel.cli.inputs import Options
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.executors import dask_workers, local_workers


def executor_of(options: Options) -> AbstractContextManager[Executor | None]:
    """The executor for a with statement. One worker is this process itself."""
    workers, scheduler = options["workers"], options["scheduler"]
    if workers is not None and scheduler is not None:
        raise InputError("both --workers and --scheduler were given. Choose one of them.")
    if scheduler is not None:
        return dask_workers(scheduler)
    return nullcontext() if workers in (None, 1) else local_workers(workers)
