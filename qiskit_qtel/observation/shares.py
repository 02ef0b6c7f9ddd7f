"""Results of circuits whose settings were drawn beforehand: their shots are the draw's weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_qtel.core.display import counted
from qiskit_qtel.core.errors import InputError

COUNTED_SHOTS = "counted_shots"
"""In a circuit's metadata: its share of the shots. Any further ones are left out."""

TOTAL_SHOTS = "total_shots"
"""In a circuit's metadata: the sum of all circuits' shares."""

AER_SEED_STEP = 2113
"""Within one job, Aer starts each circuit's random numbers this many shots after the last one's."""

Metadata = Mapping[str, Any]


def with_lost_metadata(
    named: Sequence[Metadata], expected: Sequence[Metadata]
) -> Sequence[Metadata]:
    """The results' metadata. Results that have lost it must be the ``expected`` ones, in order."""
    if all(COUNTED_SHOTS in entries for entries in named):
        return named
    if len(named) != len(expected):
        raise InputError(
            f"there are {counted(len(named), 'result')} without metadata, for {len(expected)} "
            "pubs. Run all the pubs once, and keep their order."
        )
    for index, (own, due) in enumerate(zip(named, expected, strict=True)):
        if any(own.get(key, value) != value for key, value in due.items()):
            raise InputError(
                f"result {index} is of a circuit with {dict(own)}, but that pub has {dict(due)}. "
                "Give the results of the pubs, in their order."
            )
    return expected


def shots_that_count(named: Sequence[Metadata], taken: Sequence[int]) -> list[int]:
    """How many of each result's ``taken`` shots belong to the record."""
    shares = [entries.get(COUNTED_SHOTS, own) for entries, own in zip(named, taken, strict=True)]
    for index, (share, own) in enumerate(zip(shares, taken, strict=True)):
        if own < share:
            raise InputError(
                f"result {index} has {counted(own, 'shot')}, but its circuit's share is {share}, "
                "and the shares make up the star. Run the pubs, which carry their shots."
            )
    totals = {entries[TOTAL_SHOTS] for entries in named if TOTAL_SHOTS in entries}
    if totals and totals != {sum(shares)}:
        raise InputError(
            f"the results hold {counted(sum(shares), 'shot')} of a draw of {max(totals)}. A part "
            "of it is another star, and a repeat is not independent. Give each pub's result once; "
            "for more data, build the circuits with more shots."
        )
    return shares
