"""Set to zero every angle of a fitted circuit that the others can make up for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.synthesis.angles import smallest_angles, wrapped_angle
from qiskit_qtel.synthesis.fit import Fitted, Goal, first_to_fit, with_cost

_NO_WORSE = 1e-4  # an error this far within the tolerance costs no accuracy


def zero_idle_angles(goal: Goal, fitted: Fitted) -> Fitted:
    """The same layout, as accurate, with as many zeros as are found by trying each angle in turn.

    Controlled phases go first, since a gate without one takes two CX and not three.
    """
    if not fitted.succeeded:
        return fitted
    allowed = max(2 * fitted.error, _NO_WORSE)
    fitted = _with_smallest_angles(fitted)
    mixings, axes, controlled = np.arange(3 * fitted.gates).reshape(-1, 3).T
    final_phases = range(3 * fitted.gates, len(fitted.parameters))
    order = [*controlled[::-1], *final_phases, *axes, *mixings]
    for position in order:
        if fitted.parameters[position]:
            trial = first_to_fit(goal, [_with_zero(fitted, position)])
            if trial and trial.error <= allowed:
                fitted = _with_smallest_angles(trial)
    for position in order:  # a later zero can leave an earlier angle idle
        if fitted.parameters[position]:
            trial = with_cost(goal, _with_zero(fitted, position))
            if trial.error <= min(allowed, 1):
                fitted = trial
    return fitted


def _with_zero(fitted: Fitted, position: int) -> Fitted:
    parameters = fitted.parameters.copy()
    parameters[position] = 0
    return Fitted(fitted.layout, parameters, free=parameters != 0)


def _with_smallest_angles(fitted: Fitted) -> Fitted:
    phases = [wrapped_angle(phase) for phase in fitted.phases]
    return replace(fitted, parameters=np.append(smallest_angles(fitted.angles), phases))
