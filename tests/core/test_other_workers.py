"""Dask workers with another installation are refused. Each is a real process on this machine."""

import os
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import qiskit_qtel
from qiskit_qtel import InputError, QtelWarning
from qiskit_qtel.core.executors import dask_workers
from qiskit_qtel.core.jobs import in_order
from qiskit_qtel.core.provenance import folder_digest, source_digest

PACKAGE = Path(qiskit_qtel.__file__).parent
JOBS = [partial(pow, x, 2) for x in range(3)]
WORKER = """
import asyncio, sys
from distributed import Worker
sys.path.insert(0, sys.argv[2])
async def serve():
    options = {"host": "127.0.0.1", "nthreads": 2, "dashboard_address": "127.0.0.1:0"}
    async with Worker(sys.argv[1], **options) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(serve())
"""


@pytest.fixture
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 0}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@contextmanager
def worker(client, first_on_path):
    """The address of a new worker that looks into this folder before any other."""
    command = [sys.executable, "-c", WORKER, client.scheduler.address, str(first_on_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def copied_package(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, folder / "qiskit_qtel", ignore=ignored)


def other_scipy(folder):
    copied_package(folder)
    (folder / "scipy-0.9.dist-info").mkdir()
    (folder / "scipy-0.9.dist-info/METADATA").write_text("Name: scipy\nVersion: 0.9\n")
    return f"has scipy 0.9 where this process has {version('scipy')}, so"


def other_source(folder):
    package = copied_package(folder)
    with (package / "fisher/covariant.py").open("a") as file:
        file.write("# changed\n")
    return f"digest {folder_digest(package)} where this process has {source_digest()}"


def no_package(folder):
    (folder / "qiskit_qtel.py").write_text("raise ImportError(\"No module named 'qiskit_qtel'\")")
    return "has no qiskit-qtel"


@pytest.mark.parametrize("install", [other_scipy, other_source, no_package])
def test_it_is_named_whenever_it_joins_and_whoever_made_the_executor(client, tmp_path, install):
    words, address = install(tmp_path), client.scheduler.address
    with dask_workers(address) as opened_before, worker(client, tmp_path) as name:
        attempts = [
            partial(in_order, JOBS, opened_before),
            partial(in_order, JOBS, client.get_executor()),
            dask_workers(address).__enter__,
        ]
        for attempt in attempts:
            with pytest.raises(InputError, match=f"the worker {name} .*{words}"):
                attempt()


def test_a_copy_of_the_same_source_is_taken(client, tmp_path):
    copied_package(tmp_path)
    with worker(client, tmp_path), dask_workers(client.scheduler.address) as executor:
        assert in_order([*JOBS, lambda: 9], executor) == [0, 1, 4, 9]
        assert in_order([os.getpid], executor) != [os.getpid()]
        with pytest.warns(QtelWarning, match="from afar"):
            in_order([partial(warnings.warn, "from afar", QtelWarning)], client.get_executor())
