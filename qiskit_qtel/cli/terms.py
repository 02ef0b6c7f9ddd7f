"""The words that ``--help`` explains below a command's options, if its text uses them."""

from __future__ import annotations

import re

TERMS = {
    "node": "One of the two telescopes, A and B, with its memory.",
    "cell": "One qubit of a node's memory.",
    "mode": "One time slot of the light, which holds a photon or, far more often, none.",
    "visibility": "The complex number g that is measured: the light's coherence between the nodes.",
    "reference": "A photon shared by the nodes, with which the stored light interferes. It uses "
    "up one entangled pair.",
    "code": "A way to spread one mode over several cells, so that it survives the loss of some.",
    "bare": "Stored in one cell, without a code.",
    "erasure": "The loss of a cell's state.",
    "flag": "A check's report that a cell was erased.",
    "recovery": "The circuit that gathers the stored qubit into one output cell again.",
    "branch": "One pattern of flags, with its own recovery.",
    "work cell": "Any cell but the output cell, after a recovery.",
    "history": "In several rounds, a number that sums up all of a node's flags and readings.",
    "retention": "The Fisher information about the visibility, as a share of what lossless "
    "memories give. Half the retention needs twice the observing time.",
}


def terms_in(text: str) -> list[tuple[str, str]]:
    """Each term that ``text`` uses, or that the meaning of such a term does, with its meaning."""
    text += " ".join(f" {meaning}" for term, meaning in TERMS.items() if _is_used(term, text))
    return [(term, meaning) for term, meaning in TERMS.items() if _is_used(term, text)]


def _is_used(term: str, text: str) -> bool:
    """Whether ``text`` has the term in the singular or the plural."""
    stem = term.removesuffix("y")
    return re.search(rf"\b{stem}(y|ies|s|es)?\b", text, re.IGNORECASE) is not None
