"""The GJC receiver: a shared reference photon, and a beam splitter and two detectors per node."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.checks import check_number, check_probability, check_type, store_plain_numbers
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_PHASES
from qiskit_qtel.core.sweeps import flat_values
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.source import (
    VACUUM,
    Source,
    check_positive_probability,
    check_shared_fraction,
    one_photon_matrix,
)

OUTCOMES = ("none", "plus", "minus", "many")
"""What one node records: no photon, one at the first or the second detector, or more than one."""

NONE, PLUS, MINUS, MANY = range(4)

JOINT_OUTCOMES = len(OUTCOMES) ** 2
"""The outcomes of both nodes together."""

FULL_TURN = 6.3  # 2π, however it was rounded


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """The fixed measurement. The defaults are those of the paper's headline tables.

    With lossless memories, one photon at each node has the probability
    (1 + r·s·Re(g·exp(-iδ)))/8, where r and s are the signs of the two detectors.

    Attributes:
        phases: The reference phases δ, in radians.
        weights: The share of modes measured at each phase. Equal unless given.
        mixing: The probability that the record of a mode with a photon is replaced by one of the
            16 outcomes at random.
        reference_efficiency: η_a, the probability that the reference photon arrives.
        reference_fraction_at_a: q_A, the probability that it is at node A.
        reference_purity: Its coherence ν_a as a share of the largest possible, 2·sqrt(q_A·q_B).
        detector_efficiency: The probability that a detector counts a photon.
        dark_count: The probability that one detector adds a count in one mode.
        click_error: The probability that one detector's bit is read wrongly, either way. It is the
            readout error of a qubit that stands for the detector in a circuit.
    """

    phases: Sequence[float] = (0.0, math.pi / 4, math.pi / 2, 3 * math.pi / 4)
    weights: Sequence[float] | None = None
    mixing: float = 0.005
    reference_efficiency: float = 1.0
    reference_fraction_at_a: float = 0.5
    reference_purity: float = 1.0
    detector_efficiency: float = 1.0
    dark_count: float = 0.0
    click_error: float = 0.0

    def __post_init__(self) -> None:
        given = flat_values(self.phases, "phases", most=MAX_PHASES, unit="rad")
        phases = tuple(check_number(x, "a phase", least=-math.inf) for x in given)
        if not phases:
            raise InputError("the receiver has no phases. Give at least one.")
        largest = max(phases, key=abs)
        if abs(largest) > FULL_TURN:
            raise InputError(f"the phase {largest} exceeds a full turn. Give radians, not degrees.")
        store_plain_numbers(self)
        object.__setattr__(self, "phases", phases)
        if self.weights is not None:
            given = flat_values(self.weights, "phase weights", most=MAX_PHASES)
            weights = tuple(check_probability(x, "a phase weight") for x in given)
            if len(weights) != len(phases) or abs(sum(weights) - 1) > 1e-9:
                raise InputError(
                    f"the weights {reprlib.repr(weights)} do not fit {len(phases)} phases. "
                    "Give one weight for each phase, with a sum of 1."
                )
            object.__setattr__(self, "weights", weights)
        check_probability(self.mixing, "the readout mixing")
        check_probability(self.dark_count, "the dark-count probability")
        if check_probability(self.click_error, "the click error") >= 0.5:
            raise InputError(
                f"the click error is {self.click_error}, but at 0.5 a click already says nothing. "
                "Give a smaller value."
            )
        check_positive_probability(self.reference_efficiency, "the reference efficiency")
        check_positive_probability(self.reference_purity, "the reference purity")
        check_positive_probability(self.detector_efficiency, "the detector efficiency")
        check_shared_fraction(self.reference_fraction_at_a, "the reference's fraction at node A")


def checked_setting(source: Source | None, receiver: Receiver | None) -> tuple[Source, Receiver]:
    """The source and receiver of a public call, where ``None`` means the default."""
    source = Source() if source is None else source
    receiver = Receiver() if receiver is None else receiver
    check_type(source, Source, "source", "For faint light, give Source(mean_photons=0.01).")
    return source, check_type(receiver, Receiver, "receiver")


def has_ideal_detectors(receiver: Receiver) -> bool:
    """Whether the detectors count every photon and nothing else, whatever the mixing."""
    return receiver.detector_efficiency == 1 and not has_false_counts(receiver)


def has_false_counts(receiver: Receiver) -> bool:
    """Whether a detector can report a photon that never came."""
    return bool(receiver.dark_count or receiver.click_error)


def phase_weights(receiver: Receiver) -> Array:
    """The share of modes measured at each phase."""
    count = len(receiver.phases)
    return np.full(count, 1 / count) if receiver.weights is None else np.array(receiver.weights)


def reference_states(receiver: Receiver, first: int | None = None) -> Array:
    """The 4 x 4 state of the reference at each phase, or at the ``first`` few.

    Ideally (|A> + exp(-iδ)|B>)/√2.
    """
    share = receiver.reference_fraction_at_a
    cross = receiver.reference_purity * math.sqrt(share * (1 - share))
    photon = [
        one_photon_matrix(share, 1 - share, cross * np.exp(1j * x)) for x in receiver.phases[:first]
    ]
    arrival = receiver.reference_efficiency
    return arrival * np.array(photon) + (1 - arrival) * VACUUM


def detector_confusion(receiver: Receiver) -> Array:
    """P(recorded | arrived) at one node, over :data:`OUTCOMES`.

    Two photons leave a balanced beam splitter together, by either port with equal probability.
    """
    seen, dark = receiver.detector_efficiency, receiver.dark_count
    lost, quiet = 1 - seen, 1 - dark
    loss = [
        [1, lost, lost, lost**2],
        [0, seen, 0, seen * lost],
        [0, 0, seen, seen * lost],
        [0, 0, 0, seen**2],
    ]
    added = [
        [quiet**2, 0, 0, 0],
        [dark * quiet, quiet**2, 0, 0],
        [dark * quiet, 0, quiet**2, 0],
        [dark**2, 1 - quiet**2, 1 - quiet**2, 1],
    ]
    wrong = receiver.click_error
    misread = np.array([[1 - wrong, wrong], [wrong, 1 - wrong]])
    return np.kron(misread, misread) @ np.array(added) @ np.array(loss)


def node_effects(receiver: Receiver) -> Array:
    """One node's POVM, as ``[outcome, memory, reference, memory', reference']``."""
    kets = np.zeros((4, 2, 2))
    kets[NONE, 0, 0] = kets[MANY, 1, 1] = 1
    kets[PLUS, 1, 0] = kets[PLUS, 0, 1] = kets[MINUS, 1, 0] = math.sqrt(0.5)
    kets[MINUS, 0, 1] = -math.sqrt(0.5)
    return np.einsum("po,omr,ons->pmrns", detector_confusion(receiver), kets, kets)
