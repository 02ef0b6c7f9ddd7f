import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus
from qiskit_aer import AerSimulator
from qiskit_aer.noise import reset_error
from scipy.linalg import null_space

from qiskit_qtel import (
    Apparatus,
    InputError,
    QtelWarning,
    Receiver,
    SearchInterrupted,
    Source,
    block_throughput,
    brickwork_code,
    charge_haar_code,
    design_block_code,
    lower_for_aer,
    random_block_code,
    run_telescope,
    w_code,
    worst_direction_ratio,
)
from qiskit_qtel.core.patterns import cells_in, retained_cells, split_amplitudes
from qiskit_qtel.fisher.covariant import Coincidences
from qiskit_qtel.fisher.receiver import detector_confusion, reference_states
from qiskit_qtel.timebins.channels import BinChannels, block_channels
from qiskit_qtel.timebins.codes import packed_block_code
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.timebins.information import as_one_mode, information_per_cell
from qiskit_qtel.timebins.recovery import improved_recoveries, square_root_block


@pytest.mark.parametrize(
    "code", [w_code(4), brickwork_code(5, seed=1), charge_haar_code(5, seed=2)]
)
def test_one_bin_is_the_ordinary_result_per_cell(code):
    ordinary = run_telescope(
        code, erasures=[0.1, 0.3], apparatus=Apparatus(engine="exact", recovery="dark-free")
    )
    result = block_throughput(code, erasures=[0.1, 0.3])
    assert result.encoded * code.cells == pytest.approx(
        [x.encoded for x in ordinary.stated], abs=1e-9
    )
    assert result.bare == pytest.approx([0.81, 0.49])


def test_a_bin_in_each_cell_is_bare_storage():
    result = block_throughput(
        packed_block_code(4, bins=4, charge=0), erasures=[0, 0.2, 1], work_points=[0.7j]
    )
    assert result.encoded == pytest.approx([1, 0.64, 0])


def dense_recovery(code, pattern):
    """The square-root recovery from its definition, as Kraus operators onto one qubit per bin."""
    vacuum, *photons = split_amplitudes(code.isometry, pattern)
    size, bright = len(vacuum), null_space(vacuum.conj().T, rcond=1e-9)
    targets = [vacuum @ (bright @ bright.conj().T @ word).conj().T for word in photons]
    values, vectors = np.linalg.eigh(sum(x.conj().T @ x for x in targets))
    whiten = vectors / np.sqrt(np.where(values > 1e-12, values, np.inf)) @ vectors.conj().T
    kraus = np.zeros((size, 2 ** len(photons), size), complex)
    kraus[:, 0] = np.eye(size) - bright @ bright.conj().T
    for index, target in enumerate(targets):
        kraus[:, 2**index] = target @ whiten
    dropped = null_space(kraus.reshape(-1, size), rcond=1e-6).conj().T
    return [*kraus, *(np.outer(np.eye(2 ** len(photons))[0], row) for row in dropped)]


def recovered_in_aer(code, pattern, bins, hidden):
    """Aer's output for each input |i><j|, by running the block with a purifier."""
    cells, size = code.cells, bins + 1
    circuit = QuantumCircuit(cells + 2)
    circuit.set_statevector(
        np.pad(code.isometry.T, [(0, 4 - size), (0, 0)]).ravel() / np.sqrt(size)
    )
    circuit.reset(cells_in(pattern)) if pattern else None
    for cell in retained_cells(pattern, cells):
        circuit.append(reset_error(hidden), [cell])
    order = [*retained_cells(pattern, cells), *cells_in(pattern)]
    square = [
        np.pad(x, [(0, 2**cells - len(x)), (0, 2**cells - x.shape[1])])
        for x in dense_recovery(code, pattern)
    ]
    unused = np.diag(np.arange(2**cells) >= 2 ** len(retained_cells(pattern, cells)))
    circuit.append(Kraus([*square, unused.astype(complex)]).to_instruction(), order)
    circuit.save_density_matrix([*order[:bins], cells, cells + 1])
    state = (
        AerSimulator(method="density_matrix")
        .run(circuit, shots=1)
        .result()
        .data()["density_matrix"]
    )
    return size * np.asarray(state).reshape(4, 4, 4, 4).transpose(0, 2, 1, 3)


@pytest.mark.parametrize("patterns", [(0b0001, 0b0100), (0b0010, 0), (0b0110, 0b1000)])
@pytest.mark.parametrize(("hidden", "dark"), [(0, 0), (0, 0.02), (0.1, 0.02)])
def test_two_bins_against_aer_with_every_bin_and_reference_photon(patterns, hidden, dark):
    code, g, phase, faint = random_block_code(4, bins=2, charge=1, seed=1), 0.3 + 0.5j, 0.8, 0.01
    node_a, node_b = (recovered_in_aer(code, pattern, 2, hidden) for pattern in patterns)
    light = (1 - 2 * faint) * np.kron(node_b[0, 0], node_a[0, 0])
    for m in (1, 2):
        cross = g * np.kron(node_b[0, m], node_a[m, 0])
        light = light + faint / 2 * (
            np.kron(node_b[0, 0], node_a[m, m])
            + np.kron(node_b[m, m], node_a[0, 0])
            + cross
            + cross.conj().T
        )
    reference = reference_states(Receiver(phases=[phase]))[0]
    circuit = QuantumCircuit(8)  # A's two bins, B's two bins, then a reference pair for each bin
    circuit.set_density_matrix(DensityMatrix(np.kron(np.kron(reference, reference), light)))
    splitter = np.eye(4)
    splitter[1:3, 1:3] = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    for output in (0, 1):
        detectors = [output, 4 + 2 * output, 2 + output, 5 + 2 * output]
        circuit.unitary(splitter, detectors[:2])
        circuit.unitary(splitter, detectors[2:])
        circuit.save_probabilities(detectors, label=str(output))
    data = (
        AerSimulator(method="density_matrix").run(lower_for_aer(circuit), shots=1).result().data()
    )

    channels = block_channels(square_root_block(code), hidden)
    receiver = Receiver(mixing=0, dark_count=dark, detector_efficiency=1 - 10 * dark)
    form = Coincidences.of(Source(mean_photons=faint), receiver)
    single_counts = detector_confusion(receiver)[1:3]
    for output in (0, 1):
        # The model does not take the other bin's photons off the vacuum's share of false photons.
        one_bin = BinChannels(*(x[:, output] for x in channels))
        one_bin = one_bin._replace(populations=one_bin.populations - one_bin.false_photons)
        background, fringe = (x[patterns] for x in as_one_mode(one_bin, form, 1))
        assert abs(fringe) > 1e-4 * faint
        swing = (fringe * g * np.exp(-1j * phase)).real * np.array([[1, -1], [-1, 1]])
        counted = single_counts @ data[str(output)].reshape(4, 4) @ single_counts.T
        assert counted == pytest.approx(background + swing, abs=1e-10)


def test_improved_recoveries_stay_physical_and_dark():
    code = random_block_code(5, bins=7, charge=1)
    block = square_root_block(code)
    for _ in range(3):
        block = improved_recoveries(block, Conditions().flag_weights(5, [0.3])[0])
    for link in block.links:
        flat = link.recovery.reshape(len(link.patterns), -1, link.recovery.shape[3])
        assert np.linalg.norm(flat, 2, axis=(1, 2)).max() < 1 + 1e-12
        assert np.allclose(flat @ link.bright, flat)
    result = block_throughput(code, erasures=0.3)
    assert result.encoded > result.square_root


def test_the_search_chooses_the_charge_and_improves_on_a_random_code():
    scrambled = block_throughput(design_block_code(5, bins=10, packed=False))
    assert scrambled.code.charge == 1
    assert (
        scrambled.encoded > block_throughput(random_block_code(5, bins=10, charge=1)).encoded > 0.81
    )
    best = block_throughput(design_block_code(5, bins=10))
    assert best.encoded == pytest.approx(best.unprotected)
    assert "compression, not protection" in best.verdict


def test_scrambling_beats_packing_at_nine_cells():
    result = block_throughput(design_block_code(9, bins=9, charge=3, steps=3))
    assert result.encoded > 0.84 > result.unprotected


def test_bright_light_is_warned_of():
    with pytest.warns(QtelWarning, match="not small"):
        result = block_throughput(packed_block_code(4, bins=4, charge=0), mean_photons=0.05)
    assert result.two_photon_share == pytest.approx((1 - np.exp(-0.2) * 1.2) / (0.2 * np.exp(-0.2)))


def test_an_interrupted_search_keeps_its_best_code():
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(SearchInterrupted) as stopped:
        design_block_code(4, bins=5, progress=interrupt)
    assert stopped.value.best.isometry.shape == (16, 6)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (5, {"bins": 11}, "1 to 10 bins"),
        (5, {"bins": 6, "charge": 0}, "1 to 5 bins"),
        (5, {"bins": 0}, "at least 1"),
        (11, {"bins": 2}, "1 to 10"),
    ],
)
def test_impossible_requests_give_the_feasible_range(cells, options, message):
    with pytest.raises(InputError, match=message):
        design_block_code(cells, **options)


def fringe_matrix(background, fringe, g, phases):
    """The Fisher matrix of the four coincidences, background ± Re(fringe·g·exp(−iδ))."""
    turned = fringe[..., None] * np.exp(-1j * np.array(phases))
    slopes = np.stack([turned.real, -turned.imag], axis=-1)
    swing, mean = (turned * g).real, background[..., None]
    scale = (2 / (mean + swing) + 2 / (mean - swing)) / len(phases)
    return np.einsum("...p,...pi,...pj->...ij", scale, slopes, slopes)


def with_and_without_compensation(code, erasure, g, phases):
    """The information per cell if the reference cancels each fringe's phase, and if it does not."""
    channels = block_channels(square_root_block(code), 0)
    [weights] = Conditions().flag_weights(code.cells, [erasure])
    totals = np.zeros((2, 2, 2))
    for output in range(code.isometry.shape[1] - 1):
        one_bin = BinChannels(*(x[:, output] for x in channels))
        background, fringe = as_one_mode(one_bin, Conditions().coincidences, 1)
        matrices = fringe_matrix(background, np.array([np.abs(fringe), fringe]), g, phases)
        totals += np.einsum("a,b,cabij->cij", weights, weights, matrices)
    lossless = fringe_matrix(np.array(0.995 / 8 + 0.005 / 16), np.array(0.995 / 8), g, phases)
    return worst_direction_ratio(totals, lossless) / code.cells


@pytest.mark.parametrize(("g", "most"), [(0, 1e-12), (0.5, 1e-7), (0.3 + 0.4j, 1e-7), (0.9, 1e-5)])
def test_the_reference_need_not_wait_for_the_flags(g, most):
    code = random_block_code(5, bins=7, charge=1)
    compensated, plain = with_and_without_compensation(code, 0.2, g, Receiver().phases)
    reported = block_throughput(code, erasures=0.2, work_points=[g]).square_root[0]
    assert compensated == pytest.approx(reported, rel=1e-9)
    assert plain == pytest.approx(reported, rel=most)


@pytest.mark.parametrize(("phases", "order"), [(Receiver().phases, 6), ((0, np.pi / 2), 2)])
def test_the_fringes_phase_enters_at_an_order_set_by_the_receiver(phases, order):
    code = random_block_code(5, bins=7, charge=1)
    small, large = (
        np.subtract(*with_and_without_compensation(code, 0.2, g, phases)) for g in (0.1, 0.2)
    )
    assert np.log2(large / small) == pytest.approx(order, abs=0.2)


def test_other_phases_than_the_default_keep_each_fringes_phase():
    code, phases = random_block_code(5, bins=7, charge=1), (0, 0.5)
    compensated, plain = with_and_without_compensation(code, 0.2, 0.5, phases)
    result = block_throughput(
        code, erasures=0.2, work_points=[0.5], receiver=Receiver(phases=phases)
    )
    assert result.square_root == pytest.approx(plain, rel=1e-9)
    assert plain != pytest.approx(compensated, rel=1e-5)


@pytest.mark.parametrize(("g", "loss"), [(0.5, 7.9e-4), (0.9, 0.156)])
def test_the_most_that_a_fringes_phase_can_cost(g, loss):
    contrasts, turns = np.linspace(0.1, 1, 10), np.exp(1j * np.linspace(0, np.pi / 4, 33))
    fringes, background = np.outer(contrasts, turns), np.ones((10, 33))
    matrices = fringe_matrix(background, fringes, g, Receiver().phases)
    assert 1 - worst_direction_ratio(matrices, matrices[:, :1]).min() == pytest.approx(
        loss, rel=0.05
    )


def true_two_bin_information(code, pair_state, erasure, flux, g):
    """The information per cell from all 16 states of two bins at two nodes, photon pairs included.

    A node with a photon in both bins holds ``pair_state``.
    """
    loader = np.column_stack([code.isometry, pair_state])
    patterns = range(2**code.cells - 1)  # with every cell erased, nothing comes out
    outputs = []
    for pattern in patterns:
        kept = np.array(dense_recovery(code, pattern))[:, None] @ split_amplitudes(loader, pattern)
        outputs.append(np.einsum("kire,kjse->ijrs", kept, kept.conj()).reshape(4, 4, 2, 2, 2, 2))
    outputs.append(np.multiply.outer(np.eye(4), np.diag([1, 0, 0, 0])).reshape(4, 4, 2, 2, 2, 2))
    [weights] = Conditions().flag_weights(code.cells, [erasure])

    def coincidences(node, visibility):
        one = Source(mean_photons=flux).state(visibility).reshape(2, 2, 2, 2)
        light = np.einsum("baBA,dcDC->caCAdbDB", one, one).reshape(4, 4, 4, 4)
        state = np.einsum("ijkl,xijrs,ykltu->xyrstu", light, node, node, optimize=True)
        mean = (state[..., 1, 1, 0, 0] + state[..., 0, 0, 1, 1]).real / 8
        swing = (state[..., 1, 0, 0, 1, None] * np.exp(-1j * np.array(Receiver().phases))).real / 4
        return 0.995 * (mean[..., None] + np.array([swing, -swing])) + flux * 0.005 / 16

    total = np.zeros((2, 2))
    for trace in ("xijqrqs->xijrs", "xijrqsq->xijrs"):
        node = np.einsum(trace, np.array(outputs))
        slopes = [
            (coincidences(node, g + h) - coincidences(node, g - h)) / 0.2 for h in (0.1, 0.1j)
        ]
        scale = 2 / 4 / coincidences(node, g)  # two outcomes of each sign, at four phases
        total += np.einsum("x,y,sxyp,isxyp,jsxyp->ij", weights, weights, scale, slopes, slopes)
    lossless = fringe_matrix(
        np.array(0.995 / 8 + 0.005 / 16), np.array(0.995 / 8), g, Receiver().phases
    )
    return worst_direction_ratio(total / flux, lossless) / code.cells


@pytest.mark.parametrize("erasure", [0, 0.1, 0.4])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_figure_at_a_flux_is_below_that_of_loaders_that_take_two_photons(erasure, seed):
    code, g, flux = random_block_code(4, bins=2, charge=1, seed=seed), 0.3 + 0.4j, 0.04
    conditions = Conditions(work_points=[g])
    [limit], [stated] = information_per_cell(
        square_root_block(code), [erasure], conditions, (0, flux)
    )
    for pair_state in np.eye(16)[[0b0111, 0b1011, 0b1101, 0b1110]]:
        faint, true = (
            true_two_bin_information(code, pair_state, erasure, x, g) for x in (1e-7, flux)
        )
        assert faint == pytest.approx(limit, rel=1e-4)
        assert stated < true < limit
