"""Tell a family's name from a file's, in the option ``--code``."""

from __future__ import annotations

from qiskit_qtel.synthesis.family_pairs import ALL_FAMILIES


def family_name(text: str) -> str:
    return text.strip().lower().replace("_", "-")


def names_a_family(text: str) -> bool:
    """Whether ``--code`` names a family. That comes before any file of the same name."""
    return family_name(text) in ALL_FAMILIES
