"""The whole paper on two cores. It also renews the paper's figures in the documentation."""

import shutil
import tempfile
from pathlib import Path

from common import FIGURES, command, report

with tempfile.TemporaryDirectory() as folder:
    seconds, megabytes, output = command(f"reproduce --workers 2 --out {folder}")
    for figure in Path(folder).glob("*.png"):
        shutil.copy(figure, FIGURES)
print(output)
report("minutes", seconds / 60, most=15)
report("peak MB of all processes", megabytes, most=2000)
