"""What is wrong with a choice of qubits, and what the backend leaves unsaid about them."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import combinations

import rustworkx

from qiskit_qtel.core.checks import check_integer, check_list
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.devices.chip import VIRTUAL_GATES, Chip
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.translation import ENTANGLERS
from qiskit_qtel.instructions.gate import GATE_NAME

PAIR_GATES_NEEDED = f"A pair needs one of {', '.join((GATE_NAME, *ENTANGLERS))}"


def checked_qubits(qubits: Iterable[int], chip: Chip, name: str = "qubits") -> tuple[int, ...]:
    """Distinct qubits that the chip has, and that work."""
    if isinstance(qubits, set | frozenset | dict):
        raise InputError(f"{name} is a {type(qubits).__name__}. Give a list, in the cells' order.")
    listed = [check_integer(x, f"one of the {name}") for x in check_list(qubits, name, "[0, 1]")]
    if not listed:
        raise InputError(f"the list of {name} is empty. Give one for each cell.")
    if absent := [qubit for qubit in listed if qubit >= len(chip.qubits)]:
        raise InputError(
            f"the {name} {absent} are absent: {chip.name} has only 0 to {len(chip.qubits) - 1}. "
            "Choose among those."
        )
    if repeated := [qubit for qubit, count in Counter(listed).items() if count > 1]:
        raise InputError(f"the {name} {repeated} are repeated. Give each cell a qubit of its own.")
    if faulty := [qubit for qubit in listed if qubit in chip.faulty]:
        raise InputError(
            f"the {name} {faulty} of {chip.name} are marked faulty, or have no working one-qubit "
            "gates. Choose others."
        )
    return tuple(listed)


def check_connected(site: Site) -> None:
    """Require working gates that join all the cells."""
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(site.qubits)
    graph.add_edges_from_no_data(site.bonds)
    reached = rustworkx.node_connected_component(graph, 0)
    if cut_off := [qubit for cell, qubit in enumerate(site.qubits) if cell not in reached]:
        cause = PAIR_GATES_NEEDED
        if broken := _broken_pairs(site):
            cause = f"The gates on {broken} are marked faulty, by an error of 1"
        raise InputError(
            f"the qubits {cut_off} are not connected to qubit {site.qubits[0]}, within the qubits "
            f"{list(site.qubits)} of {site.chip.name}. {cause}. Choose others, or leave qubits out."
        )


def warn_of_gaps(site: Site) -> None:
    """Name each figure that is missing or impossible, and what stands in for it."""
    if gaps := calibration_gaps(site):
        warnings.warn(f"on {site.chip.name}, {'; '.join(gaps)}.", QtelWarning, stacklevel=3)


def calibration_gaps(site: Site) -> list[str]:
    """Clauses for :func:`warn_of_gaps`. Few backends give a reset's error, so that is no gap."""
    gaps = []
    if missing := missing_figures(site):
        listed = ", ".join(f"{figure} for {places}" for figure, places in missing.items())
        gaps.append(
            f"calibrations are missing and are taken as perfect, which flatters: no {listed}"
        )
    if unphysical := [qubit for qubit in site.qubits if site.chip.qubits[qubit].is_unphysical]:
        gaps.append(f"the qubits {unphysical} have T2 above 2·T1, so 2·T1 is used")
    if broken := _broken_pairs(site):
        gaps.append(f"the gates on {broken} are marked faulty, and are not used")
    if site.chip.ignored_gates and site.cells > 1:
        gaps.append(f"the gates {list(site.chip.ignored_gates)} are not supported, and not used")
    return gaps


def missing_figures(site: Site) -> dict[str, list[int | tuple[int, ...]]]:
    """For each kind of figure, the qubits or pairs that lack it."""
    missing: dict[str, list[int | tuple[int, ...]]] = defaultdict(list)
    for cell, qubit in enumerate(site.qubits):
        for name, time in (("T1", site.qubit(cell).t1), ("T2", site.qubit(cell).t2)):
            if time is None:
                missing[name].append(qubit)
        for name in ("reset", "measure"):
            if site.native(name, [cell]) is None:
                missing[f"{name} instruction"].append(qubit)
    for native in site.natives():
        place = native.qubits if len(native.qubits) == 2 else native.qubits[0]
        if native.name in VIRTUAL_GATES:
            continue
        is_turn = len(native.qubits) == 1 and native.name not in ("reset", "measure")
        kind = "one-qubit gate" if is_turn else native.name
        if native.duration is None:
            missing[f"{kind} duration"].append(place)
        if native.error is None and native.name != "reset":
            missing[f"{kind} error"].append(place)
    return {figure: list(dict.fromkeys(places)) for figure, places in missing.items()}


def _broken_pairs(site: Site) -> list[tuple[int, int]]:
    pairs = combinations(site.qubits, 2)
    with_gates = [pair for pair in pairs if site.chip.gates_between(*pair)]
    return [pair for pair in with_gates if pair not in site.chip.bonds]
