"""The names under which circuits keep their record: classical registers, and keys of metadata."""

from __future__ import annotations

from collections.abc import Container

from qiskit_qtel.core.instrument import FLAGS

NODE_SUFFIXES = ("_a", "_b")
FLAG_REGISTERS = tuple(FLAGS + suffix for suffix in NODE_SUFFIXES)
CLICK_REGISTERS = tuple("clicks" + suffix for suffix in NODE_SUFFIXES)
RESULT_REGISTER = "result"

HALF_REGISTERS = tuple("halves" + suffix for suffix in NODE_SUFFIXES)
HERALD_REGISTER = "herald"
ADDRESS_REGISTER = "address"
UNLOADED_REGISTER = "unloaded"

PHASE_KEY = "phase"
"""The entry of the metadata that has the reference phase."""

FLAGS_KEY = "flags"
"""The entry that has the flags, if they were drawn before the run."""

SHAPE_KEY = "block"
"""The entry that has a block's rows and columns."""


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
