"""The names of the classical registers in which a dynamic circuit keeps a node's record."""

from __future__ import annotations

from collections.abc import Container

from qiskit_qtel.core.instrument import FLAGS


def register_names(field: str, suffix: str, rounds: int) -> list[str]:
    """One for each round: ``flags_a`` if there is only one, and else ``flags_a_1`` onwards."""
    if rounds == 1:
        return [field + suffix]
    return [f"{field}{suffix}_{number}" for number in range(1, rounds + 1)]


def numbered_rounds(names: Container[str], suffix: str) -> int:
    """How many rounds have a numbered register of flags among ``names``."""
    rounds = 0
    while f"{FLAGS}{suffix}_{rounds + 1}" in names:
        rounds += 1
    return rounds
