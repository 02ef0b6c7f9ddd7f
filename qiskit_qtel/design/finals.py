"""Where circuits matter, ordinary runs choose among the leading codes.

Which codes get a run is heuristic. The W codes always do.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.core.jobs import in_order
from qiskit_qtel.design.encoders import EncoderSimulator
from qiskit_qtel.design.scoring import (
    LEAST_GAIN,
    ScoredCode,
    by_length,
    leader,
    score_codes,
    with_ideal_gates,
)
from qiskit_qtel.synthesis.assembly import gate_count
from qiskit_qtel.synthesis.encoder import compile_encoder
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, gates_have_a_cost
from qiskit_qtel.workflow.pairs import middle_of, per_cycle
from qiskit_qtel.workflow.results import RunResult
from qiskit_qtel.workflow.run import StartedRun

_ENCODERS_TUNED = 3
_SAME_RETENTION = 1e-4  # codes whose ideal retentions are closer are taken for one code


@dataclass(frozen=True)
class Entry:
    """A code with its encoder in gates, and the start of its ordinary run."""

    code: Code
    started: StartedRun

    @classmethod
    def of(cls, code: Code, erasures: Sequence[float], apparatus: Apparatus) -> Entry:
        return cls(code, StartedRun.of((code, code), erasures, apparatus))

    def run(self) -> RunResult:
        """The finished run, which takes more work."""
        return self.started.result

    @property
    def value(self) -> float:
        """The mean γ·R: the net gain, but for the bare term that all codes share."""
        return float(np.mean(per_cycle(self.started.pairs, self.started.apparatus)))

    @property
    def gates(self) -> int:
        return gate_count(self.code.circuit)


class Finals:
    """The codes that have had a run.

    Encoders are compiled and tuned by ``executor``. Runs take turns, as each can spare the next.
    """

    def __init__(
        self,
        coupling: CouplingMap,
        erasures: Sequence[float],
        apparatus: Apparatus,
        budget: float,
        rng: np.random.Generator,
        executor: Executor | None = None,
    ) -> None:
        self.coupling = coupling
        self.erasures = erasures
        self.apparatus = apparatus
        self.budget = budget
        self.rng = rng
        self.executor = executor
        self.simulator = EncoderSimulator(coupling, erasures, apparatus)
        self.ideal_simulator = EncoderSimulator(coupling, erasures, with_ideal_gates(apparatus))
        self.entries: list[Entry] = []

    @property
    def best(self) -> Entry:
        """Of the entries that retain most, the first with the fewest gates."""
        close = (x for x in self.entries if x.value > self._top_value - LEAST_GAIN)
        return min(close, key=lambda x: x.gates)

    def enter(self, code: Code) -> Entry:
        """Run a code whose encoder is on the coupling map."""
        self.entries.append(Entry.of(code, self.erasures, self.apparatus))
        return self.entries[-1]

    def enter_leader(self, candidates: Sequence[ScoredCode]) -> None:
        """Run the best within the budget, where gates make no difference to a code's retention.

        A free code may turn out to fit the budget after all. But it is compiled only to within
        rounding, which a dark-free recovery may not forgive, and then a circuit takes its place.
        """
        best = leader(candidates)
        [code] = self._compile_encoders([best])
        if code is None or self.enter(code).value < best.ideal - _SAME_RETENTION:
            circuits = [x for x in candidates if own_gates(x.code) is not None and x is not best]
            if within := [x for x in circuits if x.gates <= self.budget]:
                self.enter_leader([leader(within)])

    def race(
        self, candidates: Sequence[ScoredCode], known: Sequence[ScoredCode], runs: int
    ) -> None:
        """Run up to ``runs`` candidates, the most promising first. The ``known`` have had theirs.

        A code is passed over if it trails the best run even with perfect recovery gates. Fitting
        or reading single cells can lift a code above that estimate, so it is no bound.
        """
        shortlist = self._shortlist(candidates, known)
        prospects = []
        for candidate, code in zip(shortlist, self._compile_encoders(shortlist), strict=True):
            if code is not None:
                estimate = self._estimate(code, candidate)
                # The recovery should cost about as large a share as the encoder does.
                expected = estimate**2 / max(candidate.ideal, 1e-300)
                prospects.append((expected, estimate, code))
        for _, estimate, code in sorted(prospects, key=lambda x: -x[0]):
            if runs and estimate > self._top_value + LEAST_GAIN:
                self.enter(code)
                runs -= 1

    def tune(self) -> None:
        """Tune the leading encoders' angles. Then drop gates from the best while that pays."""
        circuits = [
            x for x in self.entries if x.gates and x.started.method.compiled and x.value > 0
        ]
        leaders = sorted(circuits, key=lambda x: -x.value)[:_ENCODERS_TUNED]
        tuned = in_order(
            [partial(self.simulator.tuned, self._node(x)) for x in leaders], self.executor
        )
        for index, (code, factor) in enumerate(tuned):
            entry = leaders[index]
            if factor * entry.value > self._top_value + LEAST_GAIN:
                leaders[index] = max(entry, self.enter(code), key=lambda x: x.value)
        present = max(leaders, key=lambda x: x.value, default=None)
        while present is not None and present.gates > 1 and gates_have_a_cost(self.apparatus):
            present = self._shorter_entry(present)

    def _estimate(self, code: Code, candidate: ScoredCode) -> float:
        """The value with a noisy encoder and perfect recovery gates."""
        if not gates_have_a_cost(self.apparatus):
            return candidate.ideal
        noisy = self.simulator.estimate(code.circuit, candidate.recoveries)
        if self.apparatus.rounds == 1:
            return noisy
        clean = self.ideal_simulator.estimate(code.circuit, candidate.recoveries)
        return candidate.ideal * noisy / max(clean, 1e-300)

    def _shorter_entry(self, entry: Entry) -> Entry | None:
        """The entry with one gate fewer, if that does as well."""
        code, factor = self.simulator.shortened(self._node(entry))
        # The factor misses that the recoveries get shorter too. Allow a gate's share of all losses.
        [plain] = score_codes([entry.code], self.erasures, self.apparatus, self.coupling)
        allowance = max(plain.ideal - entry.value, 0) / entry.gates
        if factor * entry.value + allowance < entry.value - LEAST_GAIN:
            return None
        shorter = self.enter(code)
        return shorter if shorter.value > entry.value - LEAST_GAIN else None

    @property
    def _top_value(self) -> float:
        return max((entry.value for entry in self.entries), default=-math.inf)

    def _compile_encoders(self, candidates: Sequence[ScoredCode]) -> list[Code | None]:
        """Each code with its encoder on the coupling map, unless that is over the budget."""
        jobs = [
            partial(_on_the_map, candidate.code, self.coupling, self.budget, stream)
            for candidate, stream in zip(candidates, self.rng.spawn(len(candidates)), strict=True)
        ]
        return in_order(jobs, self.executor)

    def _node(self, entry: Entry) -> CompiledNode:
        return entry.started.pairs[middle_of(self.erasures)].compiled[0]

    def _shortlist(
        self, candidates: Sequence[ScoredCode], known: Sequence[ScoredCode]
    ) -> list[ScoredCode]:
        """The best of each charge and length with ideal gates, unless a shorter is as good."""
        chosen = list(known)
        for alike in by_length([x for x in candidates if x.ideal > self._top_value + LEAST_GAIN]):
            for charge in sorted({_moving_charge(x.code) for x in alike}):
                best = leader([x for x in alike if _moving_charge(x.code) == charge])
                if not any(_displaces(x, best) for x in chosen):
                    chosen.append(best)
        return chosen[len(known) :]


def _on_the_map(
    code: Code, coupling: CouplingMap, budget: float, rng: np.random.Generator
) -> Code | None:
    encoder = compile_encoder(code, coupling=coupling, seed=rng)
    return Code.from_circuit(encoder.circuit, name=code.name) if encoder.gates <= budget else None


def _displaces(one: ScoredCode, other: ScoredCode) -> bool:
    """Whether ``one`` is no longer, and either the same code or a better one of its charge."""
    alike = _moving_charge(one.code) == _moving_charge(other.code)
    lead = one.ideal - other.ideal
    return one.gates <= other.gates and (abs(lead) < _SAME_RETENTION or (alike and lead > 0))


def _moving_charge(code: Code) -> int:
    """The charge, less the cells that only stand by excited."""
    return code.charge - int(np.sum(code.occupations.min(axis=0) > 1 - _SAME_RETENTION))
