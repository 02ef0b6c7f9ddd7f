"""A wrong value turns each kind of row to "differs", and only real tests are counted."""

import math

import numpy as np
import pytest

from qiskit_qtel import Envelope, compile_nodes, solve_recoveries, w_code
from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.studies import Reproduction, reproduce
from qiskit_qtel.studies.paper import all_patterns, compilation, window
from qiskit_qtel.studies.paper.shortest import in_layer_pairs, shortest_recoveries
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, REPEAT, Best, Sheet

SCATTER = np.array([-0.001, 0.001] * 8)
KINDS = {  # how a row is added, a value that passes, and values that must not
    "exact": (lambda s, x: s.exact("", "0.4188", x), 0.41884, [0.41886, -0.4188]),
    "small": (lambda s, x: s.exact("", "0.000000013", x), 1.3e-8, [0, 1e-7, 9e-6]),
    "zero": (lambda s, x: s.exact("", "0", x), 1e-15, [1e-8]),
    "effect": (lambda s, x: s.exact("", "0.999999987", x, baseline=1), 1 - 1.3e-8, [1, 1 - 1e-7]),
    "limit": (lambda s, x: s.at_most("", "1e-5", x), 1e-6, [2e-5, -1]),
    "count": (lambda s, x: s.count("", 8, x), 8, [7, 9]),
    "fewer": (lambda s, x: s.count("", 8, x, best=Best(4)), 4, [3, 0, 9]),
    "no room": (lambda s, x: s.count("", 8, x, best=Best(10)), 8, [7, 9]),
    "random": (lambda s, x: s.random("", "0.500", x + SCATTER, 16), 0.501, [0.502, 0.498]),
    "median": (lambda s, x: s.random("", "0.500", x + SCATTER, 16, np.median), 0.5, [0.51]),
    "more": (
        lambda s, x: s.random("", "0.50", x + SCATTER, 16, best=Best(0.6, more_is_better=True)),
        0.59,
        [0.61, 5, 0.4, math.inf],
    ),
    "ratio": (lambda s, x: s.ratio("", "0.5", (x + SCATTER, 1 + SCATTER), (16, 16)), 0.5, [0.51]),
}
GAINS = [f"p=0.3, e={e}, r=0.005: G" for e in (0.003, 0.01)]
RETENTIONS = [f"p=0.3, e={e}: retention" for e in (0.003, 0.01)]
GRID_COUNTS = [f"cells with a certain {sign}" for sign in ("gain", "loss")]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_row_can_differ(kind):
    (add, right, wrong), sheet = KINDS[kind], Sheet("study", 0)
    for value in (right, *wrong, math.nan):
        if kind != "median" or math.isfinite(value):  # the bootstrap refuses such clusters
            add(sheet, value)
    assert sheet.rows[0].status == ("improved" if kind in ("fewer", "more") else "agrees")
    assert {row.status for row in sheet.rows[1:]} == {"differs"}


def analysed(analyse, *samples):
    sheet = Sheet("study", 0)
    analyse(sheet, *samples)
    return {row.quantity: row for row in sheet.rows}


def statuses(rows, quantities):
    return {rows[quantity].status for quantity in quantities}


@pytest.fixture(scope="module")
def ideal():
    """Samples of the depth-2 ensemble, from a compiler that reaches the light-cone limits."""
    pairs = (solve_recoveries(family_pair("brickwork", seed=seed)) for seed in range(30))
    exact = np.array([[np.column_stack([x.a, x.b, x.coherence]) for x in pair] for pair in pairs])
    gates, depth = shortest_recoveries(exact, exact)
    channels = dict.fromkeys(("exact", "compressed", "compiled"), exact)
    return channels | {"gates": gates, "depth": depth, "residual": np.zeros(gates.shape)}


def without_gates(samples):
    return samples | {"gates": 0 * samples["gates"], "depth": 0 * samples["depth"]}


def with_a_miss(samples):
    residual = samples["residual"].copy()
    residual[0, 0, 1] = 0.1
    return samples | {"residual": residual}


def test_the_light_cone_limits_are_exact_for_the_w_code_and_hold_for_real_circuits(paper_node):
    def limits(node):
        stages = ([getattr(branch, stage) for branch in node] for stage in ("exact", "compiled"))
        return shortest_recoveries(*map(np.array, stages))

    gates, depth = limits(compile_nodes(solve_recoveries([w_code(3)]))[0])
    # Every retained cell holds a share of the photon, so the circuit must span them all.
    assert gates.tolist() == [2, 1, 2, 0, 1, 0, 0, 0]
    assert depth.tolist() == [2, 1, 2, 0, 1, 0, 0, 0]
    gates, depth = limits(paper_node)
    assert np.all(gates <= [branch.gates for branch in paper_node])
    assert np.all(depth <= [branch.depth for branch in paper_node])


def test_the_shortest_circuits_improve_on_the_paper(ideal):
    rows = analysed(window.analyse, ideal)
    assert statuses(rows, GAINS + RETENTIONS + GRID_COUNTS) == {"improved"}
    rows = analysed(compilation.analyse, ideal, ideal)
    assert statuses(rows, ["k=1: mean gates", "k=2: largest depth"]) == {"improved"}


@pytest.mark.parametrize("spoil", [without_gates, with_a_miss])
@pytest.mark.slow
def test_impossible_or_faulty_circuits_improve_nothing(ideal, spoil):
    rows = analysed(window.analyse, spoil(ideal))
    assert statuses(rows, GAINS + RETENTIONS + GRID_COUNTS) == {"differs"}
    assert rows["p=0.3: expected decoding depth"].status == "differs"
    rows = analysed(compilation.analyse, spoil(ideal), spoil(ideal))
    costs = [x for x in rows if x.startswith(("k=1:", "k=2:")) or "mean gates, k=1..5" in x]
    assert statuses(rows, costs) == {"differs"}


@pytest.mark.parametrize("factor", [9, 1.2])
def test_an_inflated_retention_improves_nothing(ideal, monkeypatch, factor):
    right = window.retention_curve
    for module in (window, compilation):
        monkeypatch.setattr(module, "retention_curve", lambda *tables: factor * right(*tables))
    rows = analysed(window.analyse, ideal)
    assert statuses(rows, GAINS + RETENTIONS + GRID_COUNTS) == {"differs"}


def test_an_envelope_that_costs_nothing_improves_nothing(ideal, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(window, "attenuated_table", lambda table, *costs: table)
        assert statuses(analysed(window.analyse, ideal), GAINS + RETENTIONS) == {"differs"}
    monkeypatch.setattr(Envelope, "rate", 1.0)
    assert statuses(analysed(window.analyse, ideal), GAINS) == {"differs"}


def test_depths_are_compared_as_the_paper_counts_them(ideal):
    assert in_layer_pairs(np.arange(5)).tolist() == [0, 2, 2, 4, 4]
    one_layer = ideal | {"depth": np.ones_like(ideal["depth"])}
    rows = analysed(compilation.analyse, one_layer, one_layer) | analysed(window.analyse, one_layer)
    assert (rows["k=5: mean depth"].ours, rows["k=5: mean depth"].status) == (2, "agrees")
    depth = "p=0.3: expected decoding depth"
    assert rows[depth].ours == pytest.approx(2)
    assert rows[f"{depth}, without empty layers"].ours == pytest.approx(1)
    kept = rows["p=0.3, e=0.01: retention"].ours
    assert rows[GAINS[1]].ours == pytest.approx(kept / (1 + 0.005 * (2 + 2)) - 0.49)


def test_a_compilation_loss_must_have_the_papers_size(ideal, monkeypatch):
    quantity = "compiled/compressed retention, least over p"
    monkeypatch.setattr(compilation, "pair_retentions", lambda x: x[:, 0, :10, 0])
    for loss, status in ((1.3e-8, "agrees"), (0, "differs"), (1e-6, "differs")):
        samples = ideal | {"compiled": (1 - loss) * ideal["compiled"]}
        assert analysed(compilation.analyse, samples, ideal)[quantity].status == status


@pytest.mark.parametrize(("gates", "status"), [(8, "improved"), (7, "differs"), (15, "differs")])
def test_an_encoder_needs_a_gate_for_every_five_parameters(monkeypatch, gates, status):
    curves = 0.5 + SCATTER[:, None] * np.ones(5)
    compiled = dict.fromkeys(("infidelity", "distance", "change"), 0) | {"gates": gates, "depth": 3}
    dicke = compiled | {"retention": curves[0]}
    monkeypatch.setattr(all_patterns, "_encoder_figures", lambda *_: dicke)
    families = {f"L={depth}": curves for depth in (2, 7, 10)}
    rows = analysed(all_patterns.analyse_resources, families, compiled | {"retention": curves})
    assert rows["charge-haar: most gates per node"].status == status
    assert rows["charge-haar: largest depth"].status == "differs"
    assert rows["L=7: gates per node"].uncounted == BY_CONSTRUCTION
    assert rows["L=10: retention, p=0.3"].uncounted == REPEAT


def test_the_count_leaves_out_rows_that_test_nothing_unless_they_differ():
    sheet = Sheet("study", 0)
    for quantity, ours in (("real", 2), ("built in", 2), ("again", 2), ("broken", 3)):
        sheet.count(quantity, 2, ours)
    sheet.leave_out(BY_CONSTRUCTION, "built in", "broken")
    sheet.leave_out(REPEAT, "again")
    result = Reproduction(tuple(sheet.rows), {"study": {}}, None, 0)
    assert result.summary.startswith("Of 2 rows that test the paper, 1 agree, 1 differ and 0 ")
    assert "1 true by construction, 1 repeated" in result.summary
    assert [x["uncounted"] for x in result.to_dict()["rows"]] == ["", BY_CONSTRUCTION, REPEAT, ""]
    assert "agrees (repeat)" in str(result)


def test_the_closed_forms_count_no_zero_that_is_built_in():
    rows = reproduce(["closed-forms"]).rows
    assert [row.paper for row in rows if row.uncounted] == [0] * 4
