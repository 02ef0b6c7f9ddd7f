"""The paper's figures can be read: legends hide nothing, and name only what is drawn."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qiskit_qtel import plots
from qiskit_qtel.plots.paper import FIGURES, paper_figures
from qiskit_qtel.studies import Reproduction

ERASURES = [0.1, 0.3, 0.5]
ATTENUATIONS = [0, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2]


def band(*shape):
    """Values all over the axes, which leave a legend no free corner."""
    mean = np.random.default_rng(0).uniform(0.1, 0.9, shape)
    return {"mean": mean, "low": mean - 0.1, "high": mean + 0.1}


SIZES = {f"{x} {cells}": band(cells + 1) for x in ("mean", "q05") for cells in (3, 5, 7)}
BY_DEPTH = ("mean leakage", "q95 leakage", "mean QFI", "q05 QFI", "worst QFI")
CURVES = {
    "finite-size": {"brickwork": SIZES, "Haar": SIZES},
    "leakage": {"depths": [0, 2, 5]} | dict.fromkeys(BY_DEPTH, band(3)),
    "recovery": {"recoveries": dict.fromkeys(("petz", "fidelity", "tangent"), band(4))},
    "phase-design": dict.fromkeys(("two phases", "four phases", "oracle"), band(3)),
    "compilation": {"erasures": ERASURES, "loss": band(3)},
    "hardware-window": {
        "erasures": ERASURES,
        "attenuations": ATTENUATIONS,
        "layer times": [0, 0.01],
        "bare": [0.81, 0.49, 0.25],
        "retention": band(3, 6),
        "critical layer time": [[0.01, 0.02, 0.03]] * 4 + [[0, 0.01, 0.02], [0, 0, 0]],
        "gain": np.full((3, 6, 2), 0.1),
        "certain gain": np.full((3, 6, 2), True),
    },
}


def panel(figure, letter):
    result = Reproduction((), CURVES, None, 0)
    return plots.plot_paper_panel(result, figure, letter, ax=Figure().subplots())


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def colour_of(handle):
    if isinstance(handle, BarContainer):
        return to_hex(handle[0].get_facecolor())
    return to_hex((handle[0] if isinstance(handle, ErrorbarContainer) else handle).get_color())


@pytest.mark.parametrize(
    "name",
    [
        "conditional-window",
        pytest.param("finite-size-mechanism", marks=pytest.mark.slow),
        pytest.param("operational-recovery", marks=pytest.mark.slow),
    ],
)
def test_no_legend_covers_anything_and_no_curves_share_a_colour(name):
    curves = {x.study: CURVES[x.study] for x in FIGURES[name].values()}
    figure = paper_figures(Reproduction((), curves, None, 0))[name]
    figure.draw_without_rendering()
    labels = [x for ax in figure.axes for x in (ax.xaxis.label, ax.yaxis.label)]
    taken = [x.get_window_extent() for x in (*figure.axes, *labels)]
    panels = [ax for ax in figure.axes if ax.get_legend()]
    assert len(panels) == len(FIGURES[name])
    for ax in panels:
        box = ax.get_legend().get_window_extent()
        assert box.count_overlaps(taken) == 0
        assert figure.bbox.count_contains(box.corners()) == 4
        taken.append(box)
        assert "heralded" in ax.get_title(loc="left")
        kinds = Line2D | ErrorbarContainer | BarContainer
        colours = [colour_of(x) for x in ax.get_legend_handles_labels()[0] if isinstance(x, kinds)]
        assert len(set(colours)) == len(colours)


def test_a_legend_lists_nothing_that_is_missing():
    critical = panel("conditional-window", "c")
    assert legend_texts(critical) == [f"e = {e:g}" for e in ATTENUATIONS[:-1]]
    assert "no gain at e = 0.01" in critical.get_xlabel()
    assert legend_texts(panel("conditional-window", "d")) == ["certain gain (95%)"]


@pytest.mark.parametrize(
    ("figure", "letter", "summary"),
    [
        ("finite-size-mechanism", "d", np.mean),
        ("operational-recovery", "a", np.mean),
        ("operational-recovery", "b", np.min),
    ],
)
def test_bare_storage_stands_beside_a_retention(figure, letter, summary):
    kept = [0.0 if 0 in erased else 1.0 for erased in combinations(range(5), 2)]
    [bare] = [x for x in panel(figure, letter).lines if "bare" in x.get_label()]
    assert bare.get_ydata()[0] == pytest.approx(summary(np.outer(kept, kept)))
