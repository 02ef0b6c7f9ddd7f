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
from qiskit_qtel.core.quantities import shown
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
        name: As in the file.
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
            own = [f"{node}.{key}" for node in NODES if f"{node}.{key}" not in self.inputs]
            missing += [] if key in self.inputs else [key] if len(own) == 2 else own
        return tuple(missing)

    @property
    def cells(self) -> int:
        """Those of the smaller node."""
        return round(min(node[CELLS] for node in figures_of(self)))

    @property
    def coupling(self) -> str:
        """The name of each node's map."""
        return str(self.inputs[COUPLING].value) if COUPLING in self.inputs else "full"

    def updated(self, values: dict[str, Any]) -> Platform:
        """A copy with other values, each as in a file. ``None`` leaves a key out.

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
    """Those of nodes A and B."""
    given = {name: x.value for name, x in platform.inputs.items()}
    at_a, at_b = (
        {key: given.get(f"{node}.{key}", given.get(key, x.ideal)) for key, x in KEYS.items()}
        for node in NODES
    )
    return at_a, at_b


def worse_figures(platform: Platform) -> Figures:
    """For each key, the worse of the two nodes' values."""
    at_a, at_b = figures_of(platform)
    return {x: (min if key.ideal > key.worst else max)(at_a[x], at_b[x]) for x, key in KEYS.items()}


def with_value(platform: Platform, name: str, value: float) -> Platform:
    """A copy in which one input has another number, unchecked."""
    changed = replace(platform.inputs[name], value=value)
    return replace(platform, inputs={**platform.inputs, name: changed})


def checked_platform(platform: Platform) -> Platform:
    """Require a platform whose figures fit together."""
    check_type(platform, Platform, "the platform", "Read one with load_platform.")
    for node, figures in zip(NODES, figures_of(platform), strict=True):
        if 2 * figures[T1] * (1 + _ROUNDING) < figures[T2] < math.inf:
            t1, t2 = (f"{node}.{x}" if f"{node}.{x}" in platform.inputs else x for x in (T1, T2))
            raise InputError(
                f"{t2} (T2) is {shown(figures[T2], 's')}, but it cannot be above twice {t1} (T1), "
                f"which is {shown(figures[T1], 's')}. Lower it, or leave it out to get 2·T1."
            )
    return platform


def platform_notes(platform: Platform) -> list[str]:
    """What every result from it must say."""
    notes = [EXAMPLE_NOTE] if platform.is_example else []
    if platform.left_out:
        notes.append(f"Left out of the platform, and so ideal: {', '.join(platform.left_out)}.")
    return notes


def platform_settings(platform: Platform) -> dict[str, Any]:
    """As plain values, for a saved result. An unlimited value is ``None``."""
    inputs = {
        name: asdict(x) | ({"value": None} if x.value == math.inf else {})
        for name, x in platform.inputs.items()
    }
    about = {"name": platform.name, "is_example": platform.is_example}
    return about | {
        "inputs": inputs,
        "left_out": list(platform.left_out),
        "notes": platform_notes(platform),
    }


def platform_from_settings(settings: Mapping[str, Any]) -> Platform:
    """The inverse of :func:`platform_settings`."""
    inputs = {}
    for name, saved in settings["inputs"].items():
        value, unit = "inf" if saved["value"] is None else saved["value"], saved["unit"]
        typed = {"value": f"{value} {unit}", "error": f"{saved['error']} {unit}"}
        inputs[name] = read_input(name, typed | {x: saved[x] for x in ("source", "date")})
    return checked_platform(Platform(settings["name"], inputs, settings["is_example"]))
