"""The retention that `qtel design` delivers for five cells in a line, with 100 rounds, read cells.

Each stands beside the W code, bare cells and the ceiling. Arguments are passed on to the command.
"""

import json
import sys

from common import GOOD_GATES, PUBLISHED_GATES, as_options, command, report

CASES = [
    "--erasure 0.3",
    "--erasure 0.7",
    "--erasure 0.7 --mean-photons 1e-4",
    f"--erasure 0.7 --mean-photons 0.01 {as_options(GOOD_GATES)}",
    f"--erasure 0.7 --mean-photons 0.01 {as_options(PUBLISHED_GATES)}",
]

for options in CASES:
    line = f"design --cells 5 --rounds 100 --read-cells {options} {' '.join(sys.argv[1:])} --json"
    seconds, _, output = command(line)
    content = json.loads(output)
    [row] = content["retention"]
    [rivals] = content["comparison"]
    code = content["settings"]["codes"][0]
    print(
        f"{options}: {code['name']}, charge {code['charge']}, {content['encoders'][0]['gates']} "
        f"gates, in {seconds:.0f} s. W on 5 {rivals['w']:.4f}, "
        f"one bare cell {row['bare']:.4f}, five "
        f"{row['bare_parallel']:.4f}, ceiling {row['ceiling']:.4f}"
    )
    report("  retention", row["encoded"])
