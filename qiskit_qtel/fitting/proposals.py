"""Other circuits to try for one branch: shorter ones, longer ones, and wholly new ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_qtel.fitting.ascent import Candidate
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.synthesis.layouts import Layout, LayoutRules, mask_of, random_cone

_NEW_GATE_ANGLE = 0.3  # the standard deviation of each angle of an added gate
_EXCITING_SHARE = 0.25  # an added excitation seldom pays, as it can become a false photon


def without_a_gate(present: Candidate, rules: LayoutRules) -> list[Candidate]:
    """Each gate dropped in turn. The output's last gate may have been a swap, so it may move."""
    layout = present.layout
    shorter = []
    for index, bond in enumerate(layout.bonds):
        bonds = layout.bonds[:index] + layout.bonds[index + 1 :]
        is_last = not any(layout.output in later for later in layout.bonds[index + 1 :])
        outputs = bond if is_last and layout.output in bond else [layout.output]
        for output in sorted(set(outputs) & set(rules.outputs)):
            gates = np.delete(present.gates, index, axis=0)
            smaller = Layout(bonds, layout.excited & mask_of(bonds), output)
            shorter.append(Candidate(present.pattern, smaller, gates))
    return shorter


def with_a_gate(present: Candidate, rules: LayoutRules, rng: np.random.Generator) -> Candidate:
    """One more gate, near the identity, at a random place."""
    layout = present.layout
    index = rng.integers(len(layout.bonds) + 1)
    bond = rules.bonds[rng.integers(len(rules.bonds))]
    angles = _NEW_GATE_ANGLE * rng.normal(size=(1, 3))
    [[gate]] = moved_gates(np.eye(4, dtype=complex)[None, None], angles)
    longer = replace(layout, bonds=(*layout.bonds[:index], bond, *layout.bonds[index:]))
    return Candidate(present.pattern, longer, np.insert(present.gates, index, gate, axis=0))


def drawn_anew(present: Candidate, rules: LayoutRules, rng: np.random.Generator) -> Candidate:
    """Random gates in a random light cone, no longer than the present circuit or than two gates."""
    output = rules.outputs[rng.integers(len(rules.outputs))]
    length = int(rng.integers(1, max(len(present.gates), 2) + 1))
    bonds = random_cone(rules.bonds, output, length, rng)
    excited = 0
    if rng.random() < _EXCITING_SHARE:
        excited = int(rng.integers(present.pattern + 1)) & present.pattern & mask_of(bonds)
    return Candidate(present.pattern, Layout(bonds, excited, output), random_gates(rng, len(bonds)))


def without_gates(pattern: int, rules: LayoutRules) -> list[Candidate]:
    """Each cell that may be the output, as it is."""
    none = np.zeros((0, 4, 4), complex)
    return [Candidate(pattern, Layout((), 0, output), none) for output in rules.outputs]
