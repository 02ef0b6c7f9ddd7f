"""What runs on a worker: the check of its installation, and a job with its warnings.

Only the standard library is imported here, so that the check still works where NumPy is broken.
"""

from __future__ import annotations

import os
import pickle
import platform
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.provenance import library_versions, source_digest

REMEDY = "Install the same on every worker and restart it, or take that worker away."

_SOURCE = "qiskit-qtel of source digest"
_IMPORT_ID = uuid.uuid4().hex


def packed_call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes from which ``pickle.loads`` returns ``function(*arguments)``.

    A cluster then handles only bytes and a built-in function. So its scheduler needs no copy of
    this package, and a worker that lacks one fails inside the job, where the caller hears of it.
    """

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


@cache
def installation() -> dict[str, str]:
    """All that must be the same on a worker. Python's patch release may differ."""
    versions = library_versions()
    del versions["qiskit-qtel"]  # the digest covers its version, and it need not be installed
    return versions | {"python": "{}.{}".format(*sys.version_info), _SOURCE: source_digest()}


def check_installation(worker: str, found: Mapping[str, str], wanted: Mapping[str, str]) -> None:
    """Refuse a worker whose numbers could differ from those of the caller."""
    differences = [
        f"{name} {found.get(name, 'unknown')} where this process has {version}"
        for name, version in wanted.items()
        if found.get(name) != version
    ]
    if differences:
        raise InputError(
            f"the worker {worker} has {', and '.join(differences)}, so its numbers could differ. "
            + REMEDY
        )


def process_id() -> str:
    """Different in every process, on any machine."""
    return f"{_IMPORT_ID}-{os.getpid()}"


def run_job(
    job: bytes, wanted: Mapping[str, str], caller: str, *_: object
) -> tuple[Any, list[Warning]]:
    """The result of a pickled job, and the warnings that the caller has yet to give.

    Workers of other versions call this too, so its name and first two arguments must stay.
    """
    check_installation(_worker_name(), installation(), wanted)
    if caller == process_id():  # a thread of the caller, whose warnings need no carrying
        return pickle.loads(job)(), []
    with _RECORDER.recording() as raised:
        return pickle.loads(job)(), raised


def _worker_name() -> str:
    if "distributed" in sys.modules:
        with suppress(ValueError):  # this is no Dask worker
            return str(sys.modules["distributed"].get_worker().address)
    return f"process {os.getpid()} on {platform.node()}"


class _Recorder:
    """Keeps each thread's warnings apart. ``catch_warnings`` alone would mix them up or lose them
    on a worker with several threads.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._by_thread: dict[int, list[Warning]] = {}
        self._catching = ExitStack()
        self._show_as_before: Callable[..., None] = warnings.showwarning

    @contextmanager
    def recording(self) -> Iterator[list[Warning]]:
        with self._lock:
            if not self._by_thread:
                self._catching.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", QtelWarning)
                self._show_as_before = warnings.showwarning
                warnings.showwarning = self._show
            raised = self._by_thread[threading.get_ident()] = []
        try:
            yield raised
        finally:
            with self._lock:
                del self._by_thread[threading.get_ident()]
                if not self._by_thread:
                    self._catching.close()

    def _show(self, message: Any, *place: Any, **stream: Any) -> None:
        if (raised := self._by_thread.get(threading.get_ident())) is None:
            self._show_as_before(message, *place, **stream)
        else:
            raised.append(message)


_RECORDER = _Recorder()
