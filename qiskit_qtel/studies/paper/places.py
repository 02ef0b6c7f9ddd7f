"""Where the paper prints its values, numbered as LaTeX numbers them, with what stands there."""

from __future__ import annotations

SUBJECTS = {
    "Corollary 3": "uniform GJC-CFI stability",
    "Section IV B": "encoder costs and compiled recovery",
    "Section V": "sampled conditional retention",
    "Figure 2": "finite-size scrambling and recovery diagnostics",
    "Figure 3": "operational validation of local recovery",
    "Figure 4": "gate-set compilation and conditional-retention diagnostics",
    "Table III": "finite-size worst-direction QFI retention",
    "Table IV": "scrambling diagnostics",
    "Table V": "held-out-validation performance",
    "Table VI": "local GJC phase-design efficiency",
    "Table VII": "all-pattern screen",
    "Table VIII": "encoder-only online resources",
    "Table IX": "compilation into the abstract number-conserving gate set",
    "Table X": "simultaneous conditional-retention comparison",
    "Appendix E 1": "work point and worst-direction metric",
    "Appendix E 2": "finite depth and finite size",
    "Appendix E 3": "scrambling, tangent-leakage tails, and recovery risk",
    "Appendix E 4": "SSR-covariant recovery optimized for metrology",
    "Appendix E 5": "GJC phase design and compatibility",
    "Appendix E 6": "all-pattern normalized retention",
    "Appendix E 7": "encoder online-gate comparison",
    "Appendix E 8": "recovery circuits and a sensitivity envelope",
}
