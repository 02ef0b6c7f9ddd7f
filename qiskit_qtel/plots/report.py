"""A reproduction as one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from qiskit_qtel.core.display import Table
from qiskit_qtel.plots.pages import image, page, paragraph
from qiskit_qtel.plots.paper import TITLES
from qiskit_qtel.plots.terms import TERMS
from qiskit_qtel.studies.reproduction import Reproduction
from qiskit_qtel.studies.rows import DIFFERS, Row
from qiskit_qtel.studies.tables import LIGHT_NOTE, differences_table, introduction, rows_table

_PAPER = (
    "Our results stand here beside those printed in J. Sheng, Protecting Astronomical "
    "Interferometry through Quantum-Memory Scrambling."
)
_RULES = (
    "A random row agrees if it lies within three combined standard errors: ours, and ours rescaled "
    "to the paper's sample size. A deterministic row agrees to the printed digits, or to one part "
    "in 100,000. A ratio near 1 is judged by its distance from 1.",
    "An improved row is better than the paper's, but no better than the shortest circuits that "
    "light cones allow could make it. Beyond that it differs. Decoding depths are counted as in "
    "the paper: in pairs of layers, even if the second is empty.",
    "A new row has no value in the paper. The count also leaves out rows that hold by "
    "construction, that repeat other rows, or that check only this package. A row that differs is "
    "always counted.",
    "The error is our standard error, and our value is rounded to it. Anything below 1e-14 is "
    "shown as 0. The files results.json and rows.csv have every digit.",
)


def html_report(reproduction: Reproduction, figures: Mapping[str, bytes]) -> str:
    """What differs, then each study, ``figures`` (PNG content by name), the rules and the terms."""
    versions = reproduction.to_dict()["versions"]
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    samples = reproduction.samples or "as in the paper"
    sections = {}
    differences = differences_table(reproduction.rows)
    if differences.rows:
        differing = [row for row in reproduction.rows if row.status == DIFFERS]
        sections[differences.title] = _table_html(differences, differing)
    for name in reproduction.curves:
        rows = [row for row in reproduction.rows if row.study == name]
        table = _table_html(rows_table(name, rows), rows)
        sections[name] = _paragraphs(introduction(name, rows)) + table
    if figures:
        sections["Figures"] = "".join(image(TITLES[name], png) for name, png in figures.items())
    sections["How rows are judged"] = _paragraphs(_RULES)
    sections["Terms and abbreviations"] = _definitions(TERMS)

    links = (f'<a href="#{_anchor(title)}">{escape(title)}</a>' for title in sections)
    parts = [
        _paragraphs([_PAPER, reproduction.summary, LIGHT_NOTE]),
        f"<nav>{' · '.join(links)}</nav>",
        *(f'<h2 id="{_anchor(x)}">{escape(x)}</h2>{content}' for x, content in sections.items()),
        paragraph(f"Seed {reproduction.seed}; samples {samples}; {libraries}."),
    ]
    return page("The paper, recomputed", parts)


def _table_html(table: Table, rows: Sequence[Row]) -> str:
    """``table``, which shows ``rows``, with those that differ highlighted."""
    lines = [f"<tr>{_elements('th', table.header)}</tr>"]
    for entries, row in zip(table.rows, rows, strict=True):
        opening = '<tr class="differs">' if row.status == DIFFERS else "<tr>"
        lines.append(f"{opening}{_elements('td', entries)}</tr>")
    return f'<table class="rows">{"".join(lines)}</table>{_paragraphs(table.notes)}'


def _definitions(terms: Mapping[str, str]) -> str:
    items = (f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in terms.items())
    return f"<dl>{''.join(items)}</dl>"


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _paragraphs(texts: Iterable[str]) -> str:
    return _elements("p", texts)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
