"""Draws ``retention.png``: the paper's design and the W code, for both kinds of light."""

from common import FIGURES, depth_2_codes

import numpy as np
from matplotlib.figure import Figure

from qiskit_qtel import Apparatus, plots, run_telescope, w_code

figure = Figure((9.6, 3.8), layout="constrained")
for ax, codes in zip(figure.subplots(1, 2), (depth_2_codes(1), [w_code(5)]), strict=True):
    result = run_telescope(*codes, erasures=np.linspace(0, 0.6, 13), apparatus=Apparatus())
    plots.plot_retention(result, ax=ax).get_legend().remove()
figure.legend(
    *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize="small"
)
figure.savefig(FIGURES / "retention.png", dpi=110)
