"""Platform files, in TOML, and the package's examples."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import FORMAT, read_bytes
from qiskit_qtel.core.text import decode_text
from qiskit_qtel.platforms.inputs import read_input
from qiskit_qtel.platforms.keys import COUPLING, KEYS, NODES, check_key, plain_key
from qiskit_qtel.platforms.platform import Platform, checked_platform

EXAMPLES = ("ideal", "dual-rail", "long-lived")

_MOST_BYTES = 2**20
_SECTIONS = {*NODES, *(key.partition(".")[0] for key in KEYS)}


def load_platform(path_or_name: str | os.PathLike[str]) -> Platform:
    """Read a platform file, or an example: ``"ideal"``, ``"dual-rail"`` or ``"long-lived"``.

    Args:
        path_or_name: A TOML file, or an example's name. A file of that name comes first.

    Returns:
        The platform, with times in seconds and rates in hertz. What the file leaves out is ideal.

    >>> platform = load_platform("dual-rail")
    >>> platform.cells, platform.inputs["gate.duration"].value
    (66, 5e-07)
    """
    if not isinstance(path_or_name, str | os.PathLike):
        raise InputError(
            f"the platform is {path_or_name!r:.60}. Give a path, or an example's name."
        )
    path = Path(path_or_name)
    if path_or_name in EXAMPLES and not path.is_file():
        return replace(_platform_in(example_text(path.name), path), is_example=True)
    if not path.suffix and not path.is_file():
        raise InputError(
            f"the platform {str(path)!r} is neither an example nor a file. Choose one of: "
            f"{', '.join(EXAMPLES)}; or give a TOML file."
        )
    platform = _platform_in(decode_text(read_bytes(path, most=_MOST_BYTES), path), path)
    examples = (_platform_in(example_text(name), path) for name in EXAMPLES)
    return replace(platform, is_example=any(platform.inputs == x.inputs for x in examples))


def example_text(name: str) -> str:
    """An example's file."""
    check_choice(name, "the example platform", EXAMPLES)
    return files(__package__).joinpath("examples", f"{name}.toml").read_text("utf-8")


def _platform_in(text: str, path: Path) -> Platform:
    try:
        content = _toml(text)
        version = content.pop("format", FORMAT)
        name = content.pop("name", path.stem)
        if version not in (FORMAT, str(FORMAT)):
            raise InputError(f"its format is {version!r}. Give {FORMAT}, or upgrade this package.")
        if not isinstance(name, str):
            raise InputError(f"its name is {name!r:.60}. Give text, in quotation marks.")
        inputs = {key: read_input(key, given) for key, given in _entries(content)}
        if not inputs:
            raise InputError("it has no figures. Start from: qtel plan dual-rail --print-platform")
        return checked_platform(Platform(name, inputs))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(place[1]) - 1].strip() if place else lines[-1].strip()
        raise InputError(
            f"{line!r:.80} is not TOML: {error}. Give each key once, and put each value that has a "
            'unit in straight quotation marks, as in duration = "10 ns".'
        ) from None


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key by its whole name, with its value or the table that holds that."""
    for key, given in table.items():
        name = prefix + key
        if not isinstance(given, dict) or plain_key(name) in (*KEYS, COUPLING):
            yield name, given
        elif name in NODES or plain_key(name) in _SECTIONS:
            yield from _entries(given, f"{name}.")
        elif "value" in given or not given:
            check_key(name)
        else:  # a misspelt section: the error names its first key
            yield from _entries(given, f"{name}.")
