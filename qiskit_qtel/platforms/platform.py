"""The figures of a telescope's hardware."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from types import MappingProxyType
from typing import Any

from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import ShownAsTable, Table
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.quantities import quantity_text
from qiskit_qtel.platforms.inputs import PlatformInput, read_input
from qiskit_qtel.platforms.keys import CELLS, COUPLING, KEYS, NODES, T1, T2, check_key

Figures = Mapping[str, float]
"""Every figure of one node, by its key."""

EXAMPLE_NOTE = "This platform is an example. The result describes no real telescope."

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Platform(ShownAsTable):
    """Both nodes and their link, from :func:`load_platform`. What is left out is ideal.

    Attributes:
        name: The file's ``name``, or else the stem of its path.
        inputs: What was given, by keys such as ``"gate.erasure"`` and ``"node_b.gate.erasure"``.
        is_example: Whether it has the figures of one of the package's examples.
    """

    name: str
    inputs: Mapping[str, PlatformInput]
    is_example: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "inputs", MappingProxyType(dict(self.inputs)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Platform, (self.name, dict(self.inputs), self.is_example)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The keys that are ideal at a node or both, because they were not given."""
        missing = []
        for key in (COUPLING, *KEYS):
            if key in self.inputs:
                continue
            lacking = [f"{node}.{key}" for node in NODES if f"{node}.{key}" not in self.inputs]
            missing += [key] if len(lacking) == len(NODES) else lacking
        return tuple(missing)

    @property
    def cells(self) -> int:
        """The number of cells in the smaller node."""
        return round(min(node[CELLS] for node in figures_of(self)))

    @property
    def coupling(self) -> str:
        """The name of each node's coupling map: ``"full"`` if it was left out."""
        return str(self.inputs[COUPLING].value) if COUPLING in self.inputs else "full"

    def updated(self, values: dict[str, Any]) -> Platform:
        """A copy with other values.

        Args:
            values: For each key, a value as in a file: a number, text with a unit, or a dictionary
                with ``value`` and any of ``error``, ``source`` and ``date``. It replaces the whole
                input, with its error and source. ``None`` leaves the key out, and so ideal.

        Returns:
            The new platform, checked as a file is.

        >>> from qiskit_qtel import load_platform
        >>> print(load_platform("ideal").updated({"gate.erasure": "0.5%"}).inputs["gate.erasure"])
        0.005
        """
        inputs = dict(self.inputs)
        for name, given in check_type(values, dict, "the values").items():
            check_key(str(name))
            if given is None:
                inputs.pop(name, None)
            else:
                inputs[name] = read_input(name, given)
        return checked_platform(replace(self, inputs=inputs))

    def _table(self) -> Table:
        rows = [(key, str(x), x.source or "-", x.date or "-") for key, x in self.inputs.items()]
        header = ("key", "value", "source", "date")
        return Table(f"Platform: {self.name}", header, rows, platform_notes(self))


def figures_of(platform: Platform) -> tuple[Figures, Figures]:
    """Every figure of node A, and of node B. One that was left out has its ideal value."""
    given = {name: x.value for name, x in platform.inputs.items()}
    at_a, at_b = (
        {key: given.get(f"{node}.{key}", given.get(key, x.ideal)) for key, x in KEYS.items()}
        for node in NODES
    )
    return at_a, at_b


def worse_figures(platform: Platform) -> Figures:
    """For each key, the worse of the two nodes' values."""
    at_a, at_b = figures_of(platform)
    figures = {}
    for name, key in KEYS.items():
        values = at_a[name], at_b[name]
        figures[name] = min(values) if key.ideal > key.worst else max(values)
    return figures


def with_value(platform: Platform, name: str, value: float) -> Platform:
    """A copy in which one input has another number, unchecked."""
    changed = replace(platform.inputs[name], value=value)
    return replace(platform, inputs={**platform.inputs, name: changed})


def checked_platform(platform: Platform) -> Platform:
    """Require a platform whose figures fit together."""
    check_type(platform, Platform, "the platform", "Read one with load_platform.")
    for node, figures in zip(NODES, figures_of(platform), strict=True):
        longest_t2 = 2 * figures[T1] * (1 + _ROUNDING)
        if math.isfinite(figures[T2]) and figures[T2] > longest_t2:
            t1, t2 = (f"{node}.{x}" if f"{node}.{x}" in platform.inputs else x for x in (T1, T2))
            raise InputError(
                f"{t2} (T2) is {quantity_text(figures[T2], 's')}, but it cannot be above twice "
                f"{t1} (T1), which is {quantity_text(figures[T1], 's')}. Lower it, or leave it "
                "out to get 2·T1."
            )
    return platform


def platform_notes(platform: Platform) -> list[str]:
    """What every result from this platform must say."""
    notes = [EXAMPLE_NOTE] if platform.is_example else []
    if platform.left_out:
        notes.append(f"Left out of the platform, and so ideal: {', '.join(platform.left_out)}.")
    return notes


def platform_settings(platform: Platform) -> dict[str, Any]:
    """The platform as plain values, for a saved result. An unlimited value is ``None``."""
    inputs = {name: asdict(given) for name, given in platform.inputs.items()}
    for entry in inputs.values():
        if entry["value"] == math.inf:
            entry["value"] = None
    return {
        "name": platform.name,
        "is_example": platform.is_example,
        "inputs": inputs,
        "left_out": list(platform.left_out),
        "notes": platform_notes(platform),
    }


def platform_from_settings(settings: Mapping[str, Any]) -> Platform:
    """The inverse of :func:`platform_settings`."""
    inputs = {}
    for name, saved in settings["inputs"].items():
        value = "inf" if saved["value"] is None else saved["value"]
        unit = saved["unit"]
        typed = {"value": f"{value} {unit}", "error": f"{saved['error']} {unit}"}
        inputs[name] = read_input(name, typed | {x: saved[x] for x in ("source", "date")})
    return checked_platform(Platform(settings["name"], inputs, settings["is_example"]))
