"""What a study is: ensembles to sample, and an analysis of their samples."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.studies.bootstrap import Interval, percentile_interval
from qiskit_qtel.studies.digits import value_text

Sample = Mapping[str, Any]
"""Named numbers or arrays from one cluster."""

Samples = Mapping[str, Array]
"""The same names, with the clusters along axis 0."""

Curves = dict[str, Any]
"""What a figure needs, in plain values."""


@dataclass(frozen=True)
class Ensemble:
    """Independent clusters, each computed from its own seed.

    Attributes:
        name: Names its saved samples.
        stream: Its branch of the seed. Ensembles with one stream see the same codes.
        sample: Computes one cluster. It must be picklable.
        size: The number of clusters in a full run.
    """

    name: str
    stream: int
    sample: Callable[[np.random.SeedSequence], Sample]
    size: int


@dataclass(frozen=True)
class Study:
    """One group of the paper's results.

    Attributes:
        name: Its name on the command line.
        description: What it computes, in a few sentences for a reader of the report.
        ensembles: What must be sampled.
        analyse: Takes a sheet, then the samples of each ensemble. It fills the sheet, and returns
            the data of the study's panels.
        figure: The paper's figure that has those panels, if any.
    """

    name: str
    description: str
    ensembles: tuple[Ensemble, ...]
    analyse: Callable[..., Curves]
    figure: str = ""


def band(clusters: Array, seed: Seed) -> dict[str, Any]:
    """Means with pointwise 95% intervals, for a figure."""
    interval = percentile_interval(clusters, seed=seed)
    parts = {"mean": interval.estimate, "low": interval.low, "high": interval.high}
    return {name: values.tolist() for name, values in parts.items()}


def interval_note(intervals: Interval, index: int | tuple[int, ...]) -> str:
    """A row's note with one of the simultaneous 95% ``intervals``."""
    error = intervals.standard_error[index]
    low, high = (value_text(limit[index], error) for limit in (intervals.low, intervals.high))
    return f"Simultaneous 95% interval [{low}, {high}]."
