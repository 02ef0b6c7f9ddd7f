"""Set to zero every angle of a fitted circuit that the others can make up for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.synthesis.angles import smallest_angles, wrapped
from qiskit_qtel.synthesis.fit import Fitted, Goal, fit

_STEPS = 36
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
    untried = list(order)
    while untried:
        position = untried.pop(0)
        if fitted.parameters[position] == 0:
            continue
        parameters = fitted.parameters.copy()
        parameters[position] = 0
        trial = fit(goal, [Fitted(fitted.layout, parameters, parameters != 0)], steps=_STEPS)
        if trial.succeeded and trial.error <= allowed:
            fitted = _near_zero(trial)
            untried += [x for x in order if x not in untried]  # the others have moved
    return fitted


def _near_zero(fitted: Fitted) -> Fitted:
    phases = [wrapped(phase) for phase in fitted.phases]
    return replace(fitted, parameters=np.append(smallest_angles(fitted.angles), phases))
