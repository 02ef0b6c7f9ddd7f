"""The labels and register names that tell what an instruction or a qubit is for.

Noise models and saved files rely on them, so they never change.
"""

CELL_REGISTER = "cells"
SIGNAL_REGISTER = "signal"
OPTICAL_REGISTER = "optical"
COIN_REGISTER = "coin"
SCRATCH_REGISTER = "scratch"

STAR_LABEL = "star"
REFERENCE_LABEL = "reference"
CAPTURE_LABEL = "capture"
SPLITTER_LABEL = "splitter"
OPTICS_LABEL = "optics"
READOUT_LABEL = "readout"
CHECK_LABEL = "check"
CORRECTION_LABEL = "correction"
PARITY_LABEL = "parity"
LOGIC_LABEL = "logic"
