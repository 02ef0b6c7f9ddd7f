"""Dense states, operators and the Born rule, written without sight of the package's source.

A node is an array ``maps[record, i, j]`` of the 2 x 2 images of |i><j|. The star's density matrix
passes through both nodes. At each node the output meets half of the reference photon on a beam
splitter, in Fock space, and two detectors count. The Fisher matrix is the sum of ∇p·∇pᵀ/p over
every pair of records and every count. Nothing here assumes that a map is covariant.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from qiskit.quantum_info import Operator
from scipy.linalg import eigh, expm

PHASES = np.arange(4) * np.pi / 4
WORK_POINTS = (0, 0.3 + 0.4j, 0.5, 0.5j, -0.3 - 0.3j)
ONE, X, Z = np.eye(2), np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
Y = 1j * X @ Z
UNITS = np.eye(4).reshape(2, 2, 2, 2)  # UNITS[i, j] is |i><j|
LOSSLESS = UNITS[None]
RESET = [UNITS[0, 0], UNITS[0, 1]]


def effects(efficiency=1.0, dark=0.0):
    """One node's POVM ``[outcome, light, reference, light', reference']``.

    The outcomes are no count, one at the first detector, one at the second, and several.
    """
    lower = np.diag(np.sqrt([1, 2]), 1)
    hop = np.kron(lower.T, lower)
    splitter = expm(np.pi / 4 * (hop - hop.T)).reshape(3, 3, 3, 3)[:, :, :2, :2]
    counted = np.zeros((3, 4))  # P(counts | photons) at one detector
    for photons in range(3):
        for seen in range(photons + 1):
            chance = efficiency**seen * (1 - efficiency) ** (photons - seen)
            counted[photons, seen : seen + 2] += (
                math.comb(photons, seen) * chance * np.array([1 - dark, dark])
            )
    outcome = np.zeros((4, 4, 4))
    for counts in np.ndindex(4, 4):
        outcome[(*counts, {(0, 0): 0, (1, 0): 1, (0, 1): 2}.get(counts, 3))] = 1
    chances = np.einsum("mc,nd,cdo->mno", counted, counted, outcome)
    return np.einsum("mno,mnar,mnbs->oarbs", chances, splitter, splitter)


def shared(coherence):
    """One photon at A or B, as ``[A, B, A', B']``. The coherence multiplies |at A><at B|."""
    state = np.zeros((2, 2, 2, 2), complex)
    state[1, 0, 1, 0] = state[0, 1, 0, 1] = 0.5
    state[1, 0, 0, 1], state[0, 1, 1, 0] = coherence / 2, np.conj(coherence) / 2
    return state


VACUUM = np.einsum("ik,jl->ijkl", UNITS[0, 0], UNITS[0, 0])
# The states that 1 - ε, ε, ε·Re g and ε·Im g multiply.
PARTS = np.array([VACUUM, shared(0), shared(1) - shared(0), shared(1j) - shared(0)])


def clicks(outputs, *, efficiency=1.0, dark=0.0, purity=1.0, arrives=1.0):
    """The Born rule: ``[..., phase, outcome]`` for two-node operators ``[..., A, B, A', B']``."""
    node = effects(efficiency, dark)
    references = [
        arrives * shared(purity * np.exp(1j * x)) + (1 - arrives) * VACUUM for x in PHASES
    ]
    povm = np.einsum("oksir,plujt,drtsu->ijkldop", node, node, np.array(references), optimize=True)
    flat = outputs.reshape(-1, 16) @ povm.reshape(16, -1)
    return flat.real.reshape(*outputs.shape[:-4], len(PHASES), 16) / len(PHASES)


def through(node_a, node_b):
    """What leaves two nodes: ``[part, record at A, record at B, A, B, A', B']``."""
    return np.einsum("xijkl,aikmo,bjlnp->xabmnop", PARTS, node_a, node_b, optimize=True)


def counted(outputs, mixing=0.0, **receiver):
    """The chances of all outcomes, for each part of the light. Mixing strikes only photons."""
    parts = clicks(outputs, **receiver)
    parts[1:] = (1 - mixing) * parts[1:] + mixing * parts[1:].mean(axis=-1, keepdims=True)
    return parts.reshape(4, -1)


def fisher(parts, g, photons=1.0):
    slopes = photons * parts[2:]
    chances = (1 - photons) * parts[0] + photons * parts[1] + [g.real, g.imag] @ slopes
    seen = chances > 1e-15 * photons
    return (slopes[:, seen] / chances[seen]) @ slopes[:, seen].T


def share(outputs, photons=1.0, mixing=0.005, work_points=WORK_POINTS, **receiver):
    """The worst ratio of the outputs' Fisher matrix to that of lossless memories."""
    kept, whole = (counted(x, mixing, **receiver) for x in (outputs, PARTS))
    return min(
        eigh(fisher(kept, g, photons), fisher(whole, g, photons), eigvals_only=True)[0]
        for g in work_points
    )


def retention(node_a, node_b, **setting):
    return share(through(np.asarray(node_a), np.asarray(node_b)), **setting)


def embedded(matrix, on, cells):
    """A matrix on the cells ``on``, as one on all. Cell i is the bit of value 2^i."""
    states = np.arange(2**cells)
    inside = sum((states >> cell & 1) << place for place, cell in enumerate(on))
    outside = states & ~sum(1 << cell for cell in on)
    return np.asarray(matrix)[np.ix_(inside, inside)] * (outside[:, None] == outside)


def apply(kraus, on, state):
    cells = state.shape[-1].bit_length() - 1
    return sum((k := embedded(each, on, cells)) @ state @ k.conj().T for each in kraus)


def decay(state, cell, dephasing=0.0, damping=0.0, flip=0.0):
    if dephasing:
        state = (1 - dephasing) * state + dephasing * apply([Z], [cell], state)
    if damping:
        kraus = [np.diag([1, np.sqrt(1 - damping)]), np.sqrt(damping) * UNITS[0, 1]]
        state = apply(kraus, [cell], state)
    if flip:
        state = (1 - flip) * state + flip / 2 * apply([X, Y], [cell], state)
    return state


def noisy_gate(matrix, pair, state, noise):
    state = apply([matrix], pair, state)
    if noise.gate_error:
        mixed = state
        for cell in pair:
            mixed = apply([ONE, X, Y, Z], [cell], mixed) / 4
        state = (1 - noise.gate_error) * state + noise.gate_error * mixed
    for cell in pair:
        state = decay(state, cell, noise.gate_dephasing, noise.gate_damping, noise.gate_flip)
    return state


def steps(circuit):
    """A circuit as a list of (cells, Kraus operators)."""
    return [
        (
            [circuit.find_bit(qubit).index for qubit in each.qubits],
            RESET if each.name == "reset" else [Operator(each.operation).data],
        )
        for each in circuit.data
    ]


def run(gates, states, noise):
    """Evolve ``{cells that gates have erased, as bits: state}`` through noisy steps."""
    for on, kraus in gates:
        after = defaultdict(int)
        for erased, state in states.items():
            if len(on) == 1:
                after[erased] += apply(kraus, on, state)
                continue
            state = noisy_gate(kraus[0], on, state, noise)
            after[erased] += (1 - noise.gate_erasure) * state
            for cell in on if noise.gate_erasure else ():
                after[erased | 1 << cell] += noise.gate_erasure / 2 * apply(RESET, [cell], state)
        states = after
    return states


def check(states, erasures, noise):
    """Erase ``{cell: probability}``, and look at those cells once. Returns ``{flags: state}``.

    A missed erasure leaves a working cell that is empty, so no later check finds it.
    """
    states = {(erased, 0): state for erased, state in states.items()}
    for cell, erasure in erasures.items():
        bit, after = 1 << cell, defaultdict(int)
        lost = 1 - (1 - erasure) * (1 - noise.check_erasure)
        for (erased, flags), state in states.items():
            state = decay(state, cell, noise.check_dephasing)
            fates = [(erased & bit, 1 - lost, state), (True, lost, apply(RESET, [cell], state))]
            for is_erased, chance, left in fates:
                flagged = 1 - noise.missed_flag if is_erased else noise.false_flag
                for flag, weight in ((bit, chance * flagged), (0, chance * (1 - flagged))):
                    if weight:
                        after[erased & ~bit, flags | flag] += weight * left
        states = after
    return merged(states, lambda key: key[1])


def members(bits):
    return [cell for cell in range(bits.bit_length()) if bits >> cell & 1]


def readings(state, output, error=0.0):
    """``{work cells read as excited: what the output cell holds}``."""
    true = [x for x in range(state.shape[-1]) if not x >> output & 1]
    blocks = [state[..., [x, x | 1 << output], :][..., [x, x | 1 << output]] for x in true]
    work = len(true).bit_length() - 1
    return {
        read: sum(
            error ** (wrong := (read ^ x).bit_count()) * (1 - error) ** (work - wrong) * block
            for x, block in zip(true, blocks, strict=True)
        )
        for read in true
    }


def stored(qubit, cell, cells):
    """A qubit's operators on one cell, with the others empty."""
    inlet = np.eye(2**cells)[:, [0, 1 << cell]]
    return (inlet @ qubit @ inlet.T).astype(complex)


def recover(branch, state, noise):
    """``{(late flag, reading): the output's state}`` after one branch's circuit."""
    gates = steps(branch.circuit)
    after = run(gates, {0: state}, noise)
    if noise.gate_erasure:
        after = check(after, {cell: 0 for on, _ in gates if len(on) == 2 for cell in on}, noise)
    result = defaultdict(int)
    for late, left in after.items():
        for work, qubit in readings(left, branch.output_cell, noise.readout_error).items():
            turn = np.diag([1, np.exp(1j * branch.corrections.get(work, 0))])
            result[int(late > 0), work] += turn @ qubit @ turn.conj()
    return result


def node_maps(node, erasure, noise):
    """``{(flags, late flag, reading): map}`` of a node's circuits, for one round."""
    cells = node.encoder.circuit.num_qubits
    encoded = run(steps(node.encoder.circuit), {0: stored(UNITS, 0, cells)}, noise)
    return {
        (flags, *record): qubit
        for flags, state in check(encoded, dict.fromkeys(range(cells), erasure), noise).items()
        for record, qubit in recover(node[members(flags)], state, noise).items()
    }


def merged(maps, key):
    """The maps of a node that remembers only ``key(record)``."""
    result = defaultdict(int)
    for record, each in maps.items():
        result[key(record)] += each
    return result


def covariant(stay_dark, stay_lit, coherence):
    """The channel with P(0→0), P(1→1) and λ."""
    images = UNITS * coherence
    images[0, 0], images[1, 1] = (
        np.diag([stay_dark, 1 - stay_dark]),
        np.diag([1 - stay_lit, stay_lit]),
    )
    return images


def w_histories(cells, erasure, rounds):
    """The maps of W's histories, summed over those that leave the same b."""
    q = 1 - (1 - erasure) ** (1 / rounds)
    one = [math.comb(cells, k) * q**k * (1 - q) ** (cells - k) for k in range(cells + 1)]
    chances = {1: 1.0}  # by cells^rounds times b, which is a whole number
    for _ in range(rounds):
        after = defaultdict(float)
        for (kept, chance), k in itertools.product(chances.items(), range(cells + 1)):
            after[kept * (cells - k)] += chance * one[k]
        chances = after
    shares = {kept / cells**rounds: chance for kept, chance in chances.items()}
    return [chance * covariant(1, b, b**0.5) for b, chance in shares.items() if chance > 1e-14]
