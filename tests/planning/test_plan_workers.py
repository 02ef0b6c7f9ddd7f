"""A plan does not depend on where its jobs are done, nor on the order in which they end."""

import json
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import qiskit_qtel as qt
from qiskit_qtel.planning import observing
from qiskit_qtel.planning.encoded_cycle import CycleSimulator, Protocol

# Cells so short-lived that some of the advice is about a code.
LAB = """
memory = { cells = 2, coupling = "line", erasure_time = "1 ms" }
gate = { duration = "1 us", erasure = { value = "0.1%", error = "0.01%" }, flip = 1e-6 }
check.duration = "50 us"
capture = { mode_time = "1 ns", efficiency = 0.8 }
reference.rate = "10 Hz"
"""
LINE = "plan lab.toml --hold 1ms --json"


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "lab.toml"
    path.write_text(LAB)
    return partial(qt.plan_observation, qt.load_platform(path), qt.Star(magnitude=0), hold="1 ms")


@pytest.fixture(scope="module")
def serial(planned):
    return planned()


@pytest.fixture
def backwards(monkeypatch):
    def last_first(jobs, executor):
        return ((position, jobs[position]()) for position in reversed(range(len(jobs))))

    monkeypatch.setattr(observing, "as_finished", last_first)


@pytest.mark.slow
def test_local_workers_and_a_cluster_save_the_same_plan(cli):
    Path("lab.toml").write_text(LAB)
    alone = cli(f"{LINE} --out alone")
    assert "encoded" in {x["strategy"] for x in alone["improvements"]}
    assert cli(f"{LINE} --workers 2 --out local") == alone
    options = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert cli(f"{LINE} --scheduler {cluster.scheduler_address}") == alone
    saved = list(Path("alone").rglob("*.json"))
    assert len(saved) > 2
    for path in saved:
        twin = Path("local", *path.parts[1:])
        assert json.loads(twin.read_text()) == json.loads(path.read_text())


def test_a_code_keeps_its_classes_of_histories_on_a_worker(serial):
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    here = partial(CycleSimulator().nodes, Protocol(qt.with_re_encoders(node), 10, True))
    here(serial._request)
    there = pickle.loads(pickle.dumps(here))
    brighter = replace(serial._request, mean_photons=0.1)
    maps = [x(brighter)[0].instruments[0].maps for x in (here, there)]
    np.testing.assert_array_equal(*maps)


def test_jobs_may_end_in_any_order(serial, planned, backwards):
    steps = []
    plan = planned(progress=lambda *step: steps.append(step))
    assert plan.to_dict() == serial.to_dict()
    assert list(plan.hours_against([1e-5])) == list(serial.hours_against([1e-5]))
    assert steps == [(done, 7) for done in range(1, 8)]


def test_an_interrupted_plan_lacks_just_the_jobs_that_had_not_ended(serial, planned, backwards):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(qt.PlanInterrupted) as stopped:
        planned(progress=interrupt)
    plan = stopped.value.plan
    assert plan.strategies == serial.strategies[4:]
    assert plan.unfinished == ("fibre", "reference-first", "bare", "encoded")
    assert plan.to_dict()["best"] is None
    assert "no verdict" in str(plan)
