"""The probability of any event at node A with any at node B, without a table of all pairs.

An event is one node's record with the outcome of its detectors. The probability of a pair is
bilinear in a short vector for each event, and affine both in g and in (cos δ, sin δ).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qtel.core.count_table import check_flags_are_listed
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import Instrument, check_instruments
from qiskit_qtel.core.limits import MAX_RECORD_PAIRS
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.outcomes import node_responses, pair_forms
from qiskit_qtel.fisher.receiver import Receiver, node_effects, reference_states
from qiskit_qtel.fisher.source import VACUUM, Source, photon_state, visibility_tangents

_IMPOSSIBLE = 1e-15
_PAIRS_AT_ONCE = 2**12
_TABULATED_AT_ONCE = 2**20
_RESPONSE = 16  # the entries of one event's response


@dataclass(frozen=True)
class Optics:
    """Light and detectors that are known as matrices, and not by a source and a receiver.

    Attributes:
        star: The stored state at g = 0, vacuum included, and its slopes by Re g and Im g.
        reference: The parts of its state that go with 1, cos δ and sin δ.
        effects: The POVMs of nodes A and B, in the form of :func:`node_effects`.
    """

    star: Array
    reference: Array
    effects: tuple[Array, ...]


@dataclass(frozen=True)
class EventModel:
    """Two nodes, the light and the receiver.

    Attributes:
        a: The vector of each event at node A. Event ``4 * record + outcome``, until grouped.
        b: The vector of each event at node B.
        forms: The bilinear forms, ``[1 | Re g | Im g, 1 | cos δ | sin δ, ...]``.
    """

    a: Array
    b: Array
    forms: Array

    @classmethod
    def of(
        cls,
        node_a: Instrument,
        node_b: Instrument,
        source: Source,
        receiver: Receiver,
        optics: Optics | None = None,
    ) -> EventModel:
        """``optics`` take the place of the source and the receiver, except for its phases."""
        check_instruments(node_a, node_b)
        check_flags_are_listed(node_a, node_b)
        if len(node_a) * len(node_b) * len(receiver.phases) > MAX_RECORD_PAIRS:
            raise InputError(
                f"{len(node_a)} x {len(node_b)} records at {len(receiver.phases)} phases are too "
                f"many: the limit is {MAX_RECORD_PAIRS:,}, as for 6 read cells at 4 phases. Use "
                "fewer cells or phases, or merge records with Instrument.merged."
            )
        if optics is not None:
            effects_a, effects_b = optics.effects
            a = node_responses(node_a.maps, effects_a).reshape(-1, _RESPONSE)
            b = node_responses(node_b.maps, effects_b).reshape(-1, _RESPONSE)
            return cls(a, b, pair_forms(optics.star, optics.reference))
        a, b = _vectors(node_a, receiver), _vectors(node_b, receiver)
        used = np.flatnonzero(a.any(axis=0) | b.any(axis=0))  # covariant maps leave most at 0
        return cls(a[:, used], b[:, used], _forms(source, receiver)[:, :, used[:, None], used])

    def grouped(self, labels_a: Array, labels_b: Array) -> EventModel:
        """The model in which the events of each label, counted from 0, are one."""
        return replace(self, a=_sums_by_label(self.a, labels_a), b=_sums_by_label(self.b, labels_b))

    def marginals(self) -> tuple[Array, Array]:
        """Each node's own probabilities. They depend neither on g nor on the phase."""
        form = self.forms[0, 0]
        at_a = self.a @ form @ self.b.sum(axis=0)
        at_b = self.b @ form.T @ self.a.sum(axis=0)
        return np.maximum(at_a.real, 0), np.maximum(at_b.real, 0)

    def terms(self, settings: Array, events_a: Array, events_b: Array) -> Array:
        """For each row: its probability at g = 0, and the slopes by Re g and Im g."""
        pairs, position = np.unique(events_a * len(self.b) + events_b, return_inverse=True)
        left = np.einsum("ax,tuxy->atuy", self.a, self.forms, optimize=True)
        values = np.empty((len(pairs), 3, 3))
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            a, b = np.divmod(pairs[part], len(self.b))
            values[part] = np.einsum("ptuy,py->ptu", left[a], self.b[b]).real
        return np.einsum("rtu,ru->rt", values[position], settings)

    def table(self, visibility: complex, settings: Array, events_a: Array) -> Array:
        """For each row's setting and event at A, the probability with every event at B."""
        form = np.tensordot([1, visibility.real, visibility.imag], self.forms, 1)
        left = np.einsum("ru,ury->ry", settings, self.a[events_a] @ form)
        return np.maximum(left.real @ self.b.real.T - left.imag @ self.b.imag.T, 0)

    def information(self, visibility: complex, settings: Array, shares: Array) -> Array:
        """The Fisher matrix of one mode, summed over every pair of events."""
        total = np.zeros((2, 2))
        for setting, share in zip(settings, shares, strict=True):
            forms = np.tensordot(setting, self.forms, (0, 1))
            for part in self.slices(len(self.a)):
                steady, *slopes = (self.a[part] @ forms @ self.b.T).real.reshape(3, -1)
                chances = steady + visibility.real * slopes[0] + visibility.imag * slopes[1]
                scaled = np.array(slopes) / np.where(chances > _IMPOSSIBLE, chances, np.inf)
                total += share * scaled @ np.transpose(slopes)
        return total

    def slices(self, rows: int) -> list[slice]:
        """``rows`` in parts whose :meth:`table` is small."""
        step = max(_TABULATED_AT_ONCE // max(self.b.shape), 1)
        return [slice(start, start + step) for start in range(0, rows, step)]


def phase_settings(receiver: Receiver) -> Array:
    """(1, cos δ, sin δ) of each phase. Times a number of modes, they give expected counts."""
    phases = np.array(receiver.phases)
    return np.column_stack([np.ones(len(phases)), np.cos(phases), np.sin(phases)])


def _vectors(node: Instrument, receiver: Receiver) -> Array:
    """Each event's response, and beside it that of an outcome which the mixing has drawn."""
    responses = node_responses(node.maps, node_effects(receiver))
    at_random = np.broadcast_to(responses.mean(axis=1, keepdims=True), responses.shape)
    return np.concatenate([responses, at_random], axis=2).reshape(-1, 2 * _RESPONSE)


def _forms(source: Source, receiver: Receiver) -> Array:
    quarters = replace(receiver, phases=(0, math.pi / 2, math.pi), weights=None)
    ahead, across, behind = reference_states(quarters)
    steady = (ahead + behind) / 2
    operators = np.array([VACUUM, photon_state(source, 0), *visibility_tangents(source)])
    responses = pair_forms(operators, np.array([steady, ahead - steady, across - steady]))
    vacuum, lit = responses[0], responses[1:]
    weight = source.photon_probability
    measured, at_random = slice(_RESPONSE), slice(_RESPONSE, None)
    forms = np.zeros((3, 3, 2 * _RESPONSE, 2 * _RESPONSE), complex)
    forms[..., measured, measured] = weight * (1 - receiver.mixing) * lit
    forms[..., at_random, at_random] = weight * receiver.mixing * lit
    forms[0, :, measured, measured] += (1 - weight) * vacuum
    return forms


def _sums_by_label(vectors: Array, labels: Array) -> Array:
    sums = np.zeros((labels.max() + 1, vectors.shape[1]), complex)
    np.add.at(sums, labels, vectors)
    return sums
