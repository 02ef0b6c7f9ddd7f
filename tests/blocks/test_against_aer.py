"""The walkers against exact density matrices from Aer, and against shots of the whole herald.

The exact twin takes only the block's circuits from the package. Each gate is one layer, in which
all other cells idle. Aer loads a node, and runs the adjoint of unloading on what the port is asked.
A parity check is diagonal in the cells, so a four-qubit run of it joins the two nodes.
"""

from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.circuit import Instruction, QuantumCircuit
from qiskit.circuit.library import CRZGate, CXGate, RXGate, RXXGate, RZGate, XGate
from qiskit.quantum_info import Kraus, SuperOp
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
    mixed_unitary_error,
    pauli_error,
)
from qiskit_aer.primitives import SamplerV2
from scipy import stats

from qiskit_qtel import (
    InputError,
    Noise,
    address_block,
    herald_circuit,
    herald_instrument,
    heralded_bins,
    lower_for_aer,
    unary_block,
)
from qiskit_qtel.blocks import sampling
from qiskit_qtel.blocks.every_bin import bin_totals
from qiskit_qtel.blocks.heralding import herald_totals, pairs_spent
from qiskit_qtel.blocks.memory import NoisyBlock
from qiskit_qtel.blocks.sampling import BATCHES, groups_of
from qiskit_qtel.core.channels import covariant_part
from qiskit_qtel.simulation.noise import RATES

GATE = "number_conserving"
ERASURE, SAMPLES = 0.15, 2**15
FIVE_SIGMA = stats.t.isf(stats.norm.sf(5), BATCHES - 1)  # for errors from so few batches
DARK_WALKER = 30 / SAMPLES  # as a share of the largest entry
UNSEEN = 15  # walkers that a whole sample misses about as rarely

KEEP, RESET = SuperOp(np.eye(4)), SuperOp(Kraus([np.diag([1, 0]), np.diag([1], 1)]))


def exact(error):
    return error.to_quantumchannel()


def flipping(chance):
    return pauli_error([("X", chance / 2), ("Y", chance / 2), ("I", 1 - chance)])


def coherent(gate):
    return coherent_unitary_error(gate.to_matrix())


def decay(dephasing, damping, flip):
    phase = pauli_error([("Z", dephasing), ("I", 1 - dephasing)])
    return exact(phase) & exact(amplitude_damping_error(damping)) & exact(flipping(flip))


def density_matrices(runs, qubits):
    """Each run is a list of maps with their qubits. They need not keep the trace."""
    circuits = [QuantumCircuit(qubits) for _ in runs]
    for circuit, steps in zip(circuits, runs, strict=True):
        for channel, place in steps:
            circuit.append(Instruction("superop", len(place), 0, [channel.data]), place, copy=False)
        circuit.save_density_matrix()
    result = AerSimulator(method="density_matrix").run(circuits, shots=1).result()
    return np.array([result.data(x)["density_matrix"].data for x in range(len(runs))])


@cache
def entangling():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    return SuperOp(circuit)


def check_factors(fidelity, readout_error):
    """``[result, A's parities, B's parities]``, each as 2·ket + bra."""
    circuit = QuantumCircuit(4)  # the parities of B and A, and their halves of the pair
    circuit.h([0, 1, 2])
    circuit.cx(2, 3)
    circuit.append(depolarizing_error(4 * (1 - fidelity) / 3, 2), [2, 3])
    circuit.cz([0, 1], [2, 3])
    circuit.h([2, 3])
    for half in (2, 3):
        circuit.append(pauli_error([("X", readout_error), ("I", 1 - readout_error)]), [half])
    circuit.cx(3, 2)
    circuit.save_density_matrix([0, 1, 2])
    result = AerSimulator(method="density_matrix").run(circuit, shots=1).result()
    state = result.data()["density_matrix"].data.reshape([2] * 6)
    return 4 * np.einsum("rabrcd->racbd", state).reshape(2, 4, 4)


class ExactNode:
    """One node. ``errors`` are those of a user's model, by instruction and qubits.

    Attributes:
        stored: ``[bin, flags, i, j]``: the state after the check, if ``|i><j|`` came in that bin.
    """

    def __init__(self, block, noise, errors):
        self.block, self.noise, self.size = block, noise, 2**block.cells
        self.errors = {key: exact(error) for key, error in errors.items()}
        self.idle = decay(noise.idle_dephasing, noise.idle_damping, noise.idle_flip)
        each = decay(noise.gate_dephasing, noise.gate_damping, noise.gate_flip)
        self.after_gate = exact(depolarizing_error(noise.gate_error, 2)) & (each ^ each)
        self.stored = np.array([self._checked(self._loaded(x)) for x in range(block.bins)])

    def asked(self, time_bins):
        """``[i, j]``: what gives the port's entry (i, j) once these bins have left, in order."""
        steps = []
        for time_bin in time_bins:
            steps += [(RESET, (0,))] * bool(steps) + self._noisy(self.block.unloader(time_bin))
        mixed = [(exact(depolarizing_error(1, 1)), (x,)) for x in range(1, self.block.cells)]
        backwards = [(channel.adjoint(), place) for channel, place in reversed(steps)]
        [found] = self._by_light([[*mixed, self._light(), *backwards]])
        return found.conj() * self.size / 2

    def intact(self, time_bin):
        """The patterns of flags that spare a bin. The port's flag has no use, and is left out."""
        cells = sum(1 << x for x in self.block.cells_of(time_bin))
        return [x for x in range(self.size // 2) if not 2 * x & cells]

    def _light(self):
        return entangling(), (self.block.cells, 0)

    def _by_light(self, runs):
        states = density_matrices(runs, self.block.cells + 1)
        return 2 * states.reshape(-1, 2, self.size, 2, self.size).swapaxes(2, 3)

    def _of_model(self, name, cells):
        for place in (cells, cells[::-1], None):
            if (name, place) in self.errors:
                return [(self.errors[name, place], place or cells)]
        return []

    def _idling(self, cells):
        own = [(self.idle, (x,)) for x in cells if self.idle != KEEP]
        return own + [step for x in cells for step in self._of_model("id", (x,))]

    def _noisy(self, circuit, flaggable=-1):
        """Only the runs in which every flag of a gate falls within the pattern ``flaggable``."""
        steps, rate = [], self.noise.gate_erasure
        for step in circuit.data:
            cells = tuple(circuit.find_bit(x).index for x in step.qubits)
            steps += [(SuperOp(Kraus(step.operation.to_matrix())), cells)]
            steps += [*self._of_model(GATE, cells), (self.after_gate, cells)]
            if rate:
                first, second = (1 if flaggable >> x & 1 else self.noise.missed_flag for x in cells)
                lost = first * (KEEP ^ RESET) + second * (RESET ^ KEEP)
                steps.append(((1 - rate) * (KEEP ^ KEEP) + rate / 2 * lost, cells))
            steps += self._idling([x for x in range(self.block.cells) if x not in cells])
        return steps

    def _until_the_check(self, lit_bin, flaggable):
        steps, cells = [], range(self.block.cells)
        for cell in self.block.excited:
            steps += [(SuperOp(XGate()), (cell,)), *self._of_model("x", (cell,))]
        for time_bin in range(self.block.bins):
            if time_bin == lit_bin:
                steps.append(self._light())
            steps += [*self._noisy(self.block.loader(time_bin), flaggable), (RESET, (0,))]
        steps += self.noise.storage_layers * self._idling(cells)
        dephased = decay(self.noise.check_dephasing, 0, 0)
        return [*steps, *((dephased, (x,)) for x in cells), (RESET, (0,))]

    def _loaded(self, lit_bin):
        """For each pattern of the gates' flags, by inclusion and exclusion."""
        states = np.zeros((self.size // 2, 2, 2, self.size, self.size), complex)
        patterns = range(len(states) if self.noise.gate_erasure else 1)
        runs = [self._until_the_check(lit_bin, 2 * x + 1) for x in patterns]
        states[patterns] = self._by_light(runs)
        for bit, pattern in product(range(self.block.cells - 1), patterns):
            if pattern >> bit & 1:
                states[pattern] -= states[pattern ^ 1 << bit]
        return states

    def _checked(self, states):
        lost = 1 - (1 - ERASURE) * (1 - self.noise.check_erasure)
        good, hidden = (1 - lost) * (1 - self.noise.false_flag), lost * self.noise.missed_flag
        for cell in range(1, self.block.cells):
            clear, flagged = states.reshape(-1, 2, 2 ** (cell - 1), *states.shape[1:]).swapaxes(
                0, 1
            )
            emptied = with_reset(clear, cell)
            flagged[:] = with_reset(flagged, cell) + (1 - good - hidden) * emptied
            clear[:] = good * clear + hidden * emptied
        return states


def with_reset(states, cell):
    above = states.shape[-1] >> cell + 1
    split = states.reshape(-1, above, 2, 2**cell, above, 2, 2**cell)
    result = np.zeros_like(split)
    result[:, :, 0, :, :, 0] = split[:, :, 0, :, :, 0] + split[:, :, 1, :, :, 1]
    return result.reshape(states.shape)


@lru_cache(maxsize=1)
def exact_bins(node):
    """The fields of ``BinTotals``, for each bin."""
    rows, bins = [], range(node.block.bins)
    for time_bin in bins:
        kept = node.stored[:, node.intact(time_bin)].sum(axis=1)
        maps = np.einsum("bijxy,klxy->bijkl", kept, node.asked(bins[time_bin:][::-1]))
        own, photons = maps[time_bin], maps[:, 1, 1, 1, 1]
        others = photons.sum() - own[1, 1, 1, 1]
        rows.append([own[1, 1].trace(), own[0, 0, 1, 1], own[1, 1, 1, 1], others, own[0, 1, 0, 1]])
    return dict(
        zip(("intact", "false", "own", "others", "coherence"), np.array(rows).T, strict=True)
    )


def checks_for(block, time_bin):
    """The cells of each check, and the result that leads to this bin."""
    row, column = divmod(time_bin, block.columns)
    sides = [(list(block.column_cells), column), (list(block.row_cells), row)]
    sides = [side for side in sides if side[0]]
    address = [
        ([cell for place, cell in enumerate(cells) if place >> bit & 1], index >> bit & 1)
        for cells, index in sides
        for bit in range(int(np.ceil(np.log2(len(cells)))))
    ]
    return [(cells, 1) for cells, _ in sides], address


def joined(first, second, patterns, checks, factors):
    """The sum over two nodes' ``[flags, x, y]``, given these results of the checks."""
    states, total = np.arange(first.shape[-1]), 0
    for union in patterns:
        codes = np.zeros((len(states), len(states)), int)
        for cells, _ in checks:
            odd = np.bitwise_count(states & sum(1 << x for x in cells) & ~(2 * union)) % 2
            codes = 4 * codes + 2 * odd[:, None] + odd
        within = [x for x in patterns if x | union == union]
        at_a, at_b = np.zeros((2, len(within), 4 ** len(checks)), complex)
        for sums, terms in ((at_a, first), (at_b, second)):
            for row, flags in zip(sums, within, strict=True):
                np.add.at(row, codes.ravel(), terms[flags].ravel())
        at_b = at_b.T
        for _, result in checks:
            at_b = (factors[result] @ at_b.reshape(4, -1)).T
        both = at_a @ at_b.reshape(len(within), -1).T
        total += both[np.bitwise_or.outer(within, within) == union].sum()
    return total


@lru_cache(maxsize=1)
def exact_herald(node, fidelity):
    """The fields of ``HeraldTotals``, for each bin."""
    factors, block = check_factors(fidelity, node.noise.readout_error), node.block
    dark, bright = node.stored[0, :, 0, 0], node.stored[:, :, 1, 1].sum(axis=0)
    found = {name: [] for name in ("vacuum", "photon", "coherence", "intact")}
    for time_bin in range(block.bins):
        asked, patterns = node.asked([time_bin]), node.intact(time_bin)
        detecting, address = checks_for(block, time_bin)
        given = (patterns, detecting + address, factors)
        for name, at_a in (("vacuum", dark), ("photon", bright)):
            found[name].append(
                [
                    [joined(at_a * asked[a, a], dark * asked[b, b], *given) for b in (0, 1)]
                    for a in (0, 1)
                ]
            )
        fringes = (
            joined(x[:, 0, 1] * asked[0, 1], x[:, 1, 0] * asked[1, 0], *given) for x in node.stored
        )
        found["coherence"].append(sum(fringes))
        traces = np.einsum("fiixx->i", node.stored[time_bin, patterns])
        found["intact"].append(traces.prod())
    pairs, trace = np.ones(2, complex), np.eye(node.size)
    for index, at_a in enumerate((dark, bright / block.bins)):
        for made in range(1, len(detecting) + 1):
            odd = joined(at_a * trace, dark * trace, range(len(dark)), detecting[:made], factors)
            pairs[index] += odd * (len(address) + 1 if made == len(detecting) else 1)
    return {name: np.array(x) for name, x in found.items()}, pairs


def model_of(errors):
    model = NoiseModel()
    for (name, qubits), error in errors.items():
        if qubits is None:
            model.add_all_qubit_quantum_error(error, name)
        else:
            model.add_quantum_error(error, name, qubits)
    return model


def misfits(totals, expected, noisy):
    """For each field, its worst distance from the exact value, as a share of what is allowed."""
    found = {}
    for name, value in expected.items():
        batches = getattr(totals, name)
        error = batches.std(axis=0, ddof=1) / np.sqrt(BATCHES)
        walker = noisy.block.bins / SAMPLES
        if name in ("false", "vacuum"):  # errors are boosted there, so a rare walker weighs little
            walker = (np.abs(value).max() or 1e-12) * DARK_WALKER
        allowed = np.hypot(FIVE_SIGMA * error, UNSEEN * walker)
        found[name] = float(np.max(np.abs(batches.mean(axis=0) - value) / allowed))
    return found


def pooled(block, fields):
    in_group = np.equal.outer(np.unique(groups_of(block)), groups_of(block))
    return {name: np.tensordot(in_group, x, 1) for name, x in fields.items()}


def without_herald(node, noise):
    noisy = NoisyBlock(node.block, noise)
    [totals] = bin_totals(noisy, [ERASURE], SAMPLES, np.random.default_rng(1))
    return misfits(totals, pooled(node.block, exact_bins(node)), noisy)


def with_herald(node, noise, fidelity, sampled_fidelity):
    noisy = NoisyBlock(node.block, noise)
    [totals] = herald_totals(noisy, [ERASURE], sampled_fidelity, SAMPLES, np.random.default_rng(2))
    fields, pairs = exact_herald(node, fidelity)
    found = SimpleNamespace(**totals._asdict(), pairs=pairs_spent(node.block, totals.odd))
    return misfits(found, {**pooled(node.block, fields), "pairs": pairs}, noisy)


def assert_agreement(block, noise, errors=None, fidelity=1.0):
    node = ExactNode(block, noise, errors or {})
    noise = replace(noise, model=model_of(errors)) if errors else noise
    for found in (without_herald(node, noise), with_herald(node, noise, fidelity, fidelity)):
        assert all(misfit < 1 for misfit in found.values()), found
    return node


SMALL = address_block(1, 2)
FAINT_ERRORS = Noise(
    gate_error=0.004,
    gate_dephasing=0.002,
    gate_damping=0.004,
    gate_flip=0.001,
    idle_dephasing=0.001,
    idle_damping=0.002,
    idle_flip=0.0005,
    storage_layers=5,
    missed_flag=0.2,
    false_flag=0.03,
    readout_error=0.03,
    check_erasure=0.02,
    check_dephasing=0.02,
)
STRONGER_RATES = {"missed_flag": 0.4, "check_dephasing": 0.06}


@pytest.mark.parametrize("name", RATES)
@pytest.mark.slow
def test_each_kind_of_error_agrees_and_half_its_rate_does_not(name):
    rate = STRONGER_RATES.get(name, 0.02)
    node, wrong = assert_agreement(SMALL, Noise(**{name: rate})), Noise(**{name: rate / 2})
    assert max(with_herald(node, wrong, 1, 1).values()) > 1
    if name != "readout_error":  # only the herald reads anything
        assert max(without_herald(node, wrong).values()) > 1


@pytest.mark.parametrize(
    ("block", "name", "herald"),
    [
        (SMALL, "idle_flip", False),
        (SMALL, "idle_flip", True),
        (SMALL, "gate_flip", False),  # a false herald takes two of these
        (unary_block(2), "gate_flip", True),
    ],
)
def test_the_false_photons_of_a_rare_flip_are_resolved(block, name, herald):
    """A plain sample of this size would hardly ever hold one."""
    noise, rng = Noise(**{name: 1e-6}), np.random.default_rng(3)
    node, noisy = ExactNode(block, noise, {}), NoisyBlock(block, noise)
    if herald:
        [totals] = herald_totals(noisy, [ERASURE], 1, 4 * SAMPLES, rng)
        batches, value = totals.vacuum, exact_herald(node, 1)[0]["vacuum"].sum().real
    else:
        [totals] = bin_totals(noisy, [ERASURE], 4 * SAMPLES, rng)
        batches, value = totals.false, exact_bins(node)["false"].sum().real
    sums = batches.reshape(BATCHES, -1).sum(axis=1)
    assert abs(sums.mean() - value) < FIVE_SIGMA * stats.sem(sums)
    assert stats.sem(sums) < value / 5


@pytest.mark.parametrize(
    "rates",
    [
        {"gate_flip": 1e-6},
        {"gate_flip": 1e-9, "gate_dephasing": 1e-5},
        {"gate_flip": 1e-5, "idle_flip": 1e-9},
    ],
)
def test_so_are_false_heralds_that_take_two_rare_errors_or_a_far_rarer_one(rates):
    noise, rng = Noise(**rates), np.random.default_rng(4)
    value = exact_herald(ExactNode(SMALL, noise, {}), 1)[0]["vacuum"][:, 1, 0].sum().real
    [totals] = herald_totals(NoisyBlock(SMALL, noise), [ERASURE], 1, 8 * SAMPLES, rng)
    sums = totals.vacuum[..., 1, 0].sum(axis=1)
    assert abs(sums.mean() - value) < FIVE_SIGMA * stats.sem(sums)
    assert stats.sem(sums) < value / 8


def test_storage_layers_agree_and_half_as_many_do_not():
    noise = Noise(idle_dephasing=0.002, idle_damping=0.004, storage_layers=40)
    node, wrong = assert_agreement(SMALL, noise), replace(noise, storage_layers=20)
    assert without_herald(node, wrong)["coherence"] > 1
    assert with_herald(node, wrong, 1, 1)["coherence"] > 1


def test_the_pairs_fidelity_agrees_and_half_its_error_does_not():
    node = assert_agreement(SMALL, Noise(), fidelity=0.9)
    found = with_herald(node, Noise(), 0.9, 0.95)
    assert min(found[name] for name in ("vacuum", "photon", "coherence", "pairs")) > 1


@pytest.mark.parametrize(
    ("block", "gate_erasure"),
    [
        (address_block(2, 2), 0),
        (address_block(2, 2, coupling="line"), 0),
        (address_block(3, 1), 0),  # one address is no bin
        (address_block(1, 1, coupling="line"), 0.03),
        (unary_block(3), 0.05),
        (unary_block(3, coupling="line"), 0.05),
    ],
    ids=["square", "square-line", "three-rows", "one-bin-line", "unary", "unary-line"],
)
def test_all_errors_together_agree(block, gate_erasure):
    assert_agreement(block, replace(FAINT_ERRORS, gate_erasure=gate_erasure), fidelity=0.9)


def test_pooled_bins_agree(monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_GROUPS", 2)
    assert groups_of(unary_block(3)).tolist() == [0, 0, 1]
    assert_agreement(unary_block(3), FAINT_ERRORS, fidelity=0.9)


LOPSIDED = amplitude_damping_error(0.1).tensor(flipping(0.02))
MODELS = {
    "local": {(GATE, None): depolarizing_error(0.02, 2), (GATE, (2, 1)): LOPSIDED},
    "token": {("x", None): amplitude_damping_error(0.1)},
    "phases": {(GATE, None): coherent(CRZGate(0.1)), ("id", None): coherent(RZGate(0.03))},
    "x-only": {("id", None): pauli_error([("X", 0.02), ("I", 0.98)])},
    "one-bad-cell": {("id", None): flipping(1e-6), ("id", (3,)): flipping(0.01)},
    "one-bad-pair": {
        (GATE, None): depolarizing_error(1e-6, 2),
        (GATE, (2, 1)): depolarizing_error(1e-6, 2),
        (GATE, (0, 4)): depolarizing_error(0.01, 2),
    },
    "flip-beside-a-photon": {
        (GATE, None): mixed_unitary_error([(CXGate().to_matrix(), 0.01), (np.eye(4), 0.99)]),
        ("id", None): flipping(1e-6),
    },
}


@pytest.mark.parametrize("name", MODELS)
def test_a_users_model_agrees(name):
    assert_agreement(SMALL, Noise(), MODELS[name])


def test_a_models_error_follows_the_direction_of_the_map():
    block = address_block(1, 1, coupling=[(1, 0), (1, 2), (3, 2)])
    assert_agreement(block, Noise(), {(GATE, None): LOPSIDED})


@pytest.mark.parametrize(
    ("name", "gate", "message"),
    [
        ("id", RXGate(1e-4), "flips cells .* coherently"),
        ("id", RXGate(0.1), "flips cells .* coherently"),
        (GATE, RXXGate(1e-3), "flips cells .* coherently"),
        ("id", RZGate(0.5), "interfere too strongly"),
    ],
)
def test_coherent_errors_that_cannot_be_sampled_are_refused(name, gate, message):
    noise = Noise(model=model_of({(name, None): coherent(gate)}))
    with pytest.raises(InputError, match=message):
        herald_instrument(address_block(3, 3), ERASURE, noise=noise, samples=2**10)


def test_random_errors_of_standard_gates_are_not_taken_for_coherent_ones():
    noise = Noise(model=model_of({("cx", None): pauli_error([("IZ", 1e-3), ("II", 1 - 1e-3)])}))
    table = herald_instrument(SMALL, ERASURE, noise=noise, samples=2**13)
    assert 0.8 < abs(covariant_part(table.images[0])[2]) < 1


def test_the_instrument_has_the_true_fringe_and_photon_numbers():
    noise = replace(FAINT_ERRORS, gate_error=0.03)
    fields, _ = exact_herald(ExactNode(SMALL, noise, {}), 0.9)
    photons = fields["photon"].real.sum(axis=0)
    expected = np.array([photons[0, 0], photons[1, 1], fields["coherence"].real.sum()])
    found = []
    for seed in range(BATCHES):
        given = {"noise": noise, "pair_fidelity": 0.9, "samples": 2**12, "seed": seed}
        a, b, coherence = covariant_part(herald_instrument(SMALL, ERASURE, **given).images[0])
        found.append([a * (1 - b), (1 - a) * b, abs(coherence) ** 2])
    distance = np.abs(np.mean(found, axis=0) - expected / photons.sum())
    assert np.all(distance < FIVE_SIGMA * stats.sem(found))


def shots_of_the_herald(block, erasure, model, options, shots):
    """For each bin that has the photon: which bins were found, and the sign of each coincidence."""
    settings = {"backend_options": {"method": "statevector", "noise_model": model}}
    values = []
    for time_bin, seed in enumerate(np.random.SeedSequence(4).generate_state(block.bins).tolist()):
        circuit = herald_circuit(
            block, erasure, visibility=1, phase=0, time_bin=time_bin, **options
        )
        job = SamplerV2(seed=seed, options=settings).run([lower_for_aer(circuit)], shots=shots)
        result = job.result()
        a, b = (np.array([0, 1, -1, 0])[result[0].data[f"clicks_{x}"].array[:, 0]] for x in "ab")
        values.append([*np.equal.outer(range(block.bins), heralded_bins(result, block)), a * b])
    return np.array(values, float)


@pytest.mark.parametrize(
    ("block", "rate"),
    [(address_block(1, 1), 0.06), (unary_block(2), 0.15)],
    ids=["address", "unary"],
)
@pytest.mark.slow
def test_shots_of_the_whole_circuit_agree_under_gate_noise(block, rate):
    errors = {"missed_flag": 0.3, "false_flag": 0.01, "readout_error": 0.01}
    errors |= {"check_erasure": 0.01, "check_dephasing": 0.01}
    model = model_of({(GATE, None): depolarizing_error(rate, 2)})
    shots = shots_of_the_herald(
        block, 0.03, model, {**errors, "pair_fidelity": 0.97}, 1000 // block.bins
    )
    counted, variance = (
        shots.mean(axis=2).sum(axis=0),
        np.sum(stats.sem(shots, axis=2) ** 2, axis=0),
    )

    def sigmas(gate_error):
        noisy = NoisyBlock(block, Noise(gate_error=gate_error, **errors))
        [totals] = herald_totals(noisy, [0.03], 0.97, SAMPLES, np.random.default_rng(5))
        # Half of the photons coincide with the reference at the other node.
        batches = np.column_stack([totals.photon.sum(axis=(2, 3)), totals.coherence.sum(1) / 2])
        return np.abs(batches.mean(axis=0) - counted) / np.sqrt(variance + stats.sem(batches) ** 2)

    assert sigmas(rate).max() < 5
    assert sigmas(rate / 5).max() > 5
