"""The strategies that store no light."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from scipy.constants import c

from qiskit_qtel.core.quantities import quantity_text
from qiskit_qtel.planning.outcome import (
    TINY,
    DoesNotApplyError,
    Outcome,
    TunedStrategy,
    in_parallel,
    length_of,
    rate_of,
)
from qiskit_qtel.planning.request import MODES, Request, least_eigenvalue

FIBRE_LOSS = "fibre loss"

_GROUP_INDEX = 1.47  # of silica


def tuned_fibre(request: Request) -> TunedStrategy:
    """Each node's light goes by fibre to a beam splitter half-way."""
    return TunedStrategy(_by_fibre(request), partial(rate_of, _by_fibre))


def tuned_reference_first(request: Request) -> TunedStrategy:
    """A pair waits in a cell at each node, and meets the light as it arrives."""
    if request.hold:
        raise DoesNotApplyError(
            f"it stores no light, but the hold is {quantity_text(request.hold, 's')}"
        )
    return TunedStrategy(_reference_first(request), partial(rate_of, _reference_first))


def splitter_information(request: Request, signal: float, dark: float) -> float:
    """One mode's information, if two detectors behind a beam splitter count ``signal`` in all.

    Each counts signal·(1 ± u·g)/2 + ``dark``, for the direction u of each of the receiver's phases.
    """
    directions = request.coincidences.directions
    g = request.visibility
    swing = signal / 2 * (directions @ [g.real, g.imag])
    counts = np.maximum(signal / 2 + dark + np.array([swing, -swing]), TINY)
    weights = request.coincidences.shares * (signal / 2 * (signal / 2 / counts)).sum(axis=0)
    return least_eigenvalue(np.einsum("p,pi,pj->ij", weights, directions, directions))


def _by_fibre(request: Request) -> Outcome:
    """A fibre holds light only by being longer."""
    length = max(request.baseline / 2, request.hold * c / _GROUP_INDEX)
    transmission = math.pow(10, -request["fibre.loss"] * length / 10_000)  # dB/km times metres
    signal = request.mean_photons * transmission * request.receiver.detector_efficiency
    return Outcome(
        modes=request.mode_rate,
        information=splitter_information(request, signal, request.receiver.dark_count),
        limited_by=FIBRE_LOSS if transmission < 0.5 else MODES,
        settings={"length": length, "transmission": transmission},
        timeline=[("capture", request["capture.mode_time"]), ("fibre", length * _GROUP_INDEX / c)],
    )


def _reference_first(request: Request) -> Outcome:
    busy = [
        ("reset", request["reset.duration"]),
        ("capture", request["capture.mode_time"]),
        ("readout", request["readout.duration"]),
    ]
    modes, limit = request.modes_per_second(request.platform.cells, length_of(busy))
    cells, timeline = in_parallel(busy, modes)
    return Outcome(
        modes=modes,
        information=request.lossless_information(request.receiver),
        limited_by=limit,
        settings={"cells_used": cells},
        timeline=timeline,
    )
