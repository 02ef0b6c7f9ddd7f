"""The random streams that are spawned from an apparatus's seed."""

from __future__ import annotations

# Streams under an apparatus's seed. The codes of nodes A and B take 0 and 1.
COMPILE_STREAM, PATTERN_STREAM, RECORD_STREAM, SEARCH_STREAM, FIT_STREAM = 2, 3, 4, 5, 6


HISTORY_STREAM = 7
