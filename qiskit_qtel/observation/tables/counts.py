"""Counts, and whether a table that has none really holds one row for each shot."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches

import numpy as np

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.observation.record import MAX_SHOTS
from qiskit_qtel.observation.tables.columns import DECIMAL, Column, Row, cleaned
from qiskit_qtel.observation.tables.header import Header, words_of

_NUMBER = re.compile(rf"[+-]?{DECIMAL}")
_PLAIN_COUNT = re.compile(r"([0-9]{1,18})(?:[.,]00?)?")
_SPACER = re.compile(r"(?<=\d)[\s'’_](?=\d{3})")
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]000")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")

# Words in the titles of further columns.
_AMOUNT = re.compile(
    r"n?(counts?|cnts?|cts|shots|hits|clicks|events|coincidences)|freq(uency)?|occurrences?"
    r"|weights?|prob(ability)?|totals?|tally|rates?|cps"
)
_MOMENT = re.compile(
    r"(.+ )?(time( ?stamp| ?tag| of .+| since .+)?|t|date|id|seed)( [mun]?s| utc)?"
)
_LABEL = re.compile(r"time|night|run|batch|block|job|circuit|setting|phase|bin|[mun]?s")
_NUMBER_OF = re.compile(r"n|no|nr|num|number")
_DENOMINATOR = re.compile(r"/|\b(?:per|in|by|at|for|each|over|during|vs)\b")
_SERIAL = re.compile(r"shot|index|idx|row|trial|event|mode|attempt|number|no|nr|n|i|unnamed")

_FEWEST_TO_REPEAT = 8  # rows for each phase


def count_of(entry: str) -> int:
    """One count, whose digits may be grouped."""
    if plain := _PLAIN_COUNT.fullmatch(entry):
        return int(plain[1])
    number = _without_digit_groups(entry).replace(",", ".")
    if not _NUMBER.fullmatch(number):
        raise ValueError("which is not a number. Give the number of modes, or 0.")
    value = Decimal(number)
    if value < 0:
        raise ValueError("a negative count. Give the raw number of modes, with nothing subtracted.")
    if value > MAX_SHOTS or value != int(value):
        raise ValueError(f"but must be a whole number of modes, at most {MAX_SHOTS:.0e}.")
    return int(value)


def check_no_column_counts(header: Header, first_rows: Sequence[Row]) -> None:
    """Refuse a table without ``count`` in which a further column may be that under another name."""
    for position, title in enumerate(header.titles):
        entries = [cleaned(row[position]) for _, row in first_rows if position < len(row)]
        if position not in header.positions.values() and _may_count(title, entries):
            raise InputError(
                f"{header.place}, row {header.row}: the header has no column 'count', so each row "
                f"would be one shot, but column {position + 1}, {title.strip()[:40]!r}, may hold "
                "counts. If so, name it 'count'. If not, remove it, or add a 'count' of 1."
            )


def warn_if_no_shot_repeats(header: Header, columns: Mapping[str, Column]) -> None:
    """Shots repeat. A table that lists every combination once has more likely lost its counts."""
    positions = [column.positions for column in columns.values()]
    rows = len(positions[0])
    if rows < _FEWEST_TO_REPEAT * len(columns["phase"].entries):
        return
    seen = set()
    for row in zip(*positions, strict=True):
        if row in seen:
            return
        seen.add(row)
    warnings.warn(
        f"{header.place} has no column 'count', so each row is read as one shot. But no two of its "
        f"{rows} rows are alike, as in a table of totals. Check that the counts were not left out.",
        QtelWarning,
        stacklevel=3,
    )


def _without_digit_groups(entry: str) -> str:
    number = _SPACER.sub("", entry)
    if _THOUSANDS_OR_DECIMALS.fullmatch(number):
        raise ValueError("which may or may not mean thousands. Write it without a separator.")
    if _GROUPED.fullmatch(number):  # a count is whole, so these marks can only group digits
        return number.replace(",", "").replace(".", "")
    return number


def _may_count(title: str, entries: list[str]) -> bool:
    words = words_of(title)
    misspelt = get_close_matches("".join(words), ["count", "counts"], cutoff=0.75)
    if misspelt or any(map(_AMOUNT.fullmatch, words)):
        return True
    filled = list(filter(None, entries))
    numbers = [number for number in map(_count_or_none, filled) if number is not None]
    is_mostly_numbers = len(numbers) > len(filled) / 2
    if not is_mostly_numbers or _is_label(title):
        return False
    if words and not any(map(_SERIAL.fullmatch, words)):
        return True
    # Serial numbers run on by one, though they may start again or skip some.
    steps = np.diff(numbers)
    if "shot" in words and np.all(steps > 0):
        return False
    return not steps.size or bool(np.mean(steps == 1) < 0.5)


def _is_label(title: str) -> bool:
    """Whether a title names a time or a run, and not something that was counted in one."""
    text = title.lower().replace("_", " ")
    numerator = _DENOMINATOR.split(text)[0]
    subject = words_of(re.split(r"[(\[]", numerator)[0])  # without a unit in brackets
    if not subject or _NUMBER_OF.fullmatch(subject[0]):
        return False
    if _MOMENT.fullmatch(" ".join(subject)):
        return True
    known = all(_LABEL.fullmatch(word) or _SERIAL.fullmatch(word) for word in words_of(title))
    return known and any(map(_LABEL.fullmatch, subject))


def _count_or_none(entry: str) -> int | None:
    try:
        return count_of(re.sub("[.,]000$", "000", entry))
    except ValueError:
        return None
