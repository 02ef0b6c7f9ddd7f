"""Finding a table's header among its first rows, and reading names and units from it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from qiskit_qtel.core.errors import InputError

HEADER_SEARCH = 50
"""The header must be among this many first rows."""

_SIGNS = {"°": "deg", "º": "deg", "˚": "deg", "π": "pi"}
_UNKNOWN_SIGN = re.compile(r"[^\sa-z0-9δφϕθψ_()\[\]{}<>/\\*×·,.:;=#$'\"-]")


@dataclass(frozen=True)
class Heading:
    """A column that a table may have.

    Attributes:
        name: Its name in the header, where case and punctuation do not matter.
        units: For each unit, a pattern for the letters and digits that may follow the name.
        required: Whether a table must have it.
        usual_unit: The unit that holds when the header names none.
        unless: The name of a column that can take the place of a required one.
    """

    name: str
    units: Mapping[str, str] = field(default_factory=dict)
    required: bool = True
    usual_unit: str = ""
    unless: str = ""

    def unit_in(self, title: str) -> str | None:
        """The unit in ``title``, ``""`` if it has none, or ``None`` for another column's title."""
        letters, name = "".join(words_of(title)), self.name.replace("_", "")
        if not letters.startswith(name):
            return None
        rest = letters.removeprefix(name)
        if not rest:
            return ""
        return next((unit for unit, form in self.units.items() if re.fullmatch(form, rest)), None)


@dataclass(frozen=True)
class Header:
    """A table's header.

    Attributes:
        place: The file, and the sheet if it has any.
        row: The header's row number.
        titles: Its entries as they are written.
        positions: Where each known column stands.
        units: The unit of each known column, or ``""``.
    """

    place: str
    row: int
    titles: Sequence[str]
    positions: Mapping[str, int]
    units: Mapping[str, str]


def words_of(title: str) -> list[str]:
    """The words of a title, in lower case, with ° and π spelt out."""
    return re.findall(r"[a-z0-9]+", _spelt_out(title))


def required_found(titles: Sequence[str], headings: Sequence[Heading]) -> int:
    """How many of the required columns are among ``titles``."""
    distinct = set(titles)
    return sum(
        _is_among(heading, distinct) or _is_replaced(heading, headings, distinct)
        for heading in headings
        if heading.required
    )


def read_header(titles: Sequence[str], headings: Sequence[Heading], place: str, row: int) -> Header:
    """The header that ``titles`` make, or an error that names what is missing or repeated."""
    positions, units = {}, {}
    for heading in headings:
        title_units = [heading.unit_in(title) for title in titles]
        found = {i: unit for i, unit in enumerate(title_units) if unit is not None}
        # Beside "phase", a column "phase_deg" is only a further one.
        found = {i: unit for i, unit in found.items() if unit in ("", heading.usual_unit)} or found
        is_needed = heading.required and not _is_replaced(heading, headings, titles)
        if len(found) > 1 or (is_needed and not found):
            fault = "repeats the column" if found else "has no column"
            needed = [x for x in headings if x.required or x is heading]
            instead = f" {heading.unless} can stand for {heading.name}." if heading.unless else ""
            raise InputError(
                f"{place}, row {row}: the header {fault} {heading.name!r}. It needs each of these "
                f"once: {', '.join(map(_heading_text, needed))}.{instead}"
            )
        for position, unit in found.items():
            _check_signs(titles[position], heading, f"{place}, row {row}")
            positions[heading.name], units[heading.name] = position, unit
    return Header(place, row, titles, positions, units)


def _is_among(heading: Heading, titles: Iterable[str]) -> bool:
    return any(heading.unit_in(title) is not None for title in titles)


def _is_replaced(heading: Heading, headings: Sequence[Heading], titles: Iterable[str]) -> bool:
    return any(_is_among(other, titles) for other in headings if other.name == heading.unless)


def _spelt_out(title: str) -> str:
    text = title.lower().replace("â°", "°")  # a degree sign in UTF-8, read as Latin-1
    for sign, word in _SIGNS.items():
        text = text.replace(sign, f" {word} ")
    return text


def _check_signs(title: str, heading: Heading, origin: str) -> None:
    """Refuse a sign after a name that can have a unit: it may be a ° or π that was garbled."""
    after = _spelt_out(title).partition(heading.name)[2]
    if heading.usual_unit and heading.unit_in(title) == "" and _UNKNOWN_SIGN.search(after):
        raise InputError(
            f"{origin}: the title {title.strip()[:40]!r} has an unknown sign, which may be a unit "
            f"that the file's encoding lost. Spell it out: {_heading_text(heading)}."
        )


def _heading_text(heading: Heading) -> str:
    if not heading.required:
        return f"{heading.name} (optional)"
    return f"{heading.name} (in {' or '.join(heading.units)})" if heading.units else heading.name
