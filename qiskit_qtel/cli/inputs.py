"""From parsed options to the library's codes and apparatus."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from qiskit_qtel.circuits.code_files import load_code
from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import FAMILIES, family_pair
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.coupling import SHAPES, Coupling
from qiskit_qtel.synthesis.coupling_file import read_coupling
from qiskit_qtel.workflow.apparatus import Apparatus

Options = Mapping[str, Any]
_Settings = TypeVar("_Settings", Source, Receiver, Noise, Apparatus)


def codes_of(options: Options) -> tuple[Code, Code]:
    """The codes of nodes A and B. An option that contradicts them is refused."""
    name = options["code"].strip().lower().replace("_", "-")
    if name in FAMILIES:
        shape = {key: options[key] for key in ("cells", "depth", "charge", "seed")}
        codes = family_pair(name, **shape)
        _warn_unused("bit_order", f"the family {name}")
    else:
        path = _file(options["code"], "the code", FAMILIES)
        codes = (load_code(path, bit_order=options["bit_order"]),) * 2
    if name not in ("brickwork", "hamiltonian"):
        _warn_unused("depth", f"the code {options['code']}")
    for key in ("cells", "charge"):
        actual = getattr(codes[0], key)
        if given(key) and options[key] != actual:
            if name != "bare":
                raise InputError(
                    f"--{key} is {options[key]}, but the code {options['code']} has {key} = "
                    f"{actual}. Leave the option out."
                )
            _warn_unused(key, "bare storage")
    return codes


def apparatus_of(options: Options) -> Apparatus:
    """The apparatus, from those of its settings that the command has options for."""
    if options["recovery"] != "tangent":
        _warn_unused("weight", f"the {options['recovery']} recovery")
    parts = {
        "source": _built(Source, options),
        "receiver": _built(Receiver, options),
        "noise": _built(Noise, options),
        "coupling": _coupling(options["coupling"]),
    }
    return _built(Apparatus, {**options, **parts})


def one_erasure(options: Options) -> float:
    """The erasure probability of a command that cannot take a list."""
    erasures = checked_erasures(options["erasure"])
    if len(erasures) > 1:
        raise InputError(f"--erasure is {erasures}, but this command takes one value. Give one.")
    return erasures[0]


def code_settings(options: Options) -> dict[str, Any]:
    """The options that chose the code, for a saved result."""
    return {key: options[key] for key in ("code", "depth", "bit_order")}


def given(name: str) -> bool:
    """Whether the user typed this option."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def _built(kind: type[_Settings], options: Options) -> _Settings:
    return kind(
        **{entry.name: options[entry.name] for entry in fields(kind) if entry.name in options}
    )


def _coupling(text: str) -> Coupling:
    name = text.strip().lower()
    return name if name in SHAPES else read_coupling(_file(text, "the coupling map", SHAPES))


def _file(text: str, what: str, names: tuple[str, ...]) -> Path:
    path = Path(text)
    if not path.suffix and not path.is_file():
        raise InputError(
            f"{what} {text!r} is neither a known name nor a file. Choose one of: "
            f"{', '.join(names)}; or give a file."
        )
    return path


def _warn_unused(name: str, subject: str) -> None:
    if given(name):
        warnings.warn(f"--{name.replace('_', '-')} has no effect on {subject}.", QtelWarning, 2)
