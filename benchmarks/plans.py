"""The wall time and peak memory of `qtel plan` for each example platform.

The time is also given over that of the first release's `qtel run`.
"""

import tempfile

from common import median_run, released_run_seconds, report

release_seconds = released_run_seconds()
for options in (
    "ideal",
    "dual-rail",
    "long-lived",
    "dual-rail --magnitude 20 --baseline 20km --hold 50us",
    "long-lived --hold 10ms",
    "long-lived --hold 3s",
):
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes, _ = median_run(f"plan {options} --out {folder} --force")
    name = f"plan {options} ({seconds:.1f} s, {megabytes:.0f} MB), over the released qtel run"
    report(name, seconds / release_seconds)
