"""The figures that a platform can have."""

from __future__ import annotations

import difflib
import math
from dataclasses import dataclass

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_PLATFORM_CELLS

NODES = ("node_a", "node_b")

_WHOLE_BAND = 1e-14  # seconds: about the coherence time of a photometric band


@dataclass(frozen=True)
class Key:
    """One figure.

    Attributes:
        unit: The unit in which it is held. A pure number has none.
        ideal: Its value if it is left out.
        worst: The other end of its range, which is itself refused.
        example: How a file may give it.
        is_shared: Whether it must be the same at both nodes.
    """

    unit: str
    ideal: float
    worst: float
    example: str
    is_shared: bool = False

    def better(self, value: float) -> float:
        """Twice as good. For an efficiency, half of what is missing."""
        if self.unit in ("", "dB/km") and self.ideal <= 1:
            return (value + self.ideal) / 2
        if self.ideal > self.worst:
            return min(2 * value, self.ideal)
        return max(value / 2, min(self.ideal, value))

    def worse(self, value: float, step: float) -> float:
        """Worse by ``step``, but at most 99% of the way to the worst, which is not allowed."""
        if self.ideal > self.worst:
            return max(value - step, self.worst + (value - self.worst) / 100)
        return min(value + step, value + 0.99 * (self.worst - value))


def _lifetime(example: str) -> Key:
    return Key("s", math.inf, 0, example)


def _duration(example: str) -> Key:
    return Key("s", 0, math.inf, example)


def _chance(example: str, worst: float = 1) -> Key:
    return Key("", 0, worst, example)


CELLS, COUPLING = "memory.cells", "memory.coupling"
T1, T2 = "memory.damping_time", "memory.dephasing_time"

KEYS = {
    CELLS: Key("", MAX_PLATFORM_CELLS, 0, "66"),
    "memory.erasure_time": _lifetime("500 us"),
    T1: _lifetime("10 ms"),
    T2: _lifetime("1.5 ms"),
    "memory.flip_time": _lifetime("70 ms"),
    "gate.duration": _duration("500 ns"),
    "gate.erasure": _chance("0.5%"),
    "gate.dephasing": _chance("0.03%", 0.5),
    "gate.damping": _chance("0.01%"),
    "gate.flip": _chance("3e-6", 0.5),
    "gate.depolarising": _chance("1e-6"),
    "check.duration": _duration("400 ns"),
    "check.erasure": _chance("1%"),
    "check.dephasing": _chance("0.06%", 0.5),
    "check.missed_flag": _chance("1%"),
    "check.false_flag": _chance("0.1%"),
    "readout.duration": _duration("1 us"),
    "readout.error": _chance("0.5%", 0.5),
    "reset.duration": _duration("2 us"),
    "reset.error": _chance("1e-5", 0.5),
    "capture.mode_time": Key("s", _WHOLE_BAND, math.inf, "1 ns", is_shared=True),
    "capture.efficiency": Key("", 1, 0, "50%"),
    "reference.rate": Key("Hz", math.inf, 0, "1 kHz", is_shared=True),
    "reference.fidelity": Key("", 1, 0.5, "99%", is_shared=True),
    "reference.efficiency": Key("", 1, 0, "90%", is_shared=True),
    "detector.efficiency": Key("", 1, 0, "90%", is_shared=True),
    "detector.dark_rate": Key("Hz", 0, math.inf, "10 Hz", is_shared=True),
    "fibre.loss": Key("dB/km", 0, math.inf, "0.2 dB/km", is_shared=True),
}
"""Every key but that of the coupling map, whose value is a name."""

_OTHER_NAMES = {"t1": T1, "t2": T2, "gate.error": "gate.depolarising", "qubits": CELLS}


def plain_key(name: str) -> str:
    """``node_b.gate.erasure`` without its node."""
    node, _, rest = name.partition(".")
    return rest if node in NODES else name


def check_key(name: str) -> None:
    """Require a known key, which may belong to one node."""
    plain = plain_key(name)
    if plain not in (*KEYS, COUPLING):
        raise InputError(f"{name} is not a key of a platform. Did you mean {_nearest(name)}?")
    if plain != name and (plain == COUPLING or KEYS[plain].is_shared):
        raise InputError(f"{name} is given for one node, but both share it. Give it as {plain}.")


def _nearest(name: str) -> str:
    typed = name.lower()
    last = typed.rpartition(".")[2]
    if known := _OTHER_NAMES.get(plain_key(typed)) or _OTHER_NAMES.get(last):
        return known
    own = [key for key in KEYS if not KEYS[key].is_shared]
    names = [*KEYS, COUPLING, "name", "format", *(f"{x}.{key}" for x in NODES for key in own)]
    same_ending = [key for key in (*KEYS, COUPLING) if key.endswith(f".{last}")]
    has_node = typed.count(".") >= 2
    if len(same_ending) == 1 and not has_node:
        return same_ending[0]
    return _closest(typed, names)


def _closest(typed: str, names: list[str]) -> str:
    return difflib.get_close_matches(typed, names, n=1, cutoff=0)[0]
