"""Detector probabilities for any pair of maps, covariant or not: the twin of the closed form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.core.checks import check_choice, check_list
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import Instrument, check_instruments
from qiskit_qtel.core.limits import MAX_OBSERVED_CELLS
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, node_effects, reference_states
from qiskit_qtel.fisher.source import (
    VACUUM,
    Source,
    imbalance_tangent,
    photon_state,
    visibility_tangents,
)

NUISANCES = ("flux", "imbalance")

_MAX_TABULATED = 4 * 4**MAX_OBSERVED_CELLS


def detector_probabilities(
    table_a: Instrument,
    table_b: Instrument,
    visibility: complex,
    *,
    source: Source | None = None,
    receiver: Receiver | None = None,
) -> Array:
    """The probability of each detector outcome, given the two branches and the phase.

    Args:
        table_a: The instrument or branch table of node A.
        table_b: The instrument or branch table of node B.
        visibility: The complex visibility g, of magnitude at most 1.
        source: The light. It is heralded unless given.
        receiver: The measurement. It is ``Receiver()`` unless given.

    Returns:
        An array ``[branch A, branch B, phase, outcome A, outcome B]``. The outcomes of a node
        are: no photon, one at the + detector, one at the − detector, and more than one. Times
        the two nodes' ``probabilities``, each entry is the joint probability of the records and
        the outcome. For an :class:`Instrument`, only that product is a probability.
    """
    source, receiver = checked_setting(source, receiver)
    check_tabulated(table_a, table_b, receiver)
    return outcome_model(table_a.images, table_b.images, visibility, source, receiver)[0]


def outcome_model(
    images_a: Array,
    images_b: Array,
    visibility: complex,
    source: Source,
    receiver: Receiver,
    nuisance: Sequence[str] = (),
) -> tuple[Array, Array]:
    """The probabilities of :func:`detector_probabilities`, and a stack of their derivatives.

    The derivatives are by Re g, Im g and then each nuisance parameter. The probabilities are
    affine in g, so the first two hold at every visibility.
    """
    operators = [VACUUM, photon_state(source, visibility), *visibility_tangents(source)]
    if "imbalance" in check_nuisance(nuisance, source):
        operators.append(imbalance_tangent(source, visibility))
    responses = _responses(images_a, images_b, np.array(operators), receiver)
    vacuum, lit = responses[0], responses[1:]
    at_random = lit.mean(axis=(-2, -1), keepdims=True)
    photon, *tangents = (1 - receiver.mixing) * lit + receiver.mixing * at_random
    weight = source.photon_probability
    slopes = [weight * tangent for tangent in tangents]
    if "flux" in nuisance:
        slopes.append(weight * (photon - vacuum))  # by log ε, which keeps the matrix well scaled
    return np.maximum(weight * photon + (1 - weight) * vacuum, 0), np.array(slopes)


def check_tabulated(table_a: Instrument, table_b: Instrument, receiver: Receiver) -> None:
    """Refuse a table of all outcomes that would not fit in memory."""
    check_instruments(table_a, table_b)
    if len(table_a) * len(table_b) * len(receiver.phases) > _MAX_TABULATED:
        raise InputError(
            f"{len(table_a)} x {len(table_b)} records at {len(receiver.phases)} phases are too "
            f"many to tabulate: the limit is {_MAX_TABULATED}. Use fewer cells or fewer phases, "
            "or merge records with Instrument.merged."
        )


def check_nuisance(nuisance: Sequence[str], source: Source) -> Sequence[str]:
    """Require a list of parameters that this source has."""
    for name in check_list(nuisance, "nuisance", "['flux']"):
        check_choice(name, "the nuisance parameter", NUISANCES)
    if "flux" in nuisance and source.mean_photons is None:
        raise InputError(
            "the flux is a nuisance parameter, but heralded light has no flux to estimate. "
            "Give the source a mean photon number."
        )
    return nuisance


def node_responses(maps: Array, effects: Array) -> Array:
    """``[record, outcome, 16]``: what a node makes of each operator on its input and reference."""
    return np.einsum("kijmn,onsmr->koijrs", maps, effects).reshape(-1, 4, 16)


def pair_forms(operators: Array, references: Array) -> Array:
    """``[operator, reference, 16, 16]``: bilinear forms in A's and B's :func:`node_responses`."""
    halves = (x.reshape(-1, 2, 2, 2, 2) for x in (operators, references))
    joint = np.einsum("tkilj,purvs->tpijrskluv", *halves)
    return joint.reshape(*joint.shape[:2], 16, 16)


def _responses(images_a: Array, images_b: Array, operators: Array, receiver: Receiver) -> Array:
    """Tr[effects · (channels(operator) ⊗ reference)], for each two-node operator."""
    effects = node_effects(receiver)
    node_a, node_b = (node_responses(x, effects).reshape(-1, 16) for x in (images_a, images_b))
    forms = pair_forms(operators, reference_states(receiver))
    values = (node_a @ forms @ node_b.T).real
    shape = (*forms.shape[:2], len(images_a), 4, len(images_b), 4)
    return values.reshape(shape).transpose(0, 2, 4, 1, 3, 5)
