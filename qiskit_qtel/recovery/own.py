"""A recovery of the user's own: a function of the code and the erased cells, or a mapping."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from qiskit.quantum_info.operators.base_operator import BaseOperator

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS, check_size
from qiskit_qtel.core.patterns import cells_in, split_amplitudes
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.given_channels import given_solution, operators_of, vacuum_solution
from qiskit_qtel.recovery.recoveries import RecoverySet, recovery_set
from qiskit_qtel.recovery.solutions import Solution

OWN = "own"
"""The kind of a user's recovery. Saved settings hold this name, and none of its channels."""

ChannelFunction: TypeAlias = Callable[[Code, tuple[int, ...]], Any]
RecoveryChoice: TypeAlias = str | ChannelFunction | Mapping[tuple[int, ...], Any]


@dataclass(frozen=True)
class OwnRecovery:
    """A user's function or mapping, as one function that prints as its kind."""

    channel_for: ChannelFunction

    def __call__(self, code: Code, erased: tuple[int, ...]) -> Any:
        return self.channel_for(code, erased)

    def __str__(self) -> str:
        return OWN


def checked_recovery(recovery: RecoveryChoice, names: tuple[str, ...]) -> str | OwnRecovery:
    """One of ``names``, a recovery of the user's own, or the name under which one was saved."""
    if isinstance(recovery, OwnRecovery):
        return recovery
    if isinstance(recovery, Mapping):
        return OwnRecovery(_ChannelTable(recovery))
    if callable(recovery) and not isinstance(recovery, BaseOperator):  # one channel is callable too
        _check_signature(recovery)
        return OwnRecovery(recovery)
    if not isinstance(recovery, str):
        raise InputError(
            f"the recovery is of type {type(recovery).__name__}. Give one of {', '.join(names)}; a "
            "function of (code, erased) that returns a channel; or a mapping such as "
            "{x.erased: x.channel for x in recoveries}."
        )
    if recovery not in (*names, OWN):
        raise InputError(
            f"the recovery {recovery!r} is unknown. Choose one of: {', '.join(names)}. In Python, "
            "it can also be a function or a mapping of your own."
        )
    return recovery


def is_own(recovery: RecoveryChoice) -> bool:
    """Whether a recovery is the user's, or the name under which such a one was saved."""
    return not isinstance(recovery, str) or recovery == OWN


def check_own_recovery_serves(recovery: RecoveryChoice, code: Code) -> None:
    """Refuse a user's recovery whose channels are lost, or for which the code is too large."""
    if isinstance(recovery, str):
        raise InputError(
            f"the recovery {recovery!r} only names a function or mapping that a user gave, which "
            "is never saved. Give that again in Python, run the circuits that were compiled from "
            "it, or choose another recovery."
        )
    remedy = "Its channels are dense matrices. Use fewer cells, or a named recovery."
    check_size(code.cells, MAX_CELLS, "a recovery of your own", remedy)


def own_recoveries(code: Code, channel_for: ChannelFunction, patterns: Array) -> RecoverySet:
    """The user's channels for ``patterns``, checked, with their logical channels."""
    solutions = [_solution(code, channel_for, pattern) for pattern in patterns.tolist()]
    return recovery_set(code, OWN, patterns, solutions)


def _solution(code: Code, channel_for: ChannelFunction, pattern: int) -> Solution:
    erased, amplitudes = cells_in(pattern), split_amplitudes(code.isometry, pattern)
    channel = channel_for(code, erased)
    if channel is not None:
        name = f"the recovery of {code.name!r} for the erased cells {erased}"
        return given_solution(operators_of(channel, name), amplitudes, name)
    if not erased:
        raise InputError(
            f"the recovery of {code.name!r} has no channel for (), where no cell is erased, so an "
            "intact memory would be given up. Give the channel that decodes it."
        )
    return vacuum_solution(amplitudes.shape[1])


class _ChannelTable:
    """A mapping as a function. It holds a copy, so later changes to the mapping do not reach it."""

    def __init__(self, channels: Mapping[tuple[int, ...], Any]) -> None:
        self.operators: dict[tuple[int, ...], Array | None] = {}
        for key, channel in channels.items():
            erased = _erased_cells(key)
            if erased in self.operators:
                raise InputError(f"the recovery names the erased cells {erased} twice. Keep one.")
            name = f"the recovery for the erased cells {erased}"
            self.operators[erased] = None if channel is None else operators_of(channel, name)
        self.last_cell = max((cell for erased in self.operators for cell in erased), default=0)

    def __call__(self, code: Code, erased: tuple[int, ...]) -> Array | None:
        if self.last_cell >= code.cells:
            raise InputError(
                f"the recovery names cell {self.last_cell}, but {code.name!r} has the cells 0 to "
                f"{code.cells - 1}. A mapping serves every code: for several, give a function."
            )
        return self.operators.get(erased)

    def __repr__(self) -> str:
        return f"<channels for {list(self.operators)}>"


def _erased_cells(key: object) -> tuple[int, ...]:
    """A lone integer is refused, since it could mean a cell or a pattern."""
    if not isinstance(key, tuple | frozenset):
        raise InputError(
            f"the recovery has the key {key!r}, but its keys are tuples of erased cells, such as "
            "(), (1,) and (0, 2)."
        )
    return tuple(sorted({check_integer(cell, "an erased cell of the recovery") for cell in key}))


def _check_signature(function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("code", "erased")
    except ValueError:  # a compiled function may not tell its signature
        return
    except TypeError as error:
        raise InputError(
            f"the recovery cannot be called with a code and its erased cells ({error}). Write it "
            "as def recovery(code, erased)."
        ) from None
