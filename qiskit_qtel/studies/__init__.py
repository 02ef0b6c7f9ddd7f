"""The paper's tables, and the statistics and executors that recompute them."""

from qiskit_qtel.core.executors import dask_workers, local_workers
from qiskit_qtel.studies.bootstrap import (
    Interval,
    max_t_interval,
    paired_interval,
    percentile_interval,
)
from qiskit_qtel.studies.catalogue import STUDY_NAMES
from qiskit_qtel.studies.reproduction import Reproduction
from qiskit_qtel.studies.rows import Row
from qiskit_qtel.studies.runner import reproduce

__all__ = [
    "STUDY_NAMES",
    "Interval",
    "Reproduction",
    "Row",
    "dask_workers",
    "local_workers",
    "max_t_interval",
    "paired_interval",
    "percentile_interval",
    "reproduce",
]
