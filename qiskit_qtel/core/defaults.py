"""Defaults that Python and the command line share. ``qtel --help`` reads them without NumPy."""

from __future__ import annotations

DEFAULT_WEIGHT = 128
"""The paper's weight of the tangent loss."""
