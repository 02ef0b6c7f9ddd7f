"""The public way to draw, and the circuits that take it by themselves."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from qiskit.circuit import QuantumCircuit

from qiskit_qtel.core.checks import check_choice, check_integer, check_number, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.drawing.diagram import Diagram, diagram_of
from qiskit_qtel.drawing.text import TEXT_FOLD, text_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTPUTS = ("text", "mpl")


def draw_circuit(
    circuit: QuantumCircuit,
    output: str = "text",
    *,
    angles: bool = False,
    expand: bool = False,
    output_cell: int | None = None,
    idle_wires: bool | None = None,
    fold: int | None = None,
    scale: float | None = None,
    ax: Axes | None = None,
    filename: str | os.PathLike[str] | None = None,
    **options: Any,
) -> str | Figure | None:
    """A compact drawing of any circuit, with its stages named and a legend.

    Splitters, swaps, erasures and the receiver each have their own symbol. Qubits that only
    simulate chance are left out, and a note says so. The circuits that this package returns draw
    so by themselves, with ``print(circuit)`` and ``circuit.draw()``. For every instruction and bit,
    use ``qiskit.visualization.circuit_drawer``.

    Args:
        circuit: Any circuit. It is not changed.
        output: ``"text"`` or ``"mpl"``. Qiskit's other outputs give Qiskit's drawing.
        angles: Number the gates, and list their parameters below the drawing.
        expand: Write out each conditional block, in place of one box for all branches.
        output_cell: A qubit to mark as the output.
        idle_wires: Whether to draw unused qubits. By default they are, except on a device.
        fold: The width of a line, or -1 for no limit. It is 80 characters in text, and 25 wire
            spacings in a picture, unless given.
        scale: The size of a new picture, relative to the usual.
        ax: Matplotlib axes to draw a picture on.
        filename: A file to save the drawing in.
        **options: Any other option of ``QuantumCircuit.draw``. It gives Qiskit's drawing.

    Returns:
        A string, or a Matplotlib figure. As in Qiskit, ``None`` if ``ax`` is given.

    >>> from qiskit_qtel import w_code
    >>> draw_circuit(w_code(2).circuit)
           ╭encode╮
    cell 0 ─◇───────
            │50%
    cell 1 ─◇───────
    <BLANKLINE>
    ◇ splitter
    %: the share of one excitation that crosses. Phases within gates are not shown.
    """
    check_type(circuit, QuantumCircuit, "the circuit", "For a code or a branch, give its .circuit.")
    check_choice(output, "the output", (*_OUTPUTS, "latex", "latex_source"))
    if options or output not in _OUTPUTS:
        if angles or expand:
            raise InputError(
                f"{', '.join(options) or output} asks for Qiskit's drawing, which has neither "
                "angles= nor expand=, and shows both anyway. Leave those out."
            )
        shared = {"idle_wires": idle_wires, "fold": fold, "scale": scale, "filename": filename}
        return QuantumCircuit.draw(circuit, output, ax=ax, **shared, **options)
    check_type(angles, bool, "angles")
    check_type(expand, bool, "expand")
    if output_cell is not None:
        check_integer(output_cell, "the output cell", most=circuit.num_qubits - 1)
    diagram = diagram_of(
        circuit, angles=angles, expand=expand, output_cell=output_cell, idle_wires=idle_wires
    )
    if output == "mpl":
        return _picture(diagram, fold, scale, ax, filename)
    if ax is not None:
        raise InputError('axes are given, but the output is text. Add output="mpl".')
    text = text_of(diagram, _line_width(fold, TEXT_FOLD))
    if filename is not None:
        text.dump(filename)
    return text


class CompactCircuit(QuantumCircuit):
    """A circuit that differs from Qiskit's only in how it is drawn."""

    def draw(self, output: str | None = None, *arguments: Any, **options: Any) -> Any:
        """As :func:`~qiskit_qtel.draw_circuit`. Options by position give Qiskit's own drawing."""
        if arguments:
            return super().draw(output, *arguments, **options)
        if output != "mpl":
            options.pop("ax", None)  # as Qiskit does
        return draw_circuit(self, output or "text", **options)


def drawn_compactly(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same object, which from now on draws compactly. Give it no circuit of the caller's."""
    if type(circuit) is QuantumCircuit:
        circuit.__class__ = CompactCircuit
    circuit._steps_as_made = len(circuit.data)
    return circuit


def _line_width(fold: int | None, default: int) -> float:
    """As in Qiskit, -1 means no limit."""
    if fold is None:
        return default
    return fold if check_integer(fold, "the fold", least=-1) > 0 else math.inf


def _picture(
    diagram: Diagram,
    fold: int | None,
    scale: float | None,
    ax: Axes | None,
    filename: str | os.PathLike[str] | None,
) -> Figure | None:
    import matplotlib
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    from qiskit_qtel.drawing.picture import PICTURE_FOLD, Picture

    picture, figure = Picture(diagram, _line_width(fold, PICTURE_FOLD)), None
    if ax is None:
        size = picture.inches(1 if scale is None else check_number(scale, "the scale", least=0.01))
        figure = pyplot.figure(figsize=size)
        ax = figure.add_axes((0, 0, 1, 1))
    picture.draw(check_type(ax, Axes, "ax", "Give one of a figure's axes."))
    if filename is not None:
        ax.figure.savefig(filename, dpi=150)  # type: ignore[union-attr]
    if figure is not None and "inline" in matplotlib.get_backend():
        pyplot.close(figure)  # a notebook shows the result, and would show it twice
    return figure
