"""Independent jobs, done here or by an executor, with the same results and warnings either way."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from typing import TypeVar

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import QtelError
from qiskit_qtel.core.executors import loss_of_workers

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
) -> Iterator[tuple[int, _Result]]:
    """The position and the result of each job, as it ends.

    A job must be picklable, and must bring its own seed. If workers are lost, all results that
    still arrive are given before :class:`WorkersLost` is raised.
    """
    if executor is None:
        yield from enumerate(job() for job in jobs)
        return
    futures, lost = {}, None
    try:
        for position, job in enumerate(jobs):
            futures[executor.submit(_with_warnings, job)] = position
        for future in as_completed(futures):
            try:
                result, raised = future.result()
            except Exception as error:
                if loss_of_workers(error) is None:
                    raise
                lost = error
                continue
            for warning in raised:
                warnings.warn(warning, stacklevel=2)
            yield futures[future], result
        if lost is not None:
            raise lost
    except Exception as error:
        cause = loss_of_workers(error)
        if cause is None:
            raise
        raise WorkersLost(f"{cause}.") from error
    finally:
        for future in futures:
            future.cancel()


def in_order(jobs: Sequence[Callable[[], _Result]], executor: Executor | None) -> list[_Result]:
    """The results of :func:`as_finished`, in the order of the jobs."""
    results = dict(as_finished(jobs, executor))
    return [results[position] for position in range(len(jobs))]


def _with_warnings(job: Callable[[], _Result]) -> tuple[_Result, list[Warning]]:
    with warnings.catch_warnings(record=True) as caught:
        result = job()
    return result, [entry.message for entry in caught if isinstance(entry.message, Warning)]
