"""A reproduction as one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Mapping

from qiskit_qtel.plots.pages import image, page, paragraph
from qiskit_qtel.studies.reproduction import Reproduction, study_tables

_RULES = (
    "A random row agrees if it lies within three combined standard errors: ours, and ours rescaled "
    "to the paper's sample size. A deterministic row agrees to the printed digits, or to one part "
    "in 100,000. A ratio near 1 is judged by its distance from 1.",
    "An improved row is better than the paper's, but no better than the shortest circuits that "
    "light cones allow could make it. Beyond that it differs. Decoding depths are counted as in "
    "the paper: in pairs of layers, even if the second is empty.",
    "The count leaves out rows that hold by construction, that repeat other rows, or that check "
    "only this package. A row that differs is always counted.",
)


def html_report(reproduction: Reproduction, figures: Mapping[str, bytes]) -> str:
    """The tables, with ``figures`` (PNG content by name) embedded."""
    versions = ", ".join(" ".join(pair) for pair in reproduction.to_dict()["versions"].items())
    samples = reproduction.samples or "as in the paper"
    paragraphs = (
        "J. Sheng, Protecting Astronomical Interferometry through Quantum-Memory Scrambling.",
        reproduction.summary,
        *_RULES,
        f"Seed {reproduction.seed}; samples {samples}; {versions}.",
    )
    parts = [
        *map(paragraph, paragraphs),
        *(image(name, png) for name, png in figures.items()),
        *(table.html() for table in study_tables(reproduction)),
    ]
    return page("The paper, recomputed", parts)
