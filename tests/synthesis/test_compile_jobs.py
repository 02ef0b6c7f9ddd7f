"""Compiling on workers, and resuming it."""

import json

import numpy as np
import pytest
from distributed import LocalCluster

from qiskit_qtel import InputError, QtelWarning, charge_haar_code, compile_nodes, solve_recoveries
from qiskit_qtel.core import store
from qiskit_qtel.synthesis import node_compiler


@pytest.fixture(scope="module")
def solved():
    return solve_recoveries([charge_haar_code(3, seed=seed) for seed in (1, 2)])


@pytest.fixture
def searches(monkeypatch):
    """The patterns that are searched for. The search at position ``stop_at`` is interrupted."""

    class Log(list):
        stop_at = None

    log, search = Log(), node_compiler.searched_recovery

    def logged(recovery, *others):
        if len(log) == log.stop_at:
            log.stop_at = None
            raise KeyboardInterrupt
        log.append(recovery.pattern)
        return search(recovery, *others)

    monkeypatch.setattr(node_compiler, "searched_recovery", logged)
    return log


def circuits(nodes):
    parts = [x.circuit for node in nodes for x in (node.encoder, *node)]
    return [[(x.name, x.qubits, x.params) for x in circuit.data] for circuit in parts]


def test_an_interrupted_run_resumes_to_the_same_circuits(solved, searches, tmp_path):
    whole, needed = circuits(compile_nodes(solved)), list(searches)
    searches.clear()
    searches.stop_at = len(needed) - 2
    with pytest.raises(KeyboardInterrupt):
        compile_nodes(solved, folder=tmp_path)
    counts = []
    resumed = compile_nodes(solved, folder=tmp_path, progress=lambda *x: counts.append(x))
    assert circuits(resumed) == whole
    assert searches == needed
    assert counts == [(done, 16) for done in range(1, 17)]


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"coupling": "full"}, {"output_cell": 1}, {"target": "paper"}]
)
def test_circuits_of_another_request_are_not_resumed(solved, tmp_path, change):
    compile_nodes(solved[:1], folder=tmp_path)
    resumed = compile_nodes(solved[:1], folder=tmp_path, **change)
    assert circuits(resumed) == circuits(compile_nodes(solved[:1], **change))


def test_nor_are_those_of_another_code_or_of_other_source(solved, searches, tmp_path, monkeypatch):
    compile_nodes(solved[:1], folder=tmp_path)
    assert not compile_nodes(solved[1:], folder=tmp_path)[0].missed
    searches.clear()
    monkeypatch.setattr(store, "source_digest", lambda: "other")
    with pytest.warns(QtelWarning, match="other source code"):
        compile_nodes(solved[:1], folder=tmp_path)
    assert searches


@pytest.mark.parametrize("damage", [{"parameters": [0.1]}, {"bonds": [[0, 9]]}, {"output": -4}])
def test_a_damaged_circuit_is_searched_for_again(solved, tmp_path, damage):
    whole = circuits(compile_nodes(solved[:1], folder=tmp_path))
    for path in tmp_path.glob("samples/*/*.json"):
        record = json.loads(path.read_text())
        path.write_text(json.dumps(record | {"sample": record["sample"] | damage}))
    assert circuits(compile_nodes(solved[:1], folder=tmp_path)) == whole


def test_the_command_resumes_and_then_clears_up(cli, searches, tmp_path):
    line = "compile --code charge-haar --cells 3 --json"
    whole, needed = cli(line), list(searches)
    searches.clear()
    searches.stop_at = 2
    cli(f"{line} --out node".replace("--json", ""), status=130)
    assert cli(f"{line} --out node") == whole
    assert searches == needed
    kept = {path.name for path in (tmp_path / "node").iterdir()}
    assert kept == {"branches", "code.npy", "encoder.qpy", "manifest.json"}


def test_workers_give_the_same_manifest(cli):
    line = "compile --code charge-haar --cells 4 --node B --json"
    here = cli(line)
    assert cli(f"{line} --workers 2") == here
    options = {"n_workers": 2, "processes": False, "dashboard_address": None}
    with LocalCluster(**options) as cluster:
        assert cli(f"{line} --scheduler {cluster.scheduler_address}") == here


def test_a_number_is_no_executor(solved):
    with pytest.raises(InputError, match="local_workers"):
        compile_nodes(solved, executor=2)


def test_clearing_up_spares_other_files_and_another_requests_circuits(cli, searches, tmp_path):
    searches.stop_at = 2
    cli("compile --code charge-haar --cells 3 --out node", status=130)
    (tmp_path / "node/unfinished-circuits/notes.txt").write_text("mine")
    before = set(tmp_path.glob("node/unfinished-circuits/**/*"))
    cli("compile --code dicke --cells 3 --out node")
    assert set(tmp_path.glob("node/unfinished-circuits/**/*")) == before


def test_a_folder_of_other_work_is_refused_with_a_remedy_that_exists(solved, tmp_path):
    (tmp_path / "settings.json").write_text("{")
    with pytest.raises(InputError, match=r"remove its settings\.json"):
        compile_nodes(solved, folder=tmp_path)


def test_the_output_cell_may_be_a_numpy_integer(solved, tmp_path):
    [node] = compile_nodes(solved[:1], output_cell=np.int64(1), folder=tmp_path)
    assert {branch.output_cell for branch in node} == {1}
