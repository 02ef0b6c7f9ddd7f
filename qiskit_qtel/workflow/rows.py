"""What a run finds at one erasure probability."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.envelope import Envelope

TIE = 1e-9
"""Retentions that differ by no more than this count as equal."""

UNPRINTED = 5e-5
"""A smaller difference does not show in a figure of four decimals."""


@dataclass(frozen=True, kw_only=True)
class Comparison(Envelope):
    """An :class:`Envelope` for one kind of light.

    Attributes:
        encoded: R, the retention of the two encoded nodes.
        bare: The retention of one bare cell at each node, the best if the cells differ.
        depth: D, in layers of two-qubit gates. It is 0 if nothing was compiled.
        layer_time: r, one layer's time as a share of a bare storage cycle.
        source: The light.
        standard_error: The error of ``encoded`` if erasure patterns were sampled, and otherwise 0.
        bare_read_anyway: The retention of bare cells that are read even when flagged. It exceeds
            ``bare`` only if flags can be false.
        bare_cells: The modes that the same nodes could store bare. Each takes a cell at both
            nodes, so this is the size of the smaller node.
        bare_mean: The mean retention of those cells. It is below ``bare``, which is the best
            cell's, only if the cells differ. On a device, they are its best.
        ceiling: What no number-conserving code on these cells can pass. It is ``None`` unless the
            detectors are ideal, and the star and the reference shared evenly.
        unfitted: The retention before the circuits were fitted, or ``None`` if they were not.
        repairs: The mean number of repairs at a node. It is 0 with one round.
        merging_loss: How much more the nodes would retain if they kept their whole histories, and
            not only a class. It is an estimate, and never part of ``encoded``.
        merging_loss_error: Its standard error.
        one_round: With rounds, what the same codes achieve with a single check.
    """

    source: Source
    standard_error: float
    bare_read_anyway: float
    bare_cells: int
    bare_mean: float
    ceiling: float | None = None
    unfitted: float | None = None
    repairs: float = 0.0
    merging_loss: float = 0.0
    merging_loss_error: float = 0.0
    one_round: Comparison | None = None

    @property
    def lifetime_gain(self) -> float | None:
        """ln(bare)/ln(encoded): how much more slowly the information decays, over this wait.

        The bare cell is read anyway, if that is better. It is ``None`` if either keeps all or
        nothing.
        """
        bare = max(self.bare, self.bare_read_anyway)
        if not all(TIE < x < 1 - TIE for x in (bare, self.encoded)):
            return None
        return math.log(bare) / math.log(self.encoded)

    @property
    def bare_parallel(self) -> float:
        """The summed retention of ``bare_cells`` bare cells, each with its own mode and reference.

        Bare cells run no gates, so the figure to set against this is ``rate * encoded``.
        """
        return self.bare_cells * self.bare_mean

    @property
    def wins(self) -> bool:
        """Whether the net gain over one bare cell is positive, by more than two standard errors."""
        return self.net_gain > TIE + 2 * self.standard_error

    @property
    def undecided(self) -> bool:
        """Whether the net gain is within two standard errors of zero."""
        margin = 2 * self.standard_error
        return margin > 0 and not self.wins and self.net_gain > -margin


@dataclass(frozen=True, eq=False)
class RunRow:
    """The outcome at one erasure probability.

    Attributes:
        erasure: The probability that a cell is erased; the mean, if each has its own.
        heralded: The comparison if every mode is known to hold a photon.
        starlight: The comparison at the source's mean photon number. If it has none, this is at
            0.01, a laboratory source over 100 times as bright as Vega on 1 m mirrors.
        tables: The branch tables of nodes A and B, attenuation included. With rounds, they are
            those of the first round alone.
        compiled: Their circuits. Empty if nothing was compiled.
        instruments: The nodes with their whole records, from which the retentions come. They are
            the tables unless work cells are read, gates erase, or there are rounds.
    """

    erasure: float
    heralded: Comparison
    starlight: Comparison
    tables: tuple[BranchTable, ...]
    compiled: tuple[CompiledNode, ...]
    instruments: tuple[Instrument, ...]
    _faint_instruments: tuple[Instrument, ...] = ()  # they differ if each light has its own fit
    _false_photons_in_rounds: float | None = None

    @property
    def false_photons(self) -> float:
        """The chance that a node makes a photon of the vacuum, in a record with any coherence.

        It is that of the circuits for faint light. With rounds, it is summed over all recoveries.
        """
        if self._false_photons_in_rounds is not None:
            return self._false_photons_in_rounds
        rates = [
            x.maps[np.abs(x.images[:, 0, 1, 0, 1]) > TIE, 0, 0, 1, 1].real.sum()
            for x in self._faint_instruments or self.instruments
        ]
        return max(float(np.mean(rates)), 0.0)
