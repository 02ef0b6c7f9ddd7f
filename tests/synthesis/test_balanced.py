"""Balanced codes meet their conditions, whichever of the many solutions the search lands on."""

import json
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from qiskit.converters import circuit_to_dag
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_qtel import InputError, balanced_code, compile_encoder, load_code, solve_recoveries
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.balanced import balanced_codes_on

LOWERING = Operator([[0, 1], [0, 0]])
STAR = ((0, 2), (1, 2), (3, 2), (4, 2))

found = cache(balanced_code)


def assert_balanced(code, charge, cells):
    """The conditions on ``cells``, from Qiskit's own evolution of the encoder. Others are empty."""
    vacuum, photon = (Statevector.from_int(x, 2**code.cells).evolve(code.circuit) for x in (0, 1))
    assert np.allclose(np.stack([vacuum.data, photon.data], axis=1), code.isometry, atol=1e-10)
    for cell in range(code.cells):
        expected = np.array([charge, charge + 1]) / len(cells) if cell in cells else [0, 0]
        occupations = [state.probabilities([cell])[1] for state in (vacuum, photon)]
        assert occupations == pytest.approx(expected, abs=1e-11)
        assert abs(vacuum.inner(photon.evolve(LOWERING, [cell]))) < 1e-11


def rank(code):
    """Few gates, few of them out of the input's reach, and then double erasures."""
    dag = circuit_to_dag(code.circuit)
    reached = set(dag.descendants(dag.input_map[dag.qubits[0]]))
    gates = set(dag.two_qubit_ops())
    pairs = combinations(range(code.cells), 2)
    [solved] = solve_recoveries([code], recovery="dark-free", branches=pairs)
    return len(gates), len(gates - reached), -round(np.mean(solved.coherence**2), 6)


@pytest.mark.parametrize(
    ("cells", "charge", "gain"), [(4, 1, 2 + np.sqrt(3)), (5, 2, 5), (7, 3, 7)]
)
def test_one_erasure_only_dephases_and_gives_the_lifetime_gain(cells, charge, gain):
    code = found(cells)
    assert_balanced(code, charge, range(cells))
    low, high = charge / cells, (charge + 1) / cells
    coherence = np.sqrt(low * high) + np.sqrt((1 - low) * (1 - high))
    [solved] = solve_recoveries([code], branches=[[cell] for cell in range(cells)])
    for recovery in solved:
        assert (recovery.a, recovery.b) == pytest.approx((1, 1), abs=1e-6)
        assert recovery.coherence == pytest.approx(coherence, abs=1e-6)
    assert 1 / np.sum(1 - solved.coherence**2) == pytest.approx(gain, abs=5e-4)


@pytest.mark.parametrize(("cells", "most"), [(4, 6), (5, 9), (7, 13)])
def test_the_encoder_is_short_and_needs_no_routing(cells, most):
    bonds = bonds_in(found(cells).circuit)
    assert all(abs(first - second) == 1 for first, second in bonds)
    assert compile_encoder(found(cells)).gates <= len(bonds) <= most


def test_another_charge_on_a_one_way_map_that_holds_no_line():
    code = found(5, charge=3, coupling=STAR, seed=3)
    assert_balanced(code, 3, range(5))
    assert set(bonds_in(code.circuit)) <= set(STAR)


def test_several_codes_differ_and_come_best_first():
    codes = balanced_codes_on(coupling_map("line", 5), 2, 4, np.random.default_rng(0))
    assert len(codes) == 4
    for first, second in combinations(codes, 2):
        assert not np.allclose(abs(first.isometry), abs(second.isometry), atol=1e-7)
    assert codes == sorted(codes, key=rank)


def test_a_spread_of_four_leaves_the_far_cell_empty():
    pairs = [(0, 4), (4, 2), (2, 3), (3, 1)]
    rng = np.random.default_rng(0)
    [code] = balanced_codes_on(CouplingMap(pairs), 1, 1, rng, spread=4)
    assert code.cells == 5
    assert_balanced(code, 1, [0, 2, 3, 4])
    assert set(bonds_in(code.circuit)) == set(pairs[:3])


@pytest.mark.parametrize(
    ("cells", "charge", "spread"),
    [(3, 1, None), (5, 0, None), (5, 4, None), (5, 1, 3), (5, 3, 4), (4, 1, 5), (5, 1, 0)],
)
def test_the_list_is_empty_where_there_is_no_code(cells, charge, spread):
    rng = np.random.default_rng(0)
    assert balanced_codes_on(coupling_map("line", cells), charge, 2, rng, spread=spread) == []


@pytest.mark.parametrize(
    ("cells", "options", "words"),
    [
        (3, {}, "cells is 3, but no code of fewer than 4.*Give 4 to 9"),
        (0, {}, "cells is 0.*4 to 9"),
        (10, {}, "10 cells are too many.*Give 4 to 9"),
        (16, {}, "16 cells are too many.*Give 4 to 9"),
        (4.5, {}, "cells is 4.5.*integer from 4 to 9"),
        (5, {"charge": 0}, "charge is 0, but one codeword.*Give 1 to 3"),
        (5, {"charge": 4}, "charge is 4, but one codeword.*Give 1 to 3"),
        (5, {"charge": 7}, "is 7.*from 1 to 3"),
        (5, {"charge": True}, "is True.*from 1 to 3"),
        (5, {"coupling": [(0, 1)]}, "does not connect"),
    ],
)
def test_impossible_requests_are_refused(cells, options, words):
    with pytest.raises(InputError, match=words):
        balanced_code(cells, **options)


def test_the_command_line_makes_the_code_for_its_map(cli, tmp_path):
    (tmp_path / "star.json").write_text(json.dumps(STAR))
    code = "--code balanced --charge 3 --coupling star.json --seed 3"
    cli(f"observe {code} --no-compile --shots 2000 --mixing 0 --out night")
    expected = found(5, charge=3, coupling=STAR, seed=3).isometry
    for node in ("node-a", "node-b"):
        assert np.allclose(load_code(tmp_path / "night" / node / "code.npy").isometry, expected)

    with_saved_codes = cli("estimate night/counts.csv --json")
    (tmp_path / "night" / "node-a").rename(tmp_path / "elsewhere")
    (tmp_path / "star.json").unlink()
    rebuilt = cli("estimate night/counts.csv --json")
    assert rebuilt["estimate"] == pytest.approx(with_saved_codes["estimate"], abs=1e-9)


def test_the_command_line_refuses_what_cannot_be_balanced(cli):
    assert "Give 4 to 9" in cli("run --code balanced --cells 3", status=2)
    assert "Give 1 to 3" in cli("compile --code balanced --charge 0", status=2)
