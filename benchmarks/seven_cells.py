"""The time, memory, gate counts and error of compiling seven charge-Haar cells on two workers."""

import json
from statistics import fmean

from common import command, report

seconds, megabytes, output = command("compile --code charge-haar --cells 7 --workers 2 --json")
content = json.loads(output)
gates = [branch["gates"] for branch in content["branches"]]
report("minutes", seconds / 60)
report("peak MB of all processes", megabytes)
report("encoder gates", content["encoder"]["gates"])
report("mean gates", fmean(gates))
report("most gates", max(gates))
report("largest error", max(branch["residual"] for branch in content["branches"]))
