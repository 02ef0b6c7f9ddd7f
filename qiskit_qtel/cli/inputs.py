"""From parsed options to the library's apparatus."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

import click

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.coupling.files import read_coupling
from qiskit_qtel.coupling.maps import SHAPES, Coupling
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.workflow.apparatus import Apparatus

Options = Mapping[str, Any]
_Settings = TypeVar("_Settings", Source, Receiver, Noise, Apparatus)


def apparatus_of(options: Options) -> Apparatus:
    """The apparatus, from those of its settings that the command has options for."""
    if options["recovery"] != "tangent":
        warn_unused("weight", f"the {options['recovery']} recovery")
    parts = {
        "source": _settings_from(Source, options),
        "receiver": _settings_from(Receiver, options),
        "noise": _settings_from(Noise, options),
        "coupling": named_coupling(options["coupling"]),
    }
    return _settings_from(Apparatus, {**options, **parts})


def erasures_of(options: Options) -> list[float]:
    """The sweep of erasure probabilities. With one for each cell, it is their mean alone."""
    if options["cell_erasures"] is None:
        return checked_erasures(options["erasure"])
    if given("erasure"):
        raise InputError("both --erasure and --cell-erasures were given. Choose one of them.")
    return [fmean(checked_erasures(options["cell_erasures"]))]


def one_erasure(options: Options) -> float:
    """The erasure probability of a command that cannot take a list."""
    erasures = erasures_of(options)
    if len(erasures) > 1:
        raise InputError(f"--erasure is {erasures}, but this command takes one value. Give one.")
    return erasures[0]


def given(name: str) -> bool:
    """Whether the user typed this option."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def option_name(name: str) -> str:
    """``--gate-error``, for ``gate_error``."""
    return f"--{name.replace('_', '-')}"


def _settings_from(kind: type[_Settings], options: Options) -> _Settings:
    """An option that was left at ``None`` takes the library's default."""
    names = [entry.name for entry in fields(kind) if options.get(entry.name) is not None]
    return kind(**{name: options[name] for name in names})


def named_coupling(text: str) -> Coupling:
    """A shape's name, or the pairs in a file."""
    name = text.strip().lower()
    return name if name in SHAPES else read_coupling(named_file(text, "the coupling map", SHAPES))


def named_file(text: str, what: str, names: tuple[str, ...]) -> Path:
    """A path, for an option that also takes ``names``."""
    path = Path(text)
    if not path.suffix and not path.is_file():
        raise InputError(
            f"{what} {text!r} is neither a known name nor a file. Choose one of: "
            f"{', '.join(names)}; or give a file."
        )
    return path


def warn_unused(name: str, subject: str) -> None:
    """Point out a typed option that changes nothing."""
    if given(name):
        warnings.warn(f"{option_name(name)} has no effect on {subject}.", QtelWarning, 2)
