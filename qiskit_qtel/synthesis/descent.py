"""Levenberg–Marquardt on the angles of one circuit, compiled.

A circuit's parameters are each gate's mixing angle, axis and controlled phase, and then its final
phases. It never mixes charge sectors, so only the amplitudes that it can reach are held.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array
from qiskit_qtel.synthesis.conditions import Conditions

_LEAST_DAMPING = 1e-13


@kernel
def descend(
    conditions: Conditions,
    inputs: Array,
    bonds: Array,
    parameters: Array,
    free: Array,
    damping: float,
    steps: int,
    enough: float,
) -> tuple[float, float, float]:
    """Move the ``free`` parameters in place, for ``steps`` steps or until the error is ``enough``.

    Returns:
        The cost, which is the sum of squared residuals; the error; and the next step's damping.
    """
    count, rows = len(parameters), len(conditions.values)
    wiring = _wiring(conditions, bonds)
    real, imaginary = np.empty((len(inputs), count)), np.empty((len(inputs), count))
    jacobian = np.zeros((4 * ((rows + 3) // 4), count))  # its rows are taken four at a time
    normal, factor = np.empty((count, count)), np.empty((count, count))
    residuals, trial_residuals = np.empty(rows), np.empty(rows)
    gradient, trial = np.empty(count), np.empty(count)
    state = np.empty(len(inputs) + 1, np.complex128)
    state_only, with_slopes = np.bool_(False), np.bool_(True)  # literals would each be compiled

    _evolve(conditions, inputs, wiring, parameters, state, real, imaginary, state_only)
    cost, error = _measure(conditions, state, residuals)
    moved = True
    for _ in range(steps):
        if error <= enough:
            break
        if moved:
            _evolve(conditions, inputs, wiring, parameters, state, real, imaginary, with_slopes)
            _differentiate(conditions, state, real, imaginary, jacobian)
            _normal_equations(jacobian, residuals, free, normal, gradient)
        _solve_damped(normal, gradient, damping, factor, trial)
        for i in range(count):
            trial[i] = parameters[i] - trial[i]
        _evolve(conditions, inputs, wiring, trial, state, real, imaginary, state_only)
        trial_cost, trial_error = _measure(conditions, state, trial_residuals)
        moved = trial_cost < cost  # False also for the NaN of a singular step
        if moved:
            cost, error = trial_cost, trial_error
            residuals, trial_residuals = trial_residuals, residuals
            for i in range(count):
                parameters[i] = trial[i]
        damping = max(damping * (0.3 if moved else 5.0), _LEAST_DAMPING)
    return cost, error, damping


@kernel
def _wiring(conditions: Conditions, bonds: Array) -> Array:
    """``[gate, kind, 1 + amplitude]``: a count, and then that many amplitudes.

    Kind 0 has only the gate's first cell excited, kind 1 lists their partners, and kind 2 has both.
    """
    states, columns = conditions.states, conditions.columns
    position = np.empty((conditions.size, conditions.width), np.int64)
    for i in range(len(states)):
        position[states[i], columns[i]] = i
    wiring = np.empty((len(bonds), 3, len(states) + 1), np.uint32)
    for gate in range(len(bonds)):
        first, second = 1 << bonds[gate, 0], 1 << bonds[gate, 1]
        hops = doubles = 0
        for i in range(len(states)):
            if states[i] & first and states[i] & second:
                doubles += 1
                wiring[gate, 2, doubles] = i
            elif states[i] & first:
                hops += 1
                wiring[gate, 0, hops] = i
                wiring[gate, 1, hops] = position[states[i] ^ first ^ second, columns[i]]
        wiring[gate, 0, 0], wiring[gate, 2, 0] = hops, doubles
    return wiring


@kernel
def _evolve(
    conditions: Conditions,
    inputs: Array,
    wiring: Array,
    parameters: Array,
    state: Array,
    real: Array,
    imaginary: Array,
    with_slopes: np.bool_,
) -> None:
    """The final ``state``, ending in a constant 1, and its slopes ``[amplitude, parameter]``."""
    size, gates = len(inputs), len(wiring)
    for i in range(size):
        state[i] = inputs[i]
    state[size] = 1
    if with_slopes:
        real.fill(0.0)
        imaginary.fill(0.0)
    for gate in range(gates):
        own = 3 * gate
        cos, sin = np.cos(parameters[own] / 2), np.sin(parameters[own] / 2)
        axis = -1j * _phase(-parameters[own + 1])
        hop, controlled = sin * axis, _phase(parameters[own + 2])
        for k in range(1, wiring[gate, 0, 0] + 1):
            a, b = wiring[gate, 0, k], wiring[gate, 1, k]
            to_a, to_b = axis * state[b], -axis.conjugate() * state[a]
            if with_slopes:
                for t in range(own):
                    ra, ia, rb, ib = real[a, t], imaginary[a, t], real[b, t], imaginary[b, t]
                    real[a, t] = cos * ra + hop.real * rb - hop.imag * ib
                    imaginary[a, t] = cos * ia + hop.real * ib + hop.imag * rb
                    real[b, t] = cos * rb - hop.real * ra - hop.imag * ia
                    imaginary[b, t] = cos * ib - hop.real * ia + hop.imag * ra
                by_a, by_b = cos * to_a - sin * state[a], cos * to_b - sin * state[b]
                real[a, own], imaginary[a, own] = by_a.real / 2, by_a.imag / 2
                real[b, own], imaginary[b, own] = by_b.real / 2, by_b.imag / 2
                real[a, own + 1], imaginary[a, own + 1] = sin * to_a.imag, -sin * to_a.real
                real[b, own + 1], imaginary[b, own + 1] = -sin * to_b.imag, sin * to_b.real
            state[a], state[b] = cos * state[a] + sin * to_a, cos * state[b] + sin * to_b
        for k in range(1, wiring[gate, 2, 0] + 1):
            a = wiring[gate, 2, k]
            state[a] *= controlled
            if with_slopes:
                for t in range(own):
                    ra, ia = real[a, t], imaginary[a, t]
                    real[a, t] = controlled.real * ra - controlled.imag * ia
                    imaginary[a, t] = controlled.real * ia + controlled.imag * ra
                real[a, own + 2], imaginary[a, own + 2] = -state[a].imag, state[a].real
    for which in range(len(conditions.phased)):
        own = 3 * gates + which
        turn = _phase(parameters[own])
        for a in range(size):
            if conditions.phased[which, a]:
                state[a] *= turn
                if with_slopes:
                    for t in range(own):
                        ra, ia = real[a, t], imaginary[a, t]
                        real[a, t] = turn.real * ra - turn.imag * ia
                        imaginary[a, t] = turn.real * ia + turn.imag * ra
                    real[a, own], imaginary[a, own] = -state[a].imag, state[a].real


@kernel
def _phase(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@kernel
def _measure(conditions: Conditions, state: Array, residuals: Array) -> tuple[float, float]:
    """Fill ``residuals``, and return the cost and the error."""
    cost = squared_error = 0.0
    amplitudes, partners, weights = conditions.amplitudes, conditions.partners, conditions.weights
    for row in range(len(residuals)):
        total = -conditions.values[row]
        for e in range(conditions.starts[row], conditions.starts[row + 1]):
            total += (weights[e] * state[partners[e]] * state[amplitudes[e]].conjugate()).real
        residuals[row] = total
        cost += total * total
        squared_error += (total / conditions.tolerances[row]) ** 2
    return cost, np.sqrt(squared_error)


@kernel
def _differentiate(
    conditions: Conditions, state: Array, real: Array, imaginary: Array, jacobian: Array
) -> None:
    """From the slopes of the amplitudes to those of the residuals."""
    amplitudes, partners, weights = conditions.amplitudes, conditions.partners, conditions.weights
    jacobian.fill(0.0)
    for row in range(len(conditions.values)):
        end, weight = conditions.starts[row + 1], 0j
        for e in range(conditions.starts[row], end):
            is_linear = partners[e] == len(real)
            weight += weights[e] if is_linear else 2 * weights[e] * state[partners[e]]
            a = amplitudes[e]
            if e + 1 == end or amplitudes[e + 1] != a:
                for t in range(real.shape[1]):
                    jacobian[row, t] += weight.real * real[a, t] + weight.imag * imaginary[a, t]
                weight = 0j


@kernel
def _normal_equations(
    jacobian: Array, residuals: Array, free: Array, normal: Array, gradient: Array
) -> None:
    """The lower triangle of JᵀJ, and Jᵀr. The rows of J are taken four at a time.

    BLAS is no faster at these sizes, and its rounding could depend on its number of threads.
    """
    count = len(gradient)
    normal.fill(0.0)
    gradient.fill(0.0)
    for row in range(len(residuals)):
        for i in range(count):
            jacobian[row, i] *= free[i]
            gradient[i] += residuals[row] * jacobian[row, i]
    for row in range(0, len(jacobian), 4):
        a, b, c, d = jacobian[row], jacobian[row + 1], jacobian[row + 2], jacobian[row + 3]
        for i in range(count):
            ai, bi, ci, di = a[i], b[i], c[i], d[i]
            for j in range(i + 1):
                normal[i, j] += ai * a[j] + bi * b[j] + ci * c[j] + di * d[j]


@kernel
def _solve_damped(
    normal: Array, gradient: Array, damping: float, factor: Array, solution: Array
) -> None:
    """By Cholesky's method. Where rounding makes the matrix indefinite, the solution is NaN.

    The factor's diagonal is held as its reciprocals. A column at a time, the sums are independent.
    """
    count = len(gradient)
    for j in range(count):
        pivot, rest = normal[j, j] + damping, gradient[j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
            rest -= factor[j, k] * solution[k]
        factor[j, j] = reciprocal = 1 / np.sqrt(pivot)
        solution[j] = rest * reciprocal
        for i in range(j + 1, count):
            rest = normal[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest * reciprocal
    for i in range(count - 1, -1, -1):
        solution[i] = solved = solution[i] * factor[i, i]
        for k in range(i):
            solution[k] -= factor[i, k] * solved
