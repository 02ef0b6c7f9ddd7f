"""Set to zero every angle of a fitted circuit that the others can make up for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.synthesis.angles import smallest_angles, wrapped
from qiskit_qtel.synthesis.fit import Fitted, Goal, first_to_fit, measured

_NO_WORSE = 1e-4  # an error this far within the tolerance costs no accuracy


def tidied(goal: Goal, fitted: Fitted) -> Fitted:
    """The same layout, as accurate, with as many zeros as are found by trying each angle in turn.

    Controlled phases go first, since a gate without one takes two CX and not three.
    """
    if not fitted.succeeded:
        return fitted
    allowed, fitted = max(2 * fitted.error, _NO_WORSE), _near_zero(fitted)
    positions, gates = np.arange(len(fitted.parameters)), 3 * fitted.gates
    mixings, axes, controlled = positions[:gates].reshape(-1, 3).T
    order = [*controlled[::-1], *positions[gates:], *axes, *mixings]
    for position in order:
        if fitted.parameters[position]:
            trial = first_to_fit(goal, [_with_zero(fitted, position)])
            if trial and trial.error <= allowed:
                fitted = _near_zero(trial)
    for position in order:  # a later zero can leave an earlier angle idle
        if fitted.parameters[position]:
            trial = measured(goal, _with_zero(fitted, position))
            if trial.error <= min(allowed, 1):
                fitted = trial
    return fitted


def _with_zero(fitted: Fitted, position: int) -> Fitted:
    parameters = fitted.parameters.copy()
    parameters[position] = 0
    return Fitted(fitted.layout, parameters, free=parameters != 0)


def _near_zero(fitted: Fitted) -> Fitted:
    phases = [wrapped(phase) for phase in fitted.phases]
    return replace(fitted, parameters=np.append(smallest_angles(fitted.angles), phases))
