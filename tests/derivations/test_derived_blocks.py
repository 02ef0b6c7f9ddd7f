"""Address and unary blocks, from dense density matrices of both nodes.

The block's loaders run on every operator that the light can bring, and one check follows the
wait. A parity check is a Werner pair, a controlled Z from each cell to a half, and two X
measurements. All of that is diagonal in the cells, so it multiplies each element |a,b><a',b'| by a
number that depends on the parities of a, b, a' and b'. The announced bin is unloaded, and the Born
rule gives its information. The pairs are counted from the chances of the checks' results.
"""

import itertools
import math

import numpy as np
import pytest

import qiskit_qtel as qt

from . import first_principles as dense

pytestmark = pytest.mark.filterwarnings("ignore:.*photon:qiskit_qtel.QtelWarning")


def light(bins, photons, most):
    """The operators that reach a node, and the weights ``[part, at A, at B]`` of their products.

    Up to ``most`` bins hold a photon. The parts are those of ``dense.PARTS``, to first order in g.
    """
    in_one_bin = [index[1:] for index in np.argwhere(dense.PARTS[1:] != 0)[:4].tolist()]
    terms = []
    for count in range(most + 1):
        chance = photons**count * (1 - photons) ** (bins - count)
        for lit in itertools.combinations(range(bins), count):
            for each in itertools.product(in_one_bin, repeat=count):
                coherent = [x for x in each if x[:2] != x[2:]]
                if len(coherent) > 1:
                    continue
                at = dict(zip(lit, each, strict=True))
                bits = [at.get(time_bin, [0] * 4) for time_bin in range(bins)]
                weights = np.array([0, 1 / photons, 0, 0]) / 2**count
                if coherent:
                    weights = dense.PARTS[:, *coherent[0]] / photons / 2 ** (count - 1)
                elif not count:
                    weights = np.array([1 / (1 - photons), 0, 0, 0])
                nodes = [tuple((x[node], x[node + 2]) for x in bits) for node in (0, 1)]
                terms.append((*nodes, chance * weights))
    inputs = sorted({term[0] for term in terms})
    table = np.zeros((4, len(inputs), len(inputs)), complex)
    for at_a, at_b, weights in terms:
        table[:, inputs.index(at_a), inputs.index(at_b)] += weights
    return np.array(inputs), table


def emptied(states, port):
    return {erased: dense.apply(dense.RESET, [port], state) for erased, state in states.items()}


def loaded(block, inputs, erasure, noise):
    """``{flags: state[input]}`` after loading and the wait. The port's flag is not used."""
    start = np.eye(2**block.cells)[sum(1 << cell for cell in block.excited)]
    states = {0: np.array([np.outer(start, start)] * len(inputs), complex)}
    raised = np.array([dense.embedded(x, [block.port], block.cells) for x in (dense.ONE, dense.X)])
    for time_bin in range(block.bins):
        kets, bras = raised[inputs[:, time_bin].T]
        states = {erased: kets @ state @ bras for erased, state in states.items()}
        states = emptied(dense.run(dense.steps(block.loader(time_bin)), states, noise), block.port)
        states = dense.merged(states, lambda erased: erased & ~(1 << block.port))
    return dense.check(states, dict.fromkeys(range(1, block.cells), erasure), noise)


def unloading(block, time_bin, noise):
    """``[k, l, a, a']``: the port's element (k, l) after unloading |a><a'|."""
    cells = [block.port, *block.cells_of(time_bin)]
    size = 2 ** len(cells)
    gates = [([*map(cells.index, on)], k) for on, k in dense.steps(block.unloader(time_bin))]
    after = np.eye(size**2, dtype=complex).reshape((size,) * 4)
    for gate in gates:
        after = sum(dense.run([gate], {0: after}, noise).values())
    port = sum(dense.readings(after, 0).values()).transpose(2, 3, 0, 1)
    return np.array([[dense.embedded(x, cells, block.cells) for x in row] for row in port])


def parity_check(fidelity, misread):
    """``[result, (ket, bra) parities at A, those at B]``, from the pair's own state."""
    bell = np.array([dense.ONE, dense.X, dense.Y, dense.Z]) / np.sqrt(2)
    werner = np.array([fidelity, *[(1 - fidelity) / 3] * 3])
    measured = np.array([(dense.X + dense.Z) / np.sqrt(2) @ x for x in (dense.ONE, dense.Z)])
    kraus = np.einsum("sxi,tyj,wij->wxyst", measured, measured, bell)
    halves = np.einsum("w,wxyst,wxyuv->xysutv", werner, kraus, kraus.conj()).reshape(2, 2, 4, 4)
    wrong = np.array([[1 - misread, misread], [misread, 1 - misread]])
    read = np.einsum("ux,vy,xyab->uvab", wrong, wrong, halves)
    return np.array([read[0, 0] + read[1, 1], read[0, 1] + read[1, 0]])


def checks_of(block):
    """The cells of each check, and for each bin the results that announce it."""
    groups = [list(x) for x in (block.column_cells, block.row_cells) if x]
    address = [
        [cell for place, cell in enumerate(group) if place >> bit & 1]
        for group in groups
        for bit in range(math.ceil(math.log2(len(group))))
    ]
    checks = groups + address
    results = [
        [len({*block.cells_of(time_bin)} & {*cells}) for cells in checks]
        for time_bin in range(block.bins)
    ]
    return checks, len(groups), results


def herald(block, erasure, photons, noise, *, fidelity=1.0, most=1):
    """The two ports' state ``[part, bin, A, B, A', B']``, and the mean number of pairs."""
    inputs, table = light(block.bins, photons, most)
    states = loaded(block, inputs, erasure, noise)
    checks, detecting, announcing = checks_of(block)
    one_check = parity_check(fidelity, noise.readout_error)
    basis = np.arange(2**block.cells)

    def joined(effect, results, spared=0):
        """Sum over the flags at both nodes that leave the cells ``spared`` alone."""
        total, factor = 0, np.ones((1, 1))
        for result in results:
            factor = np.kron(factor, one_check[result])
        allowed = [flags for flags in states if not flags & spared]
        for union in {a | b for a in allowed for b in allowed}:
            kind = np.zeros((len(basis),) * 2, int)
            for cells in checks[: len(results)]:
                odd = np.bitwise_count(basis & sum(1 << x for x in cells) & ~union) % 2
                kind = 4 * kind + 2 * odd[:, None] + odd
            ket, bra = np.nonzero(abs(effect).sum(axis=(0, 1)) > 1e-14)
            sorter = effect[:, :, ket, bra, None] * np.eye(len(factor))[kind[ket, bra]]
            node = {x: states[x][:, ket, bra] @ sorter for x in allowed if x | union == union}
            for flags, at_a in node.items():
                at_b = sum(each for other, each in node.items() if other | flags == union)
                if np.ndim(at_b):
                    at_b = table[:, None, None] @ at_b
                    total += np.einsum("klis,xmnis->xkmln", at_a @ factor, at_b)
        return total

    def chance(parts):
        return np.einsum("x,xabab", [1 - photons, photons], parts[:2]).real

    outputs = [
        joined(unloading(block, x, noise), results, sum(1 << cell for cell in block.cells_of(x)))
        for x, results in enumerate(announcing)
    ]
    trace = np.eye(len(basis))[None, None]
    odd = [chance(joined(trace, [1] * (count + 1))) for count in range(detecting)]
    # A confirmed photon spends a reference even if its bin is then given up.
    pairs = 1 + sum(odd[:-1]) + odd[-1] * (len(checks) - detecting + 1)
    return np.stack(outputs, axis=1), pairs


def every_bin(block, erasure, photons, noise, *, most=1):
    """The two ports' state for each bin, if all are unloaded, the last first."""
    inputs, table = light(block.bins, photons, most)
    states, outputs = loaded(block, inputs, erasure, noise), []
    for time_bin in reversed(range(block.bins)):
        gates = dense.steps(block.unloader(time_bin))
        states = {x: sum(dense.run(gates, {0: y}, noise).values()) for x, y in states.items()}
        spared = sum(1 << cell for cell in block.cells_of(time_bin))
        kept = sum(state for flags, state in states.items() if not flags & spared)
        port = sum(dense.readings(kept, block.port).values())
        outputs.append(np.einsum("xij,ikl,jmn->xkmln", table, port, port))
        states = emptied(states, block.port)
    return np.stack(outputs, axis=1)


def sampled(block, erasure, photons, **options):
    setting = {"erasures": erasure, "mean_photons": photons, "receiver": qt.Receiver(mixing=0)}
    return qt.circuit_throughput(block, **setting, **options).rows[0]


def test_ideal_gates_keep_a_bin_whose_three_cells_survive():
    block, photons = qt.address_block(1, 2), 1e-9
    kept = dense.share(every_bin(block, 0.2, photons, qt.Noise()), photons, mixing=0)
    assert kept == pytest.approx(block.bins * 0.8**6, rel=1e-7)
    row = sampled(block, 0.2, photons, samples=1024)
    assert row.encoded * block.cells == pytest.approx(kept, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("block", [qt.unary_block(3), qt.address_block(2, 2)], ids=["3", "2x2"])
def test_imperfect_pairs(block):
    noise, photons = qt.Noise(readout_error=0.02), 1e-9
    outputs, pairs = herald(block, 0, photons, noise, fidelity=0.9)
    row = sampled(block, 0, photons, herald=True, noise=noise, pair_fidelity=0.9, samples=1024)
    assert row.pairs == pytest.approx(pairs, rel=1e-7)
    assert row.per_pair == pytest.approx(dense.share(outputs, photons, mixing=0) / pairs, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("block", [qt.unary_block(3), qt.address_block(2, 1)], ids=["3", "2x1"])
@pytest.mark.parametrize(
    "errors",
    [
        {"gate_dephasing": 0.01, "gate_damping": 0.005},
        {"gate_flip": 1e-5, "gate_error": 1e-5},
        {"gate_erasure": 0.02},
        {"missed_flag": 0.2, "false_flag": 0.02},
    ],
    ids="+".join,
)
def test_sampled_errors(block, errors):
    """Six standard errors, since each is itself estimated from 16 batches."""
    noise, photons = qt.Noise(**errors), 1e-5
    several_photons = block.bins * photons
    outputs, pairs = herald(block, 0.1, photons, noise)
    row = sampled(block, 0.1, photons, herald=True, noise=noise, samples=100_000)
    expected = dense.share(outputs, photons, mixing=0) / pairs
    assert row.per_pair_error < 0.02 * expected
    assert abs(row.per_pair - expected) < 6 * row.per_pair_error + several_photons * expected

    row = sampled(block, 0.1, photons, noise=noise, samples=100_000)
    expected = dense.share(every_bin(block, 0.1, photons, noise), photons, mixing=0) / block.cells
    error = row.encoded_at_flux_error
    assert error < 0.05 * expected
    assert abs(row.encoded_at_flux - expected) < 6 * error + several_photons * expected


@pytest.mark.slow
@pytest.mark.parametrize("block", [qt.unary_block(3), qt.address_block(2, 1)], ids=["3", "2x1"])
@pytest.mark.parametrize("erasure", [0, 0.2])
def test_several_photons_cost_no_more_than_is_charged(block, erasure):
    """Every number of photons goes through the gates, and the reported figure must be lower."""
    photons, noise, at_zero = 0.1, qt.Noise(), {"work_points": [0]}
    outputs, pairs = herald(block, erasure, photons, noise, most=block.bins)
    row = sampled(block, erasure, photons, herald=True, samples=20_000, **at_zero)
    assert row.per_pair < dense.share(outputs, photons, mixing=0, **at_zero) / pairs
    outputs = every_bin(block, erasure, photons, noise, most=block.bins)
    row = sampled(block, erasure, photons, samples=20_000, **at_zero)
    true = dense.share(outputs, photons, mixing=0, **at_zero)
    assert row.encoded_at_flux * block.cells < true * (1 + 1e-9)


@pytest.mark.slow
def test_a_large_block_for_each_pair():
    """A block with several photons spends every pair, and sends one photon without a fringe."""
    block, erasure, photons = qt.address_block(32, 32), 0.1, 1e-5
    alone = (1 - photons) ** (block.bins - 1)
    one = block.bins * photons * alone
    several = 1 - (1 - photons) ** block.bins - one
    weights = np.array([0, one + several, one, one])[:, None, None, None, None]
    kept = dense.share(weights * dense.PARTS, mixing=0) / photons * (1 - erasure) ** 6
    pairs = 1 + one * ((1 - erasure) ** 2 + (1 - erasure) ** 4 * 11) + several * 12
    row = sampled(block, erasure, photons, herald=True)
    assert row.encoded_at_flux * block.cells == pytest.approx(kept, rel=1e-8)
    assert abs(row.per_pair - kept / pairs) < 6 * row.per_pair_error < 0.003 * row.per_pair
