"""Independent jobs, done here or by an executor, with the same results and warnings either way."""

from __future__ import annotations

import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, as_completed
from typing import Any, TypeVar

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError, QtelError
from qiskit_qtel.core.executors import check_dask_workers, dask_client_of, loss_of_workers
from qiskit_qtel.core.worker_side import REMEDY, installation, packed_call, process_id, run_job

_Result = TypeVar("_Result")


class WorkersLost(QtelError):
    """An executor lost its workers. The message says how, and what to do."""


def check_executor(executor: Executor | None) -> Executor | None:
    """Require an executor, or none."""
    if executor is not None:
        check_type(executor, Executor, "executor", "Use local_workers(2) in a with statement.")
    return executor


def as_finished(
    jobs: Sequence[Callable[[], _Result]], executor: Executor | None
) -> Generator[tuple[int, _Result], None, None]:
    """The position and the result of each job, as it ends.

    A job must be picklable, and must bring its own seed. If workers are lost, all results that
    still arrive are given before :class:`WorkersLost` is raised. Each job first checks its worker,
    and raises :class:`InputError` on one with other libraries or other source code.
    """
    if executor is None:
        yield from enumerate(job() for job in jobs)
        return
    futures: dict[Future[Any], int] = {}
    lost = None
    try:
        try:
            for position, job in enumerate(jobs):
                futures[_submit(job, executor)] = position
        except Exception as error:
            lost = _as_loss(error, executor)
        for future in as_completed(futures):
            try:
                result, raised = future.result()
            except Exception as error:
                lost = _as_loss(error, executor)
                continue
            for warning in raised:
                warnings.warn(warning, stacklevel=2)
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()
    if lost is not None:
        raise lost


def in_order(jobs: Sequence[Callable[[], _Result]], executor: Executor | None) -> list[_Result]:
    """The results of :func:`as_finished`, in the order of the jobs."""
    results = dict(as_finished(jobs, executor))
    return [results[position] for position in range(len(jobs))]


def _submit(job: Callable[[], Any], executor: Executor) -> Future[Any]:
    if dask_client_of(executor) is None:
        pickled = pickle.dumps(job)
    else:
        from distributed.protocol.pickle import dumps  # it also carries a notebook's own classes

        pickled = dumps(job)
    unique = uuid.uuid4().hex  # or Dask would answer a repeated job with its earlier failure
    call = packed_call(run_job, pickled, installation(), process_id(), unique)
    return executor.submit(pickle.loads, call)


def _as_loss(error: Exception, executor: Executor) -> WorkersLost:
    """The loss of workers that ``error`` stands for. Any other error is raised."""
    if (cause := loss_of_workers(error)) is not None:
        lost = WorkersLost(f"{cause}.")
        lost.__cause__ = error
        return lost
    if isinstance(error, ImportError) and "qiskit_qtel" in str(error):
        if (client := dask_client_of(executor)) is not None:
            check_dask_workers(client)  # which names the worker
        raise InputError(
            f"a worker lacks this version of qiskit-qtel ({error}). {REMEDY}"
        ) from error
    raise error
