import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Operator,
    Pauli,
    Statevector,
    diamond_norm,
    partial_trace,
)

from qiskit_qtel import (
    BranchTable,
    Receiver,
    Source,
    branch_table,
    brickwork_code,
    charge_haar_code,
    dicke_code,
    fisher_information,
    quantum_fisher_information,
    solve_recoveries,
    theory,
    w_code,
    worst_direction_ratio,
)
from qiskit_qtel.core.channels import covariant_images, images_of_choi
from qiskit_qtel.fisher.receiver import reference_states
from qiskit_qtel.fisher.retention import pair_information
from qiskit_qtel.theory.quantum import source_operators

G0 = 0.3 + 0.4j
QFI = np.array([[1.12, 0.16], [0.16, 1.213333]])


def exact_tables(codes, **options):
    return [branch_table(x, 0.3, engine="exact") for x in solve_recoveries(codes, **options)]


def encoded_operators(codes, dropped):
    """The source and its tangents through both encoders, with the qubits ``dropped`` traced out."""
    both = np.kron(codes[1].isometry, codes[0].isometry)
    return [
        partial_trace(DensityMatrix(both @ x @ both.conj().T), dropped).data
        for x in source_operators(G0)
    ]


def test_twirling_leaves_half_the_qfi_with_a_reference_and_none_without():
    for rule, share in (("none", 1), ("reference", 0.5), ("local", 0)):
        assert theory.source_information(G0, superselection=rule) == pytest.approx(
            share * QFI, abs=1e-6
        )
    assert np.allclose(theory.twirl(Source().state(G0), [0]), np.diag([0, 0.5, 0.5, 0]))


@pytest.mark.parametrize(
    "codes",
    [
        (charge_haar_code(3, seed=1), brickwork_code(4, seed=2)),
        (theory.haar_code(3), theory.haar_code(4)),
    ],
)
def test_the_qfi_before_recovery_against_dense_states(codes):
    operators = encoded_operators(codes, [1, 3 + 0, 3 + 2])
    reference = reference_states(Receiver(phases=[0.4]))[0]
    twirled = [theory.twirl(np.kron(reference, x), [0, 1, 4]) for x in operators]
    for rule, (state, *tangents) in (("none", operators), ("reference", twirled)):
        fast = theory.erased_information(*codes, [1], [0, 2], G0, superselection=rule)
        assert fast == pytest.approx(quantum_fisher_information(state, tangents), abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_no_step_increases_information(seed):
    rng = np.random.default_rng(seed)
    codes = [
        build(int(rng.integers(2, 6)), seed=rng) for build in (charge_haar_code, brickwork_code)
    ]
    a, b = exact_tables(codes, recovery=["tangent", "fidelity", "petz", "dark-free"][seed % 4])
    g = rng.uniform(0, 0.95) * np.exp(2j * np.pi * rng.random())
    recovered = theory.recovered_information(a, b, g)
    measured = pair_information(a.images, b.images, g, Source(), Receiver(mixing=0))
    mixed = pair_information(a.images, b.images, g, Source(), Receiver())
    for i, j in zip(rng.integers(len(a), size=10), rng.integers(len(b), size=10), strict=True):
        erased = theory.erased_information(*codes, a.erased[i], b.erased[j], g)
        chain = [theory.source_information(g), erased, recovered[i, j], measured[i, j], mixed[i, j]]
        for before, after in itertools.pairwise(chain):
            assert np.linalg.eigvalsh(before - after)[0] > -1e-9


@pytest.mark.parametrize(
    ("recovery", "expected"), [("tangent", 0.27774), ("fidelity", 0.26087), ("petz", 0.21237)]
)
def test_the_dicke_codes_recovered_qfi(recovery, expected):
    recovered = theory.recovered_information(
        *exact_tables([dicke_code(5)] * 2, recovery=recovery), G0
    )
    assert worst_direction_ratio(recovered[3, 3], QFI / 2) == pytest.approx(expected, abs=1e-5)


def test_the_weak_commutator_is_the_population_imbalance():
    a, b = exact_tables([w_code(4)] * 2)
    assert theory.weak_commutator(a, b, 0)[0b0011, 0] == pytest.approx((1 - 0.5) / (1 + 0.5))
    assert theory.weak_commutator(a, b, G0)[0, 0] == pytest.approx(0, abs=1e-12)


def test_exact_codes_decouple_and_others_do_not():
    perfect, ghz = theory.five_qubit_code(), theory.ghz_code(3)
    for erased in itertools.combinations(range(5), 2):
        assert (
            theory.knill_laflamme_residual(perfect, erased)
            + theory.decoupling_error(perfect, erased)
            < 1e-12
        )
    assert theory.decoupling_error(perfect, [0, 1, 2]) == pytest.approx(0.75)
    assert (
        theory.knill_laflamme_residual(ghz, [0]),
        theory.decoupling_error(ghz, [0]),
    ) == pytest.approx((1, 0.5))
    assert (theory.singleton_bound(5), theory.singleton_bound(4)) == (2, 1)


def test_leakage_and_decoupling_against_qiskits_partial_trace():
    codes = charge_haar_code(3, seed=1), charge_haar_code(3, seed=2)
    _, *tangents = encoded_operators(codes, [0, 3, 5])
    expected = np.sqrt(np.mean([np.linalg.norm(x, "nuc") ** 2 for x in tangents]))
    assert theory.tangent_leakage(*codes, [1, 2], [1]) == pytest.approx(expected)
    joint = partial_trace(Statevector(codes[0].isometry.T.ravel() / np.sqrt(2)), [0])
    product = partial_trace(joint, [0, 1]).tensor(partial_trace(joint, [2]))
    assert theory.decoupling_error(codes[0], [1, 2]) == pytest.approx(
        np.linalg.norm((joint - product).data, "nuc") / 2
    )


def test_the_otoc_from_its_definition():
    circuit = brickwork_code(4, depth=3, seed=1).circuit
    unitary = Operator(circuit).data
    z = [Pauli("I" * (3 - cell) + "Z" + "I" * cell).to_matrix() for cell in range(4)]
    spread = unitary @ z[0] @ unitary.conj().T
    expected = np.mean([np.linalg.norm(spread @ x - x @ spread) ** 2 / 32 for x in z[1:]])
    assert theory.density_otoc(circuit) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(3))
def test_covariance_obstructs_exact_correction(seed):
    code = charge_haar_code(5, seed=seed)
    excess = theory.covariance_obstruction(code)
    assert excess.sum() == pytest.approx(1)
    assert (
        theory.knill_laflamme_residual(code, [int(np.argmax(excess))])
        >= excess.max() - 1e-12
        >= 0.2
    )


def test_the_haar_bound_holds_and_is_not_loose():
    errors = [theory.decoupling_error(theory.haar_code(6, seed=seed), [0, 3]) for seed in range(50)]
    assert 0.7 < np.mean(errors) / theory.haar_decoupling_bound(6, 2) < 1


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_erasing_the_causal_cone_leaves_nothing(depth):
    code, cone = theory.unrestricted_brickwork_code(6, depth=depth), range(2 * depth + 1)
    assert theory.causal_depth_bound(len(cone)) == depth + 1
    assert (
        np.abs(theory.erased_information(code, code, cone, [], G0, superselection="none")).max()
        < 1e-12
    )


def test_the_exact_code_benchmark():
    assert theory.exact_code_retention(3, 1, 0.2, efficiency=0.9) == pytest.approx(
        0.9 * (0.8**3 + 3 * 0.2 * 0.8**2) ** 2
    )


def test_half_diamond_errors_against_qiskit():
    [table] = exact_tables([charge_haar_code(3, seed=4)], recovery="petz")
    identity = Choi(Operator(np.eye(2)))
    expected = [
        diamond_norm(table.channel(x) - identity, solver="SCS", eps=1e-8) / 2 for x in table.erased
    ]
    assert theory.half_diamond_errors(table) == pytest.approx(expected, abs=1e-5)
    turn = QuantumCircuit(1)
    turn.rx(0.6, 0)
    general = BranchTable(1, [0], [1], images_of_choi(Choi(turn).data)[None])
    assert theory.half_diamond_errors(general) == pytest.approx([np.sin(0.3)], abs=1e-5)


@pytest.mark.parametrize(
    ("a", "b", "coherence", "expected"),
    [
        (1.0, 0.7, np.sqrt(0.7), 0.3),  # damping, whose worst input is |1>
        (0.7, 1.0, np.sqrt(0.7), 0.3),
        (1.0, 1.0, 0.6, 0.2),  # a Z with probability 0.2, whose worst input is |+>
        (1.0, 1.0, np.exp(0.6j), np.sin(0.3)),
        (1.0, 1.0, 1.0, 0.0),
    ],
)
def test_half_diamond_errors_reach_the_closed_forms(a, b, coherence, expected):
    table = BranchTable(1, [0], [1], covariant_images(a, b, coherence)[None])
    assert theory.half_diamond_errors(table) == pytest.approx([expected], abs=1e-13)


def test_the_stability_bound_holds_on_every_branch():
    constant = theory.stability_constant(
        outcomes=2, tangent_norm_squared=2, least_probability=0.25, largest_qfi=4 / 3
    )
    assert constant == 16 / 0.5 + 16 / 0.25
    tables = exact_tables([brickwork_code(4, seed=1), charge_haar_code(3)])
    report = theory.stability(*tables)
    assert np.all(report.deviation <= report.bound + 1e-12)
    lossless = fisher_information(
        *[branch_table(solve_recoveries([w_code(1)])[0], 0)] * 2, 0.5, receiver=Receiver(mixing=0)
    )
    at_one_point = np.linalg.norm(
        fisher_information(*tables, 0.5, receiver=Receiver(mixing=0)) - lossless, 2
    )
    assert 0.1 < at_one_point <= report.mean_deviation + 1e-12 < report.mean_bound


def test_phase_designs():
    assert theory.oracle_receiver(np.exp(-0.2j) / 2).phases == pytest.approx(
        (15 * np.pi / 16, 7 * np.pi / 16)
    )
    assert theory.robust_receiver([0.8, 0.8j], candidates=4).weights == pytest.approx(
        (0.5, 0, 0.5, 0), abs=1e-5
    )


def test_a_joint_recovery_lies_between_the_product_and_no_recovery():
    codes = brickwork_code(4, depth=6, seed=1), brickwork_code(4, depth=6, seed=2)
    product = theory.recovered_information(*exact_tables(codes), G0, superselection="none")[
        0b0101, 0b0110
    ]
    joint = theory.joint_recovery_information(*codes, [0, 2], [1, 2], G0)
    before = theory.erased_information(*codes, [0, 2], [1, 2], G0, superselection="none")
    ratios = worst_direction_ratio([product, *joint.values(), before], QFI)
    assert list(joint) == ["local", "global", "none"]
    assert np.all(np.diff(ratios) >= -1e-9)
    assert ratios[1] > 1.05 * ratios[0]
