"""The wall time and peak memory of `qtel reproduce` on two cores. It also renews its figures."""

import shutil
import tempfile
from pathlib import Path

from common import FIGURES, command, report

with tempfile.TemporaryDirectory() as folder:
    seconds, megabytes, output = command(f"reproduce --workers 2 --out {folder}")
    for figure in Path(folder).glob("*.png"):
        shutil.copy(figure, FIGURES)
print(output)
report("minutes", seconds / 60)
report("peak MB of all processes", megabytes)
