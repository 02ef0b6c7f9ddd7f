"""A worker that dies ends the run with a plain error, and costs no finished sample."""

import multiprocessing
import os
from concurrent.futures import Executor, Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster

from qiskit_qtel import QtelError
from qiskit_qtel.cli import workers
from qiskit_qtel.core import executors
from qiskit_qtel.studies import dask_workers, local_workers, reproduce

REQUEST = {"studies": ["phase-design"], "samples": 3}


class FatalAtLast(Executor):
    """Passes samples on, but once the first two are done, the third ends its worker."""

    def __init__(self, executor, fatal=(os._exit, 1)):
        self.executor, self.fatal, self.earlier = executor, fatal, []

    def submit(self, *call):
        if len(self.earlier) < 2:
            self.earlier.append(self.executor.submit(*call))
            self.earlier[-1].result()
            return self.earlier[-1]
        return self.executor.submit(*self.fatal)


def cluster_of_one(**options):
    return LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
        **options,
    )


def assert_resumes(folder):
    steps = []
    resumed = reproduce(**REQUEST, folder=folder, progress=lambda *step: steps.append(step))
    assert steps == [(2, 3), (3, 3)]
    assert resumed.rows == reproduce(**REQUEST).rows


def test_a_local_worker_dies_under_the_command(cli, monkeypatch, tmp_path):
    @contextmanager
    def doomed_workers(count):
        with local_workers(1) as pool:
            yield FatalAtLast(pool)

    monkeypatch.setattr(workers, "local_workers", doomed_workers)
    before = set(multiprocessing.active_children())
    said = " ".join(cli("reproduce phase-design --samples 3 --workers 2 --out o", status=1).split())
    assert "Error: a worker process died" in said
    assert "2 of 3 samples are saved in o" in said
    assert set(multiprocessing.active_children()) <= before
    assert_resumes(tmp_path / "o")


def test_a_pool_that_is_already_broken():
    with local_workers(1) as pool:
        assert isinstance(pool.submit(os._exit, 1).exception(), BrokenProcessPool)
        with pytest.raises(QtelError, match=r"died.*No samples were saved"):
            reproduce(**REQUEST, executor=pool)


def test_a_sample_kills_its_dask_worker(tmp_path):
    with (
        cluster_of_one(scheduler_kwargs={"allowed_failures": 0}) as cluster,
        dask_workers(cluster.scheduler_address) as executor,
        pytest.raises(QtelError, match=r"Dask worker .* died.* 2 of 3 samples are saved"),
    ):
        reproduce(**REQUEST, executor=FatalAtLast(executor), folder=tmp_path)
    assert_resumes(tmp_path)


def test_a_dask_cluster_loses_its_last_worker(monkeypatch):
    monkeypatch.setattr(executors, "_DESERTED_SECONDS", 0.2)
    with cluster_of_one() as cluster, dask_workers(cluster.scheduler_address) as executor:
        executor.submit(abs, 0).result()
        with Client(cluster, set_as_default=False) as client:
            client.retire_workers(list(client.nthreads()), close_workers=True)
        with pytest.raises(QtelError, match="lost its workers"):
            reproduce(**REQUEST, executor=executor)


def test_an_error_of_the_sample_itself_is_not_blamed_on_a_worker():
    class Failing(Executor):
        def submit(self, *call):
            future = Future()
            future.set_exception(ZeroDivisionError())
            return future

    with pytest.raises(ZeroDivisionError):
        reproduce(**REQUEST, executor=Failing())
