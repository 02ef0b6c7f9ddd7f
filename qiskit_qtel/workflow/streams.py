"""The random streams that are spawned from an apparatus's seed."""

from __future__ import annotations

# The codes of nodes A and B take 0 and 1. Documented figures depend on these numbers.
COMPILE_STREAM = 2
PATTERN_STREAM = 3
RECORD_STREAM = 4
SEARCH_STREAM = 5
FIT_STREAM = 6
HISTORY_STREAM = 7
