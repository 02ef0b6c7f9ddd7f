"""What `qtel design` delivers for five cells in a line, with 100 rounds and read cells."""

import json
import sys

from common import command, report

GOOD = "--gate-erasure 5e-4 --gate-dephasing 3e-5 --gate-flip 3e-7"
WORSE = "--gate-erasure 5e-3 --gate-dephasing 3e-4 --gate-flip 3e-6"
CASES = [
    ("--erasure 0.3", 0.845),
    ("--erasure 0.7", 0.58),
    ("--erasure 0.7 --mean-photons 1e-4", 0.51),
    (f"--erasure 0.7 --mean-photons 0.01 {GOOD}", 0.38),
    (f"--erasure 0.7 --mean-photons 0.01 {WORSE}", 0.18),
]

for options, target in CASES:
    line = f"design --cells 5 --rounds 100 --read-cells {options} {' '.join(sys.argv[1:])} --json"
    seconds, _, output = command(line)
    content = json.loads(output)
    [row], [w], code = content["retention"], content["comparison"], content["settings"]["codes"][0]
    print(
        f"{options}: {code['name']}, charge {code['charge']}, {content['encoders'][0]['gates']} "
        f"gates, in {seconds:.0f} s. W on 5 {w['w']:.4f}, one bare cell {row['bare']:.4f}, five "
        f"{row['bare_parallel']:.4f}, ceiling {row['ceiling']:.4f}"
    )
    report("  retention", row["encoded"], least=target)
