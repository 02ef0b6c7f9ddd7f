"""What goes wrong in a node besides the erasures themselves."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from qiskit_qtel.core.checks import (
    check_integer,
    check_probability,
    check_type,
    store_plain_numbers,
)
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.limits import MAX_DEPTH
from qiskit_qtel.core.types import Array

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

GATE_RATES = ("gate_error", "gate_dephasing", "gate_damping", "gate_flip", "gate_erasure")
IDLE_RATES = ("idle_dephasing", "idle_damping", "idle_flip")
CHECK_RATES = ("check_erasure", "check_dephasing")
CIRCUIT_RATES = (*GATE_RATES, *IDLE_RATES, "check_dephasing")
RATES = (*GATE_RATES, *IDLE_RATES, "missed_flag", "false_flag", "readout_error", *CHECK_RATES)

FlagStatistics: TypeAlias = tuple[Array, Array]
"""Each cell's chance of a flag, and of a *hidden* erasure: one that happened, given no flag."""


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Errors of gates, idle cells, flags and readout. They act on encoder and recovery alike.

    Dephasing is the probability of a Z error, damping the probability that an excitation decays,
    and a flip that of an X or a Y error. Gates run in layers, each as early as it can.

    Attributes:
        gate_error: After each two-qubit gate, the pair is maximally mixed with this probability.
        gate_dephasing: The dephasing of each of the two cells, after each two-qubit gate.
        gate_damping: The damping of each of the two cells, after each two-qubit gate.
        gate_flip: The flip probability of each of the two cells, after each two-qubit gate.
        gate_erasure: The probability that a gate resets one of its two cells. That is flagged at
            the next check: the one before the recovery, or a last one after it.
        idle_dephasing: The dephasing of a cell in each layer in which it has no gate.
        idle_damping: The damping of a cell in each layer in which it has no gate.
        idle_flip: The flip probability of a cell in each layer in which it has no gate.
        storage_layers: The layers for which all cells idle between encoder and recovery. Rounds
            share them evenly. A bare cell waits as long, and has no other layers.
        missed_flag: The probability that an erased cell, left in ``|0>``, is not flagged.
        false_flag: The probability that a good cell is flagged, and so discarded.
        readout_error: The probability that a work cell is read wrongly, if they are read.
        check_erasure: The probability that a check erases a cell that it looks at. That same
            check flags it, unless it misses the flag.
        check_dephasing: The dephasing of each cell that a check looks at.
        model: An Aer ``NoiseModel`` whose qubit ``i`` is cell ``i``. It may name
            ``"number_conserving"``, ``"id"`` (an idle layer), ``"x"``, ``"p"`` and ``"reset"``. If
            it names ``"cx"``, ``"cz"``, ``"ecr"``, ``"iswap"`` or ``"rzz"`` instead, each gate is
            translated to the one that its pair has, and to the model's one-qubit gates. A warning
            names any error left unused. For a backend, use a :class:`Device`.
    """

    gate_error: float = 0.0
    gate_dephasing: float = 0.0
    gate_damping: float = 0.0
    idle_dephasing: float = 0.0
    idle_damping: float = 0.0
    storage_layers: int = 1
    missed_flag: float = 0.0
    false_flag: float = 0.0
    model: NoiseModel | None = None
    gate_flip: float = 0.0
    gate_erasure: float = 0.0
    idle_flip: float = 0.0
    readout_error: float = 0.0
    check_erasure: float = 0.0
    check_dephasing: float = 0.0

    def __post_init__(self) -> None:
        store_plain_numbers(self)
        for name in RATES:
            check_probability(getattr(self, name), f"the {name.replace('_', ' ')} probability")
        check_integer(self.storage_layers, "the number of storage layers", most=MAX_DEPTH)
        if self.model is not None and not hasattr(self.model, "noise_instructions"):
            raise InputError(f"the model is a {type(self.model).__name__}. Give an Aer NoiseModel.")


def checked_noise(noise: Noise | None) -> Noise:
    """The noise of a public call, where ``None`` means none."""
    remedy = "Give Noise(gate_error=0.01), or wrap an Aer model as Noise(model=model)."
    return check_type(Noise() if noise is None else noise, Noise, "noise", remedy)


def acts_on_circuits(noise: Noise) -> bool:
    """Whether ``noise`` can only be simulated on compiled circuits."""
    return noise.model is not None or any(getattr(noise, name) for name in CIRCUIT_RATES)


def warn_if_nothing_is_read(noise: Noise, read_cells: bool) -> None:
    """Point out a readout error that has nothing to act on."""
    if noise.readout_error and not read_cells:
        warnings.warn(
            f"the readout error of {noise.readout_error:g} has no effect, since no work cells are "
            "read. Add --read-cells (read_cells=True in Python).",
            QtelWarning,
            stacklevel=3,
        )


def flag_statistics(erasure: Array, noise: Noise) -> FlagStatistics:
    """For each cell: the chance of a flag, and the chance of an erasure given no flag.

    A flagged cell is discarded whether or not it was erased, so these two are the whole model.
    """
    erasure = erasure + (1 - erasure) * noise.check_erasure
    hidden = erasure * noise.missed_flag
    unflagged = hidden + (1 - erasure) * (1 - noise.false_flag)
    flagged = erasure - hidden + (1 - erasure) * noise.false_flag
    return np.minimum(flagged, 1), hidden / np.where(unflagged > 0, unflagged, 1)
