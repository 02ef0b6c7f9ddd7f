"""The one gate that may change the number of excitations: an X that sets the background."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qiskit.circuit import Operation, QuantumCircuit

from qiskit_qtel.instructions.steps import Step, steps_of


def sets_background(operation: Operation, earlier: Sequence[str]) -> bool:
    """Whether a plain instruction is an X on a cell that is untouched, or has just been reset.

    ``earlier`` names the instructions that the cell has met, in order. Barriers do not count.
    """
    if operation.name != "x":
        return False
    previous = next((name for name in reversed(earlier) if name != "barrier"), None)
    return previous in (None, "reset")


def background_steps(
    circuit: QuantumCircuit, *, input_cell: int | None = None
) -> Iterator[tuple[Step, bool]]:
    """Each step of a flat circuit, and whether it sets the background.

    An encoder's ``input_cell`` holds the stored state from the start, so it is never untouched.
    """
    earlier: list[list[str]] = [[] for _ in circuit.qubits]
    if input_cell is not None:
        earlier[input_cell].append("input")
    for step in steps_of(circuit):
        is_on_one_cell = len(step.cells) == 1
        yield step, is_on_one_cell and sets_background(step.operation, earlier[step.cells[0]])
        for cell in step.cells:
            earlier[cell].append(step.operation.name)


def background_cells(circuit: QuantumCircuit, *, input_cell: int | None = None) -> list[int]:
    """The cells that X gates excite before any other gate acts on them."""
    steps = background_steps(circuit, input_cell=input_cell)
    return [step.cells[0] for step, is_background in steps if is_background]
