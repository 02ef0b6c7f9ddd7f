"""The solver's kernels against NumPy."""

import numpy as np
import pytest

from qiskit_qtel import brickwork_code, charge_haar_code
from qiskit_qtel.core.linalg import complex_normal, dagger, partial_polar, polar
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.recovery.anderson import extrapolated_points
from qiskit_qtel.recovery.dark_free import dark_free_maps
from qiskit_qtel.recovery.sectors import cut_into_sectors, outputs_of, reward_gradient, transfer
from qiskit_qtel.recovery.stacks import polar_factors, product, product_with_adjoint
from qiskit_qtel.recovery.sweep import petz_maps, widened_recoveries

SHAPES = [(1, 1), (4, 1), (1, 5), (2, 2), (6, 2), (3, 3), (3, 7), (6, 6), (12, 10), (20, 15)]


def of_rank(rng, rank, rows, columns):
    return complex_normal(rng, 19, rows, rank) @ complex_normal(rng, 19, rank, columns)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scale", [1e-40, 1, 1e40])
def test_polar_factors_are_those_of_the_svd(shape, scale):
    stack = scale * complex_normal(np.random.default_rng(shape), 37, *shape)
    assert np.abs(polar_factors(stack) - polar(stack)).max() < 1e-12


@pytest.mark.parametrize("shape", SHAPES)
def test_a_matrix_that_lacks_rank_is_completed_or_cut_off(shape):
    rng, side = np.random.default_rng(shape), min(shape)
    generic = [of_rank(rng, rank, *shape) for rank in range(side + 1)]
    sparse = rng.integers(-1, 2, (60, *shape)) * (rng.random((60, *shape)) < 0.3)
    graded = generic[-1] * np.geomspace(1, 1e-20, shape[1])
    stack = np.concatenate([*generic, sparse, np.ones((1, *shape)), graded])
    factors = polar_factors(stack)
    assert np.abs(np.linalg.svd(factors, compute_uv=False) - 1).max() < 1e-13
    # Only a polar factor has the overlap of all singular values with its matrix.
    overlaps = np.einsum("bij,bij->b", factors.conj(), stack)
    assert overlaps == pytest.approx(np.linalg.svd(stack, compute_uv=False).sum(axis=1), rel=1e-13)
    for floor in (1e-9, 0.77):
        clear = stack[: -len(graded)]
        assert np.abs(polar_factors(clear, floor) - partial_polar(clear, floor)).max() < 1e-10


@pytest.mark.parametrize(("rows", "inner", "columns"), [(1, 1, 1), (2, 0, 3), (4, 3, 2), (5, 6, 7)])
def test_products(rows, inner, columns):
    rng = np.random.default_rng(rows)
    left, right = complex_normal(rng, 5, rows, inner), complex_normal(rng, 5, inner, columns)
    assert np.allclose(product(left, right), left @ right, rtol=0, atol=1e-13)
    assert np.allclose(product_with_adjoint(left, dagger(right)), left @ right, rtol=0, atol=1e-13)


def blocks(sectors, outputs):
    pairs = list(zip(sectors, outputs, strict=True))
    zeros = [output[:, : x.rows, : x.columns] for x, output in pairs]
    return zeros, [output[:, x.rows :, x.columns :] for x, output in pairs]


def plain_transfer(sectors, outputs):
    zeros, ones = blocks(sectors, outputs)
    values = np.zeros((3, len(outputs[0])))
    for row, pairs in enumerate([(zeros, zeros), (ones, ones), (zeros, ones[1:])]):
        for left, right in zip(*pairs, strict=False):
            values[row] += np.einsum("bij,bij->b", left.conj(), right).real
    return values


def plain_reward_gradients(sectors, outputs, slope, inertia):
    alpha, beta, gamma = slope[:, :, None, None]
    gradients = [inertia[:, None, None] * output for output in outputs]
    (zeros, ones), (by_zeros, by_ones) = blocks(sectors, outputs), blocks(sectors, gradients)
    for i in range(len(sectors)):
        by_zeros[i] += alpha * zeros[i]
        by_ones[i] += beta * ones[i]
    for i in range(len(sectors) - 1):
        by_zeros[i] += gamma * ones[i + 1]
        by_ones[i + 1] += gamma * zeros[i]
    return gradients


@pytest.mark.parametrize("charge", range(5))
@pytest.mark.parametrize("erased", range(6))
def test_transfers_and_their_gradients(charge, erased):
    rng = np.random.default_rng([charge, erased])
    codes = [build(5, charge=charge, seed=1) for build in (charge_haar_code, brickwork_code)]
    isometries = np.array([code.isometry for code in codes])
    cut = cut_into_sectors(isometries, charge, sector_states(5, erased))
    petz = petz_maps(cut)
    for sectors, maps in [(cut, petz), widened_recoveries(cut, petz), dark_free_maps(cut)]:
        outputs = [complex_normal(rng, *x.shape) for x in outputs_of(sectors, maps)]
        assert transfer(sectors, outputs) == pytest.approx(plain_transfer(sectors, outputs))
        slope, inertia = rng.normal(size=(3, len(maps[0]))), rng.random(len(maps[0]))
        for i, expected in enumerate(plain_reward_gradients(sectors, outputs, slope, inertia)):
            found = reward_gradient(sectors, outputs, slope, i, inertia)
            assert np.abs(found - expected).max() < 1e-13


def test_extrapolation_is_least_squares_over_the_last_accepted_sweeps():
    rng, slots = np.random.default_rng(0), 3
    past, runs = np.full((4, slots, 2, 9), np.nan), np.zeros(4, int)
    remembered = [[] for _ in runs]
    for sweep in range(12):
        branches = np.arange(4) if sweep < 6 else np.array([1, 3])
        images, steps = rng.normal(size=(2, len(branches), 9))
        rejected = {4: 1, 5: 1, 7: 3}.get(sweep)
        if rejected:
            runs[rejected], remembered[rejected] = -1, []
        points = extrapolated_points(past, runs, branches, images, steps)
        for branch, image, step, point in zip(branches, images, steps, points, strict=True):
            old = np.reshape(remembered[branch][-slots:], (-1, 2, 9))
            shares = np.linalg.lstsq((old[:, 1] - step).T, -step)[0]
            assert point == pytest.approx(image + shares @ (old[:, 0] - image), abs=1e-9)
            if branch != rejected:
                remembered[branch].append((image, step))
