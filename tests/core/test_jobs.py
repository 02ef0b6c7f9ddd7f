"""Jobs give the same results, warnings and errors wherever they are done."""

import os
import pickle
import threading
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import nullcontext
from functools import partial

import pytest

from qiskit_qtel import InputError, QtelWarning
from qiskit_qtel.core import worker_side
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.executors import local_workers
from qiskit_qtel.core.jobs import WorkersLost, as_finished, check_executor, in_order

SQUARES = [partial(pow, x, 2) for x in range(5)]


@pytest.fixture(scope="module", params=["here", "threads", "processes"])
def executor(request):
    makers = {"threads": ThreadPoolExecutor, "processes": local_workers}
    with makers.get(request.param, lambda _: nullcontext())(2) as made:
        yield made


class Scripted(Executor):
    """Does each job at once, unless the script has a future or an error for its position."""

    def __init__(self, script):
        self.script, self.futures = script, []

    def submit(self, function, *arguments):
        future = self.script.get(len(self.futures))
        if isinstance(future, Exception):
            raise future
        if future is None:
            future = Future()
            future.set_result(function(*arguments))
        self.futures.append(future)
        return future


def test_results_come_in_the_order_of_the_jobs(executor):
    assert in_order(SQUARES, executor) == [0, 1, 4, 9, 16]
    assert in_order([], executor) == []


def test_a_job_that_ends_last_keeps_its_position(monkeypatch):
    monkeypatch.setattr("qiskit_qtel.core.jobs.as_completed", reversed)
    assert list(as_finished(SQUARES[:3], Scripted({}))) == [(2, 4), (1, 1), (0, 0)]
    assert in_order(SQUARES[:3], Scripted({})) == [0, 1, 4]


def test_every_warning_reaches_the_caller(executor):
    texts = ["one", "two", "two", "two"]
    with pytest.warns(QtelWarning) as caught:
        in_order([partial(warnings.warn, text, QtelWarning) for text in texts], executor)
    assert sorted(str(x.message) for x in caught) == texts


def test_overlapping_threads_of_a_worker_keep_their_own_warnings():
    before, found = warnings.showwarning, []
    second_began, first_ended = threading.Event(), threading.Event()

    def second():
        with worker_side._RECORDER.recording() as raised:
            second_began.set()
            first_ended.wait()
            warnings.warn("second", QtelWarning, stacklevel=1)
        found.extend(raised)

    thread = threading.Thread(target=second)
    with worker_side._RECORDER.recording() as own:
        thread.start()
        second_began.wait()
        warnings.warn("first", QtelWarning, stacklevel=1)
    first_ended.set()
    thread.join()
    assert [list(map(str, x)) for x in (own, found)] == [["first"], ["second"]]
    assert warnings.showwarning is before


def test_an_error_keeps_its_class_and_words(executor):
    with pytest.raises(InputError, match="the count is -1"):
        in_order([*SQUARES, partial(check_integer, -1, "the count")], executor)
    with pytest.raises(ModuleNotFoundError, match="absent_module"):
        in_order([partial(__import__, "absent_module")], executor)


def test_waiting_jobs_are_cancelled_when_the_caller_stops():
    executor = Scripted({1: Future()})
    results = as_finished(SQUARES[:2], executor)
    assert next(results) == (0, 0)
    results.close()
    assert executor.futures[1].cancelled()


@pytest.mark.parametrize("while_submitting", [False, True])
def test_finished_results_arrive_before_a_loss_is_raised(while_submitting):
    failed, arrived = Future(), {}
    failed.set_exception(BrokenProcessPool())
    executor = Scripted({2: BrokenProcessPool() if while_submitting else failed})
    with pytest.raises(WorkersLost, match="a worker process died"):
        arrived.update(as_finished(SQUARES[:4], executor))
    assert arrived == ({0: 0, 1: 1} if while_submitting else {0: 0, 1: 1, 3: 9})


def test_a_real_worker_dies():
    with local_workers(1) as pool, pytest.raises(WorkersLost, match="died"):
        in_order([partial(os._exit, 1)], pool)


def test_another_python_is_refused_before_its_job_is_read():
    wanted = worker_side.installation() | {"python": "3.4"}
    with pytest.raises(InputError, match=r"process \d+ .* python 3\.\d+ where this .* has 3\.4,"):
        pickle.loads(worker_side.packed_call(worker_side.run_job, b"no pickle", wanted, ""))


def test_a_number_is_no_executor():
    with pytest.raises(InputError, match="local_workers"):
        check_executor(2)
