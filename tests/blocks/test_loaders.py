"""The circuits of address and unary blocks, followed by Qiskit."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

import qiskit_qtel as qt


def basis_state(block, excited):
    return Statevector.from_int(sum(1 << cell for cell in excited), 2**block.cells)


def loaded(block, lit_bins):
    state = basis_state(block, block.excited)
    for time_bin in range(block.bins):
        if time_bin in lit_bins:
            state = state.evolve(XGate(), [block.port])
        state = state.evolve(block.loader(time_bin))
    return state


def assert_stores_each_bin(block):
    vacuum = basis_state(block, block.excited)
    assert np.allclose(loaded(block, []).data, vacuum.data)
    for time_bin in range(block.bins):
        row, column = divmod(time_bin, block.columns)
        address = [2 + row, 2 + block.rows + column] if block.rows else [1 + column]
        state = loaded(block, [time_bin])
        assert np.allclose(state.data, basis_state(block, address).data)  # with no phase
        back = basis_state(block, [block.port, *block.excited])
        assert np.allclose(state.evolve(block.unloader(time_bin)).data, back.data)
        other = block.unloader((time_bin + 1) % block.bins)
        assert block.bins == 1 or np.allclose(state.evolve(other).data, state.data)


@pytest.mark.parametrize("coupling", ["full", "line", "ring", "grid"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 3), (3, 2)])
def test_a_photon_becomes_its_row_and_column(shape, coupling):
    assert_stores_each_bin(qt.address_block(*shape, coupling=coupling))


@pytest.mark.parametrize("coupling", ["full", "line"])
def test_a_unary_block_gives_each_bin_a_cell(coupling):
    block = qt.unary_block(4, coupling=coupling)
    assert_stores_each_bin(block)
    assert np.allclose(loaded(block, [0, 2]).data, basis_state(block, [1, 3]).data)


@settings(max_examples=15)
@given(st.permutations(range(6)), st.lists(st.integers(0, 5), min_size=5, max_size=5))
def test_every_gate_obeys_any_directed_tree(order, parents):
    pairs = [(order[child], order[parents[child - 1] % child]) for child in range(1, 6)]
    block = qt.address_block(2, 2, coupling=CouplingMap(pairs))
    assert_stores_each_bin(block)
    for circuit in (block.loader(3), block.unloader(3)):
        assert {tuple(circuit.find_bit(x).index for x in step.qubits) for step in circuit} <= {
            *pairs
        }


def test_a_bin_takes_six_of_our_gates_on_a_full_map():
    block = qt.address_block(32, 32)
    assert (block.bins, block.cells, block.gates) == (1024, 66, 6 * 1024)
    for circuit in (block.loader(0), block.loader(1023), block.unloader(517)):
        assert [type(step.operation) for step in circuit] == [qt.NumberConservingGate] * 6
    assert qt.unary_block(7).gates == 7


def test_the_unloader_is_the_inverse():
    block = qt.address_block(2, 2, coupling="line")
    assert Operator(block.loader(2).compose(block.unloader(2))) == Operator(np.eye(64))


def test_a_small_block_is_a_code_that_the_many_bin_functions_take():
    block = qt.address_block(2, 2)
    assert block.code.charges == (1, 2, 2, 2, 2)
    assert np.allclose(block.code.isometry[:, 3], loaded(block, [2]).data)
    result = qt.block_throughput(block.code, erasures=0.3, mean_photons=1e-5)
    assert result.encoded == pytest.approx([4 / 6 * 0.7**6], abs=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.address_block(0, 4), "rows is 0.*1 to 1,?024"),
        (lambda: qt.address_block(4, -1), "columns.*1 to 1,?024"),
        (lambda: qt.address_block(64, 65), "columns beside 64 rows is 65.*1 to 64"),
        (lambda: qt.address_block(2.5, 2), "rows is 2.5"),
        (lambda: qt.unary_block(1025), "1 to 1,?024"),
        (lambda: qt.address_block(2, 2).loader(4), "0 to 3"),
        (lambda: qt.address_block(2, 2).unloader(-1), "0 to 3"),
        (lambda: qt.address_block(10, 10).code, "circuit_throughput"),
        (lambda: qt.address_block(2, 2, coupling=list(pairwise(range(4)))), "cells"),
        (lambda: qt.address_block(64, 64, coupling="line"), "300,000 gates"),
    ],
)
def test_refusals_give_the_range(call, words):
    with pytest.raises(qt.InputError, match=words):
        call()
