"""Recompute the paper: sample every ensemble, then analyse each study."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from qiskit_qtel.core.checks import check_integer, check_progress
from qiskit_qtel.core.errors import QtelError
from qiskit_qtel.core.files import document, json_text
from qiskit_qtel.core.jobs import WorkersLost, as_finished, check_executor
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.core.store import SampleStore
from qiskit_qtel.core.types import Progress
from qiskit_qtel.studies.catalogue import STUDIES, checked_names
from qiskit_qtel.studies.reproduction import Reproduction
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Ensemble, Samples

_ANALYSIS_STREAM = 0  # the ensembles have the streams from 1 up
_MAX_SAMPLES = 5000

RESULT_FILES = ("results.json", "rows.csv", "report.html")  # as ``qtel reproduce`` saves them

_Job = tuple[Ensemble, int]


def reproduce(
    studies: Iterable[str] = (),
    *,
    samples: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    folder: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Reproduction:
    """Recompute the paper's tables, with each printed value beside ours.

    Every sample has its own seed, so the numbers do not depend on the executor or on interruptions.

    Args:
        studies: Names from ``STUDY_NAMES``. All of them if none is given.
        samples: The clusters in every ensemble, from 2 to 5000, instead of the paper's sample
            sizes. A cluster is one independent draw, such as a pair of encoders.
        seed: The root of all random streams.
        executor: Where to compute the samples. Without one, they are computed here, in turn.
        folder: Save each sample there as it ends, and reuse those already saved. Samples from
            other source code or library versions are computed anew, with a warning.
        force: Start anew in a folder that holds a run with other settings, instead of refusing.
        progress: Called with the number of samples done and their total.

    Returns:
        Every row, and the data of the figures.

    Raises:
        QtelError: If the executor loses its workers. The finished samples stay in ``folder``.

    >>> reproduce(["closed-forms"]).rows[0].agrees
    True
    """
    chosen = [STUDIES[name] for name in checked_names(studies)]
    if samples is not None:
        check_integer(samples, "the number of samples", least=2, most=_MAX_SAMPLES)
    check_executor(executor)
    report = check_progress(progress)
    settings = {"studies": [study.name for study in chosen], "samples": samples}
    header = document(settings, check_integer(seed, "the seed"))
    store = None
    if folder is not None:
        store = SampleStore(folder, header, force=force, results=(*RESULT_FILES, "*.png"))
    ensembles = dict.fromkeys(ensemble for study in chosen for ensemble in study.ensembles)
    jobs = {x: [(x, index) for index in range(samples or x.size)] for x in ensembles}

    all_jobs = [job for ensemble_jobs in jobs.values() for job in ensemble_jobs]
    saved = {job: None if store is None else store.load(_sample_name(job)) for job in all_jobs}
    missing = [job for job in all_jobs if saved[job] is None]
    total = len(all_jobs)
    done = total - len(missing)
    report(done, total)
    computations = [partial(_compute, *job, seed) for job in missing]
    try:
        for position, sample in as_finished(computations, executor):
            job = missing[position]
            saved[job] = sample
            if store is not None:
                store.save(_sample_name(job), sample)
            done += 1
            report(done, total)
    except WorkersLost as error:
        raise QtelError(f"{error} {_what_is_kept(done, total, folder)}") from error

    rows = []
    curves = {}
    for study in chosen:
        sheet = Sheet(study.name, seed_sequence(seed, _ANALYSIS_STREAM))
        stacked = (_stack_samples([saved[job] for job in jobs[x]]) for x in study.ensembles)
        curves[study.name] = study.analyse(sheet, *stacked)
        rows += sheet.rows
    return Reproduction(tuple(rows), curves, samples, seed)


def _what_is_kept(done: int, total: int, folder: str | os.PathLike[str] | None) -> str:
    if folder is None:
        return "No samples were saved: give a folder (--out) to make a run resumable."
    return f"{done} of {total} samples are saved in {folder}. Repeat the run to resume it."


def _compute(ensemble: Ensemble, index: int, seed: int) -> Any:
    """One sample, in the form that it has on disk."""
    return json.loads(json_text(ensemble.sample(seed_sequence(seed, ensemble.stream, index))))


def _sample_name(job: _Job) -> str:
    ensemble, index = job
    return f"{ensemble.name}-{index}"


def _stack_samples(samples: list[Any]) -> Samples:
    return {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
