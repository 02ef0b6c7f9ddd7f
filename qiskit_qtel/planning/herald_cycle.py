"""The clock of a heralded block: how long its light waits, and how often it can be loaded.

Copies of a block share the link evenly. A copy's next pair takes copies/ρ to make, counted from
when it used its last. It is loaded only so late that its first check need not wait.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul

from qiskit_qtel.blocks.block import BinBlock
from qiskit_qtel.blocks.checks import check_sizes, detecting_sets
from qiskit_qtel.planning.outcome import Timeline, length_of
from qiskit_qtel.planning.request import CELLS, MODES, PAIRS, Request


@dataclass(frozen=True)
class HeraldCycle:
    """One of ``copies`` of a block. Bins that arrive while it runs gates are lost."""

    block: BinBlock
    copies: int
    request: Request

    @property
    def pair_time(self) -> float:
        """The time between two pairs for this copy."""
        return self.copies / self.request["reference.rate"]

    @property
    def gate_time(self) -> float:
        """The time of the gates that load all bins."""
        return self.block.gates * self.request["gate.duration"]

    @cached_property
    def until_the_herald(self) -> Timeline:
        """The steps until each node has the other's flags."""
        request = self.request
        return [
            ("reset", request["reset.duration"]),
            ("capture", self.block.bins * request["capture.mode_time"]),
            ("loading", self.gate_time),
            ("storage", max(request.hold, request["check.duration"])),
            ("messages", request.message_time),
        ]

    @property
    def before_the_herald(self) -> float:
        """The time in which a cell can be erased until the first flags."""
        return length_of(self._until_the_herald_without("reset", "messages"))

    @property
    def wait(self) -> float:
        """The time that a photon's cells spend outside their loading and unloading gates."""
        until = length_of(self._until_the_herald_without("reset")) - self.gate_time
        return until + sum(max(work, self.pair_time) for work in self._after_each_check)

    def blocks_per_second(self, odd: list[float]) -> tuple[float, str]:
        """The blocks that all copies load in a second, and what limits that.

        ``odd`` has the chance that each detecting check is odd, if it is reached.
        """
        restart = length_of(self.until_the_herald)
        detecting = len(odd)
        reached = [1.0, *accumulate(odd, mul)]
        stages = []  # the chance of each span between two pairs, and the work in it
        for index, work in enumerate(self._after_each_check):
            stages.append((reached[min(index + 1, detecting)], work))
            if index < detecting:
                ends_here = reached[index] - reached[index + 1]
                stages.append((ends_here, self._parity_and_message_time(index) + restart))
        stages.append((reached[-1], self.request["readout.duration"] + restart))
        cycle = sum(chance * max(work, self.pair_time) for chance, work in stages)
        busy = sum(chance * work for chance, work in stages)
        most = self.request.mode_rate / self.block.bins
        if most < self.copies / cycle:
            return most, MODES
        # More copies would only share the same pairs.
        is_link_full = sum(chance for chance, _ in stages) * self.pair_time > busy
        return self.copies / cycle, PAIRS if is_link_full else CELLS

    def timeline(self) -> Timeline:
        """A cycle that finds a photon, after one that did not."""
        request = self.request
        parities = sum(self._parity_time(index) for index in range(len(self._sizes)))
        messages = (len(detecting_sets(self.block)) + 2) * request.message_time
        waits = sum(max(self.pair_time - work, 0) for work in self._after_each_check)
        idle = self.pair_time - self._parity_and_message_time(0) - length_of(self.until_the_herald)
        return [
            ("idle", max(idle, 0)),
            *self.until_the_herald,
            ("parity checks", parities),
            ("their messages", messages),
            ("waiting for pairs", waits),
            ("last check", request["check.duration"]),
            ("unloading", self.gate_time / self.block.bins),
            ("readout", request["readout.duration"]),
        ]

    def _until_the_herald_without(self, *steps: str) -> Timeline:
        return [(step, seconds) for step, seconds in self.until_the_herald if step not in steps]

    @cached_property
    def _sizes(self) -> list[int]:
        return check_sizes(self.block)

    def _parity_time(self, index: int) -> float:
        """A check's gates run one after another, and then its pair is read."""
        return self._sizes[index] * self.request["gate.duration"] + self.request["readout.duration"]

    def _parity_and_message_time(self, index: int) -> float:
        return self._parity_time(index) + self.request.message_time

    @cached_property
    def _after_each_check(self) -> list[float]:
        """The work until the next pair is needed. After the address come flags and unloading."""
        detecting = len(detecting_sets(self.block))
        work = [self._parity_and_message_time(x) for x in range(detecting)]
        work += [self._parity_time(x) for x in range(detecting, len(self._sizes))]
        work[-1] += 2 * self.request.message_time + self.request["check.duration"]
        work[-1] += self.gate_time / self.block.bins
        return work
