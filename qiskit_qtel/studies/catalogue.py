"""Every study, in the paper's order."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.studies.paper import (
    all_patterns,
    closed_forms,
    compilation,
    finite_size,
    guarantees,
    leakage,
    locality,
    phase_design,
    recoveries,
    window,
)

STUDIES = {
    study.name: study
    for study in (
        closed_forms.STUDY,
        finite_size.STUDY,
        leakage.STUDY,
        recoveries.STUDY,
        phase_design.STUDY,
        all_patterns.RETENTION_STUDY,
        all_patterns.RESOURCE_STUDY,
        compilation.STUDY,
        window.STUDY,
        locality.STUDY,
        guarantees.STUDY,
    )
}

STUDY_NAMES = tuple(STUDIES)


def checked_names(studies: Iterable[str]) -> list[str]:
    """The named studies, or all if none is named, in the paper's order."""
    names = [studies] if isinstance(studies, str) else list(studies)
    wanted = {check_choice(name, "the study", STUDY_NAMES) for name in names}
    if not wanted:
        return list(STUDY_NAMES)
    return [name for name in STUDY_NAMES if name in wanted]
