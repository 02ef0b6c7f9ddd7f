"""A design is the same, to the last bit, whoever does its jobs."""

from contextlib import nullcontext
from unittest.mock import Mock

import numpy as np
import pytest
from distributed import LocalCluster

from qiskit_qtel import Apparatus, InputError, Noise, SearchInterrupted, Source, design_code
from qiskit_qtel.studies import dask_workers, local_workers

NOISY = Apparatus(source=Source(mean_photons=0.01), noise=Noise(gate_error=1e-4), read_cells=True)
REQUESTS = [
    {"cells": 4, "erasures": 0.05, "charge": 1, "starts": 1, "apparatus": Apparatus(seed=3)},
    {"cells": 3, "erasures": [0.1, 0.3], "starts": 1, "apparatus": NOISY},
]


@pytest.fixture(autouse=True, scope="module")
def _small_ensemble():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qiskit_qtel.design.search._ENSEMBLE_PAIRS", 4)
        yield


def outcomes(executor):
    found = []
    for request in REQUESTS:
        steps = []
        design = design_code(
            **request, executor=executor, progress=lambda *step, steps=steps: steps.append(step)
        )
        assert steps == [(done + 1, len(steps)) for done in range(len(steps))]
        found.append((design.code.name, design.code.isometry.tolist(), design.to_dict(), steps))
    return found


@pytest.fixture(scope="module")
def serial():
    found = outcomes(None)
    assert found[0][0] == "designed"  # so that it depends on a job's random stream
    return found


@pytest.fixture(scope="module")
def two_workers():
    with local_workers(2) as executor:
        yield executor


def test_two_workers_give_the_same_design(serial, two_workers):
    assert outcomes(two_workers) == serial


@pytest.mark.slow
def test_dask_gives_the_same_design(serial):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        dask_workers(cluster.scheduler_address) as executor,
    ):
        assert outcomes(executor) == serial


def test_an_interrupted_search_on_workers_keeps_its_best_code(two_workers):
    def interrupt(done, total):
        if done == total - 1:
            raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as stopped:
        design_code(3, starts=1, progress=interrupt, executor=two_workers)
    assert stopped.value.best.occupations[1] == pytest.approx(np.full(3, 1 / 3), abs=1e-6)


def test_the_command_takes_workers(cli, monkeypatch, two_workers):
    monkeypatch.setattr("qiskit_qtel.cli.workers.local_workers", lambda _: nullcontext(two_workers))
    monkeypatch.setattr(two_workers, "submit", Mock(wraps=two_workers.submit))
    line = "design --cells 2 --starts 1 --json"
    assert cli(f"{line} --workers 2") == cli(line)
    assert two_workers.submit.called
    assert "Choose one" in cli(f"{line} --workers 2 --scheduler tcp://127.0.0.1:1", status=2)


def test_what_is_no_executor_is_refused():
    with pytest.raises(InputError, match="local_workers"):
        design_code(2, executor=2)
